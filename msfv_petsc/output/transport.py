"""Getting arrays that are spread over the ranks into the datasets that rank 0 has reserved.

A small grid passes through rank 0, a few layers at a time. On a large one every rank writes its
own part with MPI-IO. The datasets are contiguous, so that needs no parallel build of HDF5.
"""

import errno
import os
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from itertools import chain
from math import prod
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

import h5py
import numpy as np

from msfv_petsc.arrays import Box, Floats
from msfv_petsc.output.result import slabs, whole

if TYPE_CHECKING:
    from mpi4py.MPI import Comm

PIECES = "pieces/values"

MOST_STREAMED = 500_000
"""The most cells of a grid that passes through rank 0."""

_Part: TypeAlias = tuple[str, slice, Floats]
"""A dataset's name, a range along its first axis, and the values that go there."""


@dataclass(frozen=True, eq=False)
class Shares:
    """This rank's ``cells`` on its ``box`` of a grid, and its run of the pieces' ``values``."""

    comm: "Comm"
    shape: tuple[int, ...]
    box: Box
    cells: Mapping[str, Floats]
    values: Floats

    def can_write_to(self, draft: Path) -> bool:
        """Whether every rank should, and can, write to the draft itself. Collective."""
        able = (
            self.comm.size > 1
            and prod(self.shape) > MOST_STREAMED
            and hasattr(os, "posix_fallocate")
            and ":" not in str(draft)  # MPI-IO takes what precedes a colon for a driver's name.
            and os.access(draft, os.W_OK)
            and all(side.stop > side.start for side in self.box)  # MPI has no empty subarray.
        )
        return all(self.comm.allgather(able))

    def stream(self, file: h5py.File | None) -> None:
        """Write through rank 0, where ``file`` is open. Collective."""
        parts = chain(self._slabs(), self._runs())
        try:
            for name, place, values in parts:
                assert file is not None
                file[name][place] = values
        finally:
            for _ in parts:  # After a failure the other ranks are still sending.
                pass

    def write(self, draft: Path, offsets: Mapping[str, int]) -> None:
        """Write to a closed file whose datasets start at these bytes. Collective."""
        from mpi4py import MPI

        sizes, starts = zip(
            *((side.stop - side.start, side.start) for side in self.box), strict=True
        )
        window = MPI.DOUBLE.Create_subarray(self.shape, sizes, starts).Commit()
        before = 8 * (self.comm.exscan(self.values.size) or 0)
        file, status = MPI.File.Open(self.comm, str(draft), MPI.MODE_WRONLY), MPI.Status()

        def put(values: Floats) -> None:
            file.Write_all(np.ascontiguousarray(values, dtype="<f8").view(float), status)
            if values.size and status.Get_count(MPI.DOUBLE) != values.size:
                raise OSError(errno.EIO, os.strerror(errno.EIO))

        steps: list[Callable[[], None]] = []
        for name, part in self.cells.items():
            steps += [partial(file.Set_view, offsets[name], MPI.DOUBLE, window), partial(put, part)]
        steps += [partial(file.Set_view, offsets[PIECES] + before, MPI.DOUBLE, MPI.DOUBLE)]
        _do_all([*steps, partial(put, self.values), file.Sync, file.Close, window.Free])

    def _slabs(self) -> Iterator[_Part]:
        """Gather each field on rank 0, a few layers at a time."""
        z, y, x = self.box
        for name, part in self.cells.items():
            for layers, _, _ in slabs(whole(self.shape)):
                low, high = np.clip([z.start, z.stop], layers.start, layers.stop).tolist()
                mine = part[low - z.start : high - z.start] if low < high else part[:0]
                within = slice(low - layers.start, high - layers.start)
                if (shares := self.comm.gather(((within, y, x), mine))) is not None:
                    slab = np.full((layers.stop - layers.start, *self.shape[1:]), np.nan)
                    for place, share in shares:
                        slab[place] = share
                    yield name, layers, slab

    def _runs(self) -> Iterator[_Part]:
        """Bring the pieces' values to rank 0, one rank's at a time."""
        private = self.comm.Dup()  # Keeps these messages apart from any of the caller's.
        values, sizes = self.values, private.gather(self.values.size)
        if sizes is not None:
            start = 0
            for rank in np.flatnonzero(sizes).tolist():
                if rank:
                    values = np.empty(sizes[rank])
                    private.Recv(values, source=rank)
                yield PIECES, slice(start, start + values.size), values
                start += values.size
        elif values.size:
            private.Ssend(values, dest=0)
        private.Free()


def claim_space(draft: Path) -> None:
    """Meet a full disk now, and not inside a collective call that might never return."""
    with draft.open("r+b") as stream:
        os.posix_fallocate(stream.fileno(), 0, draft.stat().st_size)


def _do_all(steps: list[Callable[[], None]]) -> None:
    """Take collective steps to the end, since other ranks wait in them; then raise any error."""
    failures = []
    for step in steps:
        try:
            step()
        except (OSError, RuntimeError) as error:
            failures.append(error)
    if failures:
        raise failures[0]
