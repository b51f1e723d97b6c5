"""The exact inverse of a shifted Laplacian on the cells, by fast diagonalisation."""

from collections.abc import Iterable

import numpy as np
from mpi4py import MPI

from msfv_petsc.arrays import Floats, Ints
from msfv_petsc.grid.partition import Partition
from msfv_petsc.parallel.owner import Owner


class ShiftedLaplacian(Owner):
    """``sum over axes of weight D' D + shift``, with ``D`` the differences of neighbouring cells.

    Its eigenvectors are products of cosines. A transform along an axis is a GEMM, and trades data
    only within a row of ranks. The result does not depend on the ranks. Collective.
    """

    def __init__(
        self, partition: Partition, weights: tuple[float, float, float], shift: float
    ) -> None:
        super().__init__()
        self._partition = partition
        self._rows, self._cosines, spectra = [], [], []
        for axis, count in enumerate(partition.grid.shape):
            start_of_row = [0 if a == axis else at for a, at in enumerate(partition.place)]
            colour = int(np.ravel_multi_index(start_of_row, partition.ranks))
            self._rows.append(self.own(partition.comm.Split(colour, partition.place[axis])))
            angles = np.pi * np.arange(count) / count
            cosines = np.cos(np.outer(np.arange(count) + 0.5, angles))
            self._cosines.append(cosines / np.linalg.norm(cosines, axis=0))
            spectra.append(weights[axis] * (2 * np.sin(angles[partition.box[axis]] / 2)) ** 2)
        self._eigenvalues = sum(np.ix_(*spectra), np.array(shift)).ravel()

    def solve(self, cells: Floats) -> Floats:
        spectrum = self._transform(cells, (cosines.T for cosines in self._cosines))
        return self._transform(spectrum / self._eigenvalues, self._cosines)

    def inverse_diagonal(self) -> Floats:
        return self._transform(1 / self._eigenvalues, (cosines**2 for cosines in self._cosines))

    def _transform(self, cells: Floats, matrices: Iterable[Floats]) -> Floats:
        """Multiply by a matrix along each axis. Each turn brings the next axis to the front."""
        axes = zip(matrices, self._rows, self._partition.bounds, strict=True)
        for matrix, row, bounds in axes:
            pieces = cells.reshape(bounds[row.rank + 1] - bounds[row.rank], -1)
            cells = pieces.T @ matrix.T if row.size == 1 else _across(row, bounds, matrix, pieces).T
        return cells.ravel()


def _across(row: MPI.Comm, bounds: Ints, matrix: Floats, pieces: Floats) -> Floats:
    """``matrix`` times lines whose ``pieces`` lie on a row of ranks. Each rank takes some whole."""
    parts = np.array_split(pieces, row.size, axis=1)
    mine, theirs = [part.size for part in parts], np.diff(bounds) * parts[row.rank].shape[1]
    packed, lines = (
        np.concatenate(parts, axis=None),
        np.empty((len(matrix), parts[row.rank].shape[1])),
    )
    row.Alltoallv([packed, mine], [lines, theirs.tolist()])
    row.Alltoallv([matrix @ lines, theirs.tolist()], [packed, mine])
    return np.hstack(
        [part.reshape(len(pieces), -1) for part in np.split(packed, np.cumsum(mine)[:-1])]
    )
