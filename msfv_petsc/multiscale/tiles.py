"""Compiled products of sparse matrices with many columns at once."""

from collections.abc import Iterable

import numpy as np
from petsc4py import PETSc
from scipy import sparse

from msfv_petsc.arrays import Floats, Ints
from msfv_petsc.diffusion.compiling import kernel


class Tiles:
    """A sparse matrix that is a sum of dense tiles, each given as rows, columns and entries."""

    def __init__(self, tiles: Iterable[tuple[Ints, Ints, Floats]]) -> None:
        listed = [tile for tile in tiles if tile[2].size]
        self._rows, self._columns = (
            np.concatenate([np.arange(0), *(tile[side] for tile in listed)]) for side in (0, 1)
        )
        self._entries = np.concatenate([np.empty(0), *(tile[2].ravel() for tile in listed)])
        self._shapes = np.array([tile[2].shape for tile in listed], dtype=int).reshape(-1, 2)

    def add_product(self, x: Floats, out: Floats) -> Floats:
        """``out += M x``."""
        PETSc.Log.logFlops(2 * self._entries.size * x.shape[1])
        _add_tiles(self._shapes, self._rows, self._columns, self._entries, x, out)
        return out


class Rows:
    """A sparse matrix with few entries a row, multiplied a range of rows at a time."""

    def __init__(self, matrix: sparse.csr_matrix) -> None:
        self._starts, self._columns = matrix.indptr.astype(int), matrix.indices.astype(int)
        self._entries = matrix.data

    def product(self, x: Floats, start: int = 0, stop: int | None = None) -> Floats:
        """``M[start:stop] x``."""
        starts = self._starts[start : None if stop is None else stop + 1]
        out = np.empty((len(starts) - 1, x.shape[1]))
        _multiply(starts, self._columns, self._entries, x, out)
        return out

    def subtract_transposed(self, x: Floats, start: int, out: Floats) -> None:
        """``out -= M[start : start + len(x)]' x``."""
        _subtract_transposed(self._starts[start:], self._columns, self._entries, x, out)


@kernel("i2 i1 i1 f1 f2 f2")
def _add_tiles(
    shapes: Ints, rows: Ints, columns: Ints, entries: Floats, x: Floats, out: Floats
) -> None:
    width = x.shape[1]
    row = column = entry = 0
    for tile in range(len(shapes)):
        height, length = shapes[tile]
        taken = np.empty((length, width))
        for j in range(length):
            source = columns[column + j]
            for c in range(width):
                taken[j, c] = x[source, c]
        product = np.dot(entries[entry : entry + height * length].reshape(height, length), taken)
        for i in range(height):
            target = rows[row + i]
            for c in range(width):
                out[target, c] += product[i, c]
        row, column, entry = row + height, column + length, entry + height * length


@kernel("i1 i1 f1 f2 f2")
def _multiply(starts: Ints, columns: Ints, entries: Floats, x: Floats, out: Floats) -> None:
    for i in range(len(out)):
        for c in range(x.shape[1]):
            out[i, c] = 0
        for entry in range(starts[i], starts[i + 1]):
            j, value = columns[entry], entries[entry]
            for c in range(x.shape[1]):
                out[i, c] += value * x[j, c]


@kernel("i1 i1 f1 f2 f2")
def _subtract_transposed(
    starts: Ints, columns: Ints, entries: Floats, x: Floats, out: Floats
) -> None:
    for i in range(len(x)):
        for entry in range(starts[i], starts[i + 1]):
            j, value = columns[entry], entries[entry]
            for c in range(x.shape[1]):
                out[j, c] -= value * x[i, c]
