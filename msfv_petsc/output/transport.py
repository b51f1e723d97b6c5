"""Getting arrays that are spread over the ranks into the datasets that rank 0 has reserved.

A small grid passes through rank 0, a few layers at a time. On a large one the ranks trade rows
until each has one stretch of every dataset, and write those themselves. MPI-IO's collective write
does the same, but when a disk fails, Open MPI 4's reports success or never returns. The
datasets are contiguous, so neither route needs a parallel build of HDF5.
"""

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import chain, pairwise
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
        if self.comm.size == 1 or prod(self.shape) <= MOST_STREAMED:
            return False
        # Where nodes share no folder, a file of that name is another run's leftover.
        inodes = set(self.comm.allgather(_inode(draft)))
        return len(inodes) == 1 and None not in inodes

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
        stretches = [(name, *self._stretch(part)) for name, part in self.cells.items()]
        stretches.append((PIECES, self.comm.exscan(self.values.size) or 0, self.values))
        # Without O_DSYNC, NFS may send whole pages, and so overwrite the neighbours' values.
        with os.fdopen(os.open(draft, os.O_WRONLY | os.O_DSYNC), "wb") as file:
            for name, start, values in stretches:
                file.seek(offsets[name] + 8 * start)
                file.write(np.ascontiguousarray(values, dtype="<f8").data)

    def _stretch(self, part: Floats) -> tuple[int, Floats]:
        """This rank's share of a field's whole rows along x, and the cell where it starts."""
        (nz, ny, nx), (z, y, x), comm = self.shape, self.box, self.comm
        rows = np.add.outer(ny * np.r_[z], np.r_[y]).ravel()
        values = part.reshape(len(rows), part.shape[2])
        bounds = np.arange(comm.size + 1) * nz * ny // comm.size
        spans = pairwise(np.searchsorted(rows, bounds).tolist())
        parcels = [(rows[a:b], x, values[a:b]) if a < b else None for a, b in spans]
        first, last = bounds[comm.rank : comm.rank + 2].tolist()
        stretch = np.full((last - first, nx), np.nan)
        for some, columns, share in filter(None, comm.alltoall(parcels)):
            stretch[some - first, columns] = share
        return first * nx, stretch.ravel()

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


def _inode(path: Path) -> int | None:
    """The number of the file that this rank would write to, if it can."""
    try:
        with path.open("r+b") as file:
            return os.fstat(file.fileno()).st_ino
    except OSError:
        return None
