"""Requests to stop: SIGUSR1, SIGTERM, and the wall-time setting."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

SIGNALS = (signal.SIGUSR1, signal.SIGTERM)

_received: list[int] = []


@contextmanager
def catching() -> Iterator[list[int]]:
    """Note the signals in a list in place of dying of them. Uses may be nested."""
    if threading.current_thread() is not threading.main_thread():
        yield []
        return
    former = {number: signal.signal(number, _note) for number in SIGNALS}
    try:
        yield _received
    finally:
        for number, handler in former.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
        if _note not in former.values():
            _received.clear()


def _note(number: int, frame: object) -> None:
    _received.append(number)
