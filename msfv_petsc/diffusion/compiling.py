"""How loops are compiled: by Numba, once, with the result kept for later runs."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba
from mpi4py import MPI

from msfv_petsc.parallel.collective import on_root

F = TypeVar("F", bound=Callable[..., Any])

# Sums may be reordered so that they vectorise. NaN and infinity keep their meaning.
_OPTIONS = {"fastmath": {"reassoc", "contract", "nsz"}, "error_model": "numpy"}
_KERNELS: list[tuple[Any, tuple[Any, ...]]] = []


def kernel(arguments: str) -> Callable[[F], F]:
    """Compile a function of contiguous arrays; ``"f2 i1"`` is a float matrix and an int vector."""
    kinds = {"f": numba.float64, "i": numba.int64}
    signature = tuple(numba.types.Array(kinds[a[0]], int(a[1]), "C") for a in arguments.split())

    def decorate(function: F) -> F:
        try:
            compiled = numba.njit(cache=True, **_OPTIONS)(function)
        except RuntimeError:  # neither the package's folder nor the user's cache can be written
            compiled = numba.njit(**_OPTIONS)(function)
        _KERNELS.append((compiled, signature))
        return compiled

    return decorate


def compile_once(comm: MPI.Comm) -> None:
    """Have rank 0 fill a cold cache while the others wait, and then only read it. Collective."""

    def fill_cache() -> None:
        for compiled, signature in _KERNELS:
            folder = compiled.stats.cache_path
            if folder and not any(Path(folder).glob(f"*.{compiled.__name__}-*.nbc")):
                compiled.compile(signature)

    on_root(comm, fill_cache)
