"""What the peers' scripts share: the thread count, the clock and the JSON record.

The scripts run in the peers' own environment (`make peers`) and never import msfv_petsc. They
import the numerical libraries late, after `use_threads`, which those read only when loading.
"""

import json
import os
import platform
import resource
import time
from importlib.metadata import version
from pathlib import Path

STARTED = time.perf_counter()


def use_threads(count: int) -> None:
    """Give OpenMP and every BLAS that is yet to be loaded this many threads."""
    for library in ("OMP", "MKL", "OPENBLAS"):
        os.environ[f"{library}_NUM_THREADS"] = str(count)


def peak_memory_mb() -> float:
    """The largest resident size, in MiB, of this process or of a program that it ran (Linux)."""
    processes = (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)
    return max(resource.getrusage(who).ru_maxrss for who in processes) / 1024


def write_record(path: Path, figures: dict[str, object], packages: list[str]) -> None:
    """Write the figures with the seconds since the script began, peak memory and versions."""
    record = figures | {
        "seconds": time.perf_counter() - STARTED,
        "peak_memory_mb": peak_memory_mb(),
        "versions": {"python": platform.python_version()} | {p: version(p) for p in packages},
    }
    path.write_text(json.dumps(record, indent=2) + "\n")
    print(path.read_text(), end="")
