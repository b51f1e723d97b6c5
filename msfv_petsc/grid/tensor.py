"""The tensor grid: conductivity lives on its cells, potential on its nodes."""

from dataclasses import dataclass

import numpy as np

from msfv_petsc.arrays import Box, Floats


@dataclass(frozen=True, eq=False)
class TensorGrid:
    """Node coordinates in metres, ascending, with z up.

    Arrays on the grid are indexed ``[z, y, x]``, so index 0 is the bottom. Points are
    ``(x, y, z)``.
    """

    x: Floats
    y: Floats
    z: Floats

    @property
    def axes(self) -> tuple[Floats, Floats, Floats]:
        """Node coordinates in array order: z, y, x."""
        return self.z, self.y, self.x

    @property
    def shape(self) -> tuple[int, int, int]:
        """Cells along z, y and x."""
        return len(self.z) - 1, len(self.y) - 1, len(self.x) - 1

    @property
    def cell_count(self) -> int:
        nz, ny, nx = self.shape
        return nz * ny * nx

    @property
    def node_count(self) -> int:
        return len(self.z) * len(self.y) * len(self.x)

    @property
    def widths(self) -> tuple[Floats, Floats, Floats]:
        """Cell widths along z, y and x."""
        return np.diff(self.z), np.diff(self.y), np.diff(self.x)

    @property
    def centres(self) -> tuple[Floats, Floats, Floats]:
        """Cell centres along z, y and x."""
        z, y, x = ((nodes[1:] + nodes[:-1]) / 2 for nodes in self.axes)
        return z, y, x

    def part(self, cells: Box) -> "TensorGrid":
        """The grid of a box of cells."""
        z, y, x = (a[s.start : s.stop + 1] for a, s in zip(self.axes, cells, strict=True))
        return TensorGrid(x, y, z)
