"""One thread a rank, unless the user has asked for more."""

import os
from contextlib import AbstractContextManager, nullcontext

_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "BLIS_NUM_THREADS")
_USER_CHOSE = any(os.environ.get(name) for name in _VARIABLES)


def ask_for_one_thread() -> None:
    """Tell the libraries that have not been loaded yet."""
    if not _USER_CHOSE:
        os.environ.update(dict.fromkeys(_VARIABLES, "1"))
        os.environ.setdefault("OMP_THREAD_LIMIT", "1")  # CHOLMOD heeds no other


def one_thread() -> AbstractContextManager[object]:
    """Hold back the libraries that were loaded before this package, as a script's NumPy may be."""
    from threadpoolctl import threadpool_limits

    return nullcontext() if _USER_CHOSE else threadpool_limits(1)
