"""Which libraries are in use, and whether the launcher belongs to them."""

import os
import platform

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc
from threadpoolctl import threadpool_info

from msfv_petsc import __version__
from msfv_petsc.errors import InputError
from msfv_petsc.parallel.ksp import has

_LAUNCHERS = {
    "OMPI_COMM_WORLD": ("SIZE", "RANK"),
    "PMI": ("SIZE", "RANK"),
    "SLURM": ("STEP_NUM_TASKS", "PROCID"),
}


def versions() -> dict[str, str]:
    import slepc4py

    packages = [name for name in ("mumps", "cholmod", "hypre") if has(name)]
    blas = [pool for pool in threadpool_info() if pool["user_api"] == "blas"]
    return {
        "msfv_petsc": __version__,
        "PETSc": ".".join(map(str, PETSc.Sys.getVersion()))
        + f" with {', '.join(packages) or 'no solver packages'}",
        "SLEPc": slepc4py.__version__,
        "MPI": _mpi_name(),
        "BLAS": ", ".join(sorted({f"{pool['internal_api']} {pool['version']}" for pool in blas}))
        or "unknown",
        "NumPy": np.__version__,
        "Python": platform.python_version(),
    }


def foreign_launch() -> tuple[InputError, int] | None:
    """If another MPI's launcher started several separate runs: the error, and which run this is."""
    for prefix, (size, rank) in _LAUNCHERS.items():
        started = os.environ.get(f"{prefix}_{size}", "")
        if MPI.COMM_WORLD.size == 1 and started.isdigit() and int(started) > 1:
            cause = (
                f"the launcher started {started} processes, but each sees itself alone, so the "
                f"launcher belongs to another MPI than PETSc's ({_mpi_name()}); use that MPI's "
                f"mpiexec, or srun --mpi=pmix (for separate runs on purpose, unset {prefix}_{size})"
            )
            return InputError(cause), int(os.environ.get(f"{prefix}_{rank}", 0))
    return None


def _mpi_name() -> str:
    name, version = MPI.get_vendor()
    return f"{name} {'.'.join(map(str, version))}"
