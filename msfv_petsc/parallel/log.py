"""Names for the costly steps, as ``-log_view`` shows them."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from typing import ParamSpec, TypeVar

from petsc4py import PETSc

P = ParamSpec("P")
T = TypeVar("T")


def logged(name: str) -> Callable[[Callable[P, T]], Callable[P, T]]:
    """Record the calls of a function as a PETSc event."""
    event = PETSc.Log.Event(name)

    def decorate(function: Callable[P, T]) -> Callable[P, T]:
        @wraps(function)
        def timed(*args: P.args, **kwargs: P.kwargs) -> T:
            event.begin()
            try:
                return function(*args, **kwargs)
            finally:
                event.end()

        return timed

    return decorate


@contextmanager
def stage(name: str) -> Iterator[None]:
    """Record a part of the run as a PETSc stage."""
    named = PETSc.Log.Stage(name)
    named.push()
    try:
        yield
    finally:
        named.pop()
