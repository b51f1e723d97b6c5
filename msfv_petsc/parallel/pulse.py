"""Points, a solve or a product apart, at which all ranks can leave a long computation together."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from mpi4py import MPI

Listener = Callable[[MPI.Comm], None]

_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


def beat(comm: MPI.Comm) -> None:
    """Call the listener, if there is one. It may raise on every rank. Collective."""
    if listener := _listener.get():
        listener(comm)


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)
