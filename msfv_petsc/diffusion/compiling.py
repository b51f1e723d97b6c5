"""How loops are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba

F = TypeVar("F", bound=Callable[..., Any])


def kernel(function: F) -> F:
    """Compile a function with Numba, and keep the result for later runs.

    Sums may be reordered so that they vectorise; NaN and infinity keep their meaning.
    """
    options = {"fastmath": {"reassoc", "contract", "nsz"}, "error_model": "numpy"}
    return numba.njit(cache=True, **options)(function)  # type: ignore[no-any-return]
