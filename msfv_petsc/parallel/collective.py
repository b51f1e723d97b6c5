"""Small collective operations: every rank of the communicator must make the same call."""

from collections.abc import Callable, Mapping
from typing import TypeVar

import numpy as np
from mpi4py import MPI

from msfv_petsc.arrays import Floats

T = TypeVar("T")


def total(comm: MPI.Comm, share: Floats) -> Floats:
    """The sum of an array over the ranks. A contiguous argument is overwritten with it."""
    summed = np.ascontiguousarray(share)
    comm.Allreduce(MPI.IN_PLACE, summed)
    return summed


def inner(comm: MPI.Comm, left: Floats, right: Floats) -> float:
    """The inner product of two distributed arrays."""
    return float(comm.allreduce(float(np.vdot(left, right))))


def norm(comm: MPI.Comm, share: Floats) -> float:
    return inner(comm, share, share) ** 0.5


def largest(comm: MPI.Comm, share: Floats) -> float:
    """The largest magnitude in a distributed array."""
    return float(comm.allreduce(float(np.abs(share).max(initial=0)), MPI.MAX))


def on_root(comm: MPI.Comm, job: Callable[[], T]) -> T:
    """Run ``job`` on rank 0 alone. Its result, or its exception, reaches every rank."""
    result, failure = None, None
    if comm.rank == 0:
        try:
            result = job()
        except Exception as error:
            failure = error
    result, copy_of_failure = comm.bcast((result, failure))
    if copy_of_failure is not None:
        raise failure or copy_of_failure
    return result  # type: ignore[return-value]


def swap(comm: MPI.Comm, outgoing: Mapping[int, T]) -> list[T]:
    """Send an object to each listed rank and receive one from each. Lists must be mutual."""
    requests = [comm.isend(parcel, rank) for rank, parcel in outgoing.items()]
    received = [comm.recv(source=rank) for rank in outgoing]
    MPI.Request.waitall(requests)
    return received
