"""An error on one rank ends all ranks."""

import sys
import time
import traceback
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
        everyone, deadline = private.Ibarrier(), time.monotonic() + PATIENCE
        while not everyone.Test():
            if time.monotonic() > deadline:
                message, code = explain(error)
                if message is None:
                    traceback.print_exc()
                print(
                    f"msfv, rank {comm.rank}: {message or repr(error)}", file=sys.stderr, flush=True
                )
                comm.Abort(code)
            time.sleep(0.01)
        private.Free()
        raise
    private.Free()
