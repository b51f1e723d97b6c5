"""An error on one rank ends all ranks."""

import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

from mpi4py import MPI

from msfv_petsc.errors import explain

PATIENCE = 5.0
"""How many seconds a failed rank waits for the others to fail as well."""


@contextmanager
def together(comm: MPI.Comm) -> Iterator[None]:
    """Let an exception pass if every rank meets one; otherwise print it and abort. Collective.

    The ranks that did not fail would wait for ever in their next collective call.
    """
    private = comm.Dup()
    try:
        yield
    except BaseException as error:
        if not _all_arrive(private):
            _abort(comm, error)
        raise
    finally:
        private.Free()


def _all_arrive(comm: MPI.Comm) -> bool:
    # Higher ranks wait longer, so that of many failed ranks few get to speak.
    deadline = time.monotonic() + PATIENCE * (1 + comm.rank / comm.size / 2)
    everyone = comm.Ibarrier()
    try:
        while not everyone.Test():
            if time.monotonic() > deadline:
                return False
            time.sleep(0.01)
    except KeyboardInterrupt:
        return False
    return True


def _abort(comm: MPI.Comm, error: BaseException) -> None:
    message, code = explain(error)
    try:
        print(f"msfv, rank {comm.rank}: {message}", file=sys.stderr, flush=True)
        time.sleep(0.2)  # The launcher drops output that it has not passed on yet.
    finally:
        comm.Abort(code)
        os._exit(code)  # MPICH returns from Abort while its launcher is getting round to it.
