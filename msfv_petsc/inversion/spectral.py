"""The exact inverse of a shifted Laplacian on the cells, by fast diagonalisation."""

from collections.abc import Callable, Iterable
from functools import partial

import numpy as np
from mpi4py import MPI

from msfv_petsc.arrays import Floats, Ints
from msfv_petsc.grid.partition import Partition
from msfv_petsc.parallel.owner import Owner

LONGEST_GEMM = 200
"""Along an axis of more cells, a fast cosine transform is quicker than its matrix."""

Transform = Callable[[Floats], Floats]
"""A linear map that acts on each column."""


class ShiftedLaplacian(Owner):
    """``sum over axes of weight D' D + shift``, with ``D`` the differences of neighbouring cells.

    Its eigenvectors are products of cosines. A transform along an axis trades data only
    within a row of ranks. The result does not depend on the ranks. Collective.
    """

    def __init__(
        self, partition: Partition, weights: tuple[float, float, float], shift: float
    ) -> None:
        super().__init__()
        self._partition = partition
        self._rows, spectra = [], []
        for axis, count in enumerate(partition.grid.shape):
            start_of_row = [0 if a == axis else at for a, at in enumerate(partition.place)]
            colour = int(np.ravel_multi_index(start_of_row, partition.ranks))
            self._rows.append(self.own(partition.comm.Split(colour, partition.place[axis])))
            angles = np.pi * np.arange(count) / count
            spectra.append(weights[axis] * (2 * np.sin(angles[partition.box[axis]] / 2)) ** 2)
        self._eigenvalues = sum(np.ix_(*spectra), np.array(shift)).ravel()
        self._analyse, self._combine = zip(*map(_transforms, partition.grid.shape), strict=True)

    def solve(self, cells: Floats) -> Floats:
        spectrum = self._transform(cells, self._analyse)
        return self._transform(spectrum / self._eigenvalues, self._combine)

    def inverse_diagonal(self) -> Floats:
        squares = (_times(_cosines(count) ** 2) for count in self._partition.grid.shape)
        return self._transform(1 / self._eigenvalues, squares)

    def _transform(self, cells: Floats, transforms: Iterable[Transform]) -> Floats:
        """Transform along each axis. Each turn brings the next axis to the front."""
        axes = zip(transforms, self._rows, self._partition.bounds, strict=True)
        for transform, row, bounds in axes:
            pieces = cells.reshape(bounds[row.rank + 1] - bounds[row.rank], -1)
            cells = (
                transform(pieces) if row.size == 1 else _across(row, bounds, transform, pieces)
            ).T
        return cells.ravel()


def _transforms(count: int) -> tuple[Transform, Transform]:
    """From lines of cells to their cosines' coefficients, and back."""
    if count <= LONGEST_GEMM:
        return _times(_cosines(count).T), _times(_cosines(count))
    from scipy import fft

    return partial(fft.dct, axis=0, norm="ortho"), partial(fft.idct, axis=0, norm="ortho")


def _cosines(count: int) -> Floats:
    cosines = np.cos(np.pi * np.outer(np.arange(count) + 0.5, np.arange(count)) / count)
    return np.asarray(cosines / np.linalg.norm(cosines, axis=0))


def _times(matrix: Floats) -> Transform:
    """The product comes out stored by columns, so that the turn after it copies nothing."""
    return lambda lines: (lines.T @ matrix.T).T


def _across(row: MPI.Comm, bounds: Ints, transform: Transform, pieces: Floats) -> Floats:
    """Transform lines whose ``pieces`` lie on a row of ranks. Each rank takes some whole."""
    parts = np.array_split(pieces, row.size, axis=1)
    mine, theirs = [part.size for part in parts], np.diff(bounds) * parts[row.rank].shape[1]
    packed, lines = (
        np.concatenate(parts, axis=None),
        np.empty((bounds[-1], parts[row.rank].shape[1])),
    )
    row.Alltoallv([packed, mine], [lines, theirs.tolist()])
    row.Alltoallv([np.ascontiguousarray(transform(lines)), theirs.tolist()], [packed, mine])
    return np.hstack(
        [part.reshape(len(pieces), -1) for part in np.split(packed, np.cumsum(mine)[:-1])]
    )
