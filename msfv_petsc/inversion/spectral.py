"""The exact inverse of a shifted Laplacian on the cells, by cosine transforms."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import fft

from msfv_petsc.arrays import Floats
from msfv_petsc.grid.partition import Partition
from msfv_petsc.parallel.owner import Owner


class ShiftedLaplacian(Owner):
    """``sum over axes of weight D' D + shift``, with ``D`` the differences of neighbouring cells.

    A transform along an axis trades data only within a row of ranks, and the result does not
    depend on the ranks. Collective.
    """

    def __init__(
        self, partition: Partition, weights: tuple[float, float, float], shift: float
    ) -> None:
        super().__init__()
        self._partition = partition
        self._rows = []
        for axis in range(3):
            first = np.ravel_multi_index(
                np.where(np.arange(3) == axis, 0, partition.place), partition.ranks
            )
            self._rows.append(self.own(partition.comm.Split(int(first), partition.place[axis])))
        spectra = (
            weight * (2 * np.sin(np.pi * np.arange(cells.start, cells.stop) / (2 * count))) ** 2
            for weight, cells, count in zip(
                weights, partition.box, partition.grid.shape, strict=True
            )
        )
        self._eigenvalues = sum(np.ix_(*spectra), np.array(shift))

    def solve(self, cells: Floats) -> Floats:
        spectrum = self._transform(cells, partial(fft.dct, norm="ortho", axis=0))
        return self._transform(
            spectrum / self._eigenvalues.ravel(), partial(fft.idct, norm="ortho", axis=0)
        )

    def inverse_diagonal(self) -> Floats:
        def squared_modes(lines: Floats) -> Floats:
            return np.asarray(fft.idct(np.eye(len(lines)), norm="ortho", axis=0) ** 2 @ lines)

        return self._transform(1 / self._eigenvalues, squared_modes)

    def _transform(self, cells: Floats, function: Callable[[Floats], Floats]) -> Floats:
        """Apply a function of whole lines, ``(cells along the axis, lines)``, along each axis."""
        cells = cells.reshape(self._partition.patch.shape)
        for axis, row in enumerate(self._rows):
            turned = np.moveaxis(cells, axis, 0)
            pieces = turned.reshape(len(turned), -1)
            if row.size == 1:
                pieces = function(pieces)
            else:
                lines = function(np.vstack(row.alltoall(np.array_split(pieces, row.size, axis=1))))
                pieces = np.hstack(
                    row.alltoall(np.split(lines, self._partition.bounds[axis][1:-1]))
                )
            cells = np.moveaxis(pieces.reshape(turned.shape), 0, axis)
        return cells.ravel()
