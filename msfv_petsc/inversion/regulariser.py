"""Tikhonov regularisation about a reference model: smooth, blocky, or with the user's operator."""

import numpy as np
from petsc4py import PETSc
from scipy import sparse

from msfv_petsc.arrays import Floats, Ints, Mask
from msfv_petsc.diffusion.operator import EDGE_ENDS
from msfv_petsc.errors import InputError
from msfv_petsc.grid.noise import noise
from msfv_petsc.grid.partition import Partition
from msfv_petsc.inversion.spectral import ShiftedLaplacian
from msfv_petsc.parallel.collective import inner
from msfv_petsc.parallel.ksp import cholesky, defaults, has, multigrid
from msfv_petsc.parallel.owner import Owner

SHIFT = 0.01
"""What stands in for the smallness term where one is needed, since smoothness alone is singular."""


class Regulariser(Owner):
    """``R(m) = (|sqrt(weights) L (m - reference)|^2 + smallness |m - reference|^2) / 2``.

    By default ``L`` takes the unscaled differences between neighbouring cells of ground. Cells that
    are not ``active`` take no part. With a ``jump`` it is *blocky*: differences above that
    count by their size and not their square. All methods are collective.

    Attributes:
        shift: the smallness, or a small stand-in if that is zero.
        inverse: what preconditions the Hessian, and is its exact inverse if ``separable``.
    """

    def __init__(
        self,
        partition: Partition,
        reference: Floats,
        active: Mask,
        *,
        smallness: float = 0.0,
        vertical_weight: float = 1.0,
        jump: float | None = None,
        operator: sparse.spmatrix | None = None,
    ) -> None:
        super().__init__()
        self.partition, self.reference, self.active = partition, reference, active
        self.smallness, self.shift, self._jump = smallness, smallness or SHIFT, jump
        rows, self._row_names = (
            _differences(partition, active, vertical_weight)
            if operator is None
            else _share(partition, operator)
        )
        sizes = (rows.shape[0], PETSc.DETERMINE), (partition.cell_count, partition.grid.cell_count)
        entries = rows.indptr.astype(PETSc.IntType), rows.indices.astype(PETSc.IntType), rows.data
        self._operator = self.own(PETSc.Mat().createAIJ(sizes, csr=entries, comm=partition.comm))
        self._squares = self.own(
            PETSc.Mat().createAIJ(sizes, csr=(*entries[:2], rows.data**2), comm=partition.comm)
        )
        self._cells, self._rows = map(self.own, self._operator.createVecs())
        self.weights = np.ones(rows.shape[0])
        self._plain_diagonal = self.diagonal()
        self._boost: Floats | float = 0.0
        self.inverse: ShiftedLaplacian | _NormalSolver
        if operator is None:
            self.inverse = self.own(
                ShiftedLaplacian(partition, (vertical_weight, 1, 1), self.shift)
            )
        else:
            self.inverse = self.own(_NormalSolver(self._operator, self.shift))
        self.separable = (
            operator is None and not jump and not partition.comm.allreduce(not active.all())
        )

    def value(self, m: Floats) -> float:
        return inner(self.partition.comm, m - self.reference, self.gradient(m)) / 2

    def gradient(self, m: Floats) -> Floats:
        return self.hessian(m - self.reference)

    def hessian(self, v: Floats) -> Floats:
        v = np.where(self.active, v, 0)
        image = self._transposed(self.weights * self._times(v)) + self.smallness * v
        return np.where(self.active, image, 0)

    def diagonal(self) -> Floats:
        """The diagonal of the Hessian, with the shift for the smallness."""
        return self._transposed(self.weights, self._squares) + self.shift

    def precondition(self, v: Floats) -> Floats:
        """An approximate inverse of the Hessian that does not depend on the ranks."""
        v = self.active * v
        return self.active * self.inverse.solve(v) + self._boost * v

    def reweight(self, m: Floats) -> None:
        """If blocky, take the weights that turn the squares into magnitudes at this model."""
        if jump := self._jump:
            self.weights = jump / np.hypot(self._times(self.active * (m - self.reference)), jump)
            self._boost = 1 / self.diagonal() - 1 / self._plain_diagonal

    def random_load(self, seed: int) -> Floats:
        """A vector whose covariance is the shifted Hessian, the same on any number of ranks."""
        on_rows = np.sqrt(self.weights) * noise(self._row_names, 2 * seed + 1)
        on_cells = np.sqrt(self.shift) * self.partition.noise(2 * seed + 2)
        return self.active * np.sqrt(3) * (self._transposed(on_rows) + on_cells)

    def _transposed(self, rows: Floats, matrix: PETSc.Mat | None = None) -> Floats:
        """``L' rows``."""
        self._rows.array_w[:] = rows
        (matrix or self._operator).multTranspose(self._rows, self._cells)
        return np.array(self._cells.array_r)

    def _times(self, cells: Floats) -> Floats:
        self._cells.array_w[:] = cells
        self._operator.mult(self._cells, self._rows)
        return np.array(self._rows.array_r)


class _NormalSolver(Owner):
    """Solves with ``L' L + shift`` for an operator that has no fast transform."""

    def __init__(self, operator: PETSc.Mat, shift: float) -> None:
        super().__init__()
        normal = self.own(operator.transposeMatMult(operator))
        normal.setOption(PETSc.Mat.Option.NEW_NONZERO_ALLOCATION_ERR, False)
        normal.shift(shift)
        normal.setOption(PETSc.Mat.Option.SPD, True)
        self._vectors = [self.own(vector) for vector in normal.createVecs()]
        self._ksp = self.own(PETSc.KSP().create(normal.comm))
        ranks, prefix = normal.comm.size, "inversion_regulariser_"
        with defaults(prefix, cholesky(ranks) if ranks == 1 or has("mumps") else multigrid(1e-12)):
            self._ksp.setOptionsPrefix(prefix)
            self._ksp.setOperators(normal)
            self._ksp.setErrorIfNotConverged(True)
            self._ksp.setFromOptions()
            self._ksp.setUp()

    def solve(self, cells: Floats) -> Floats:
        self._vectors[0].array_w[:] = cells
        self._ksp.solve(*self._vectors)
        return np.array(self._vectors[1].array_r)


def _differences(
    partition: Partition, active: Mask, vertical_weight: float
) -> tuple[sparse.csr_matrix, Ints]:
    """A row for each face between one of this rank's active cells and the next, if active too.

    Each row also gets a number that does not depend on the ranks.
    """
    numbers = partition.global_numbers(partition.cell_dm)
    ground = partition.with_upper_neighbours(active.astype(float)) > 0
    natural = np.full(numbers.shape, -1)
    natural[tuple(map(slice, partition.patch.shape))] = partition.natural.reshape(
        partition.patch.shape
    )
    pairs, scales, names = [], [], []
    for axis, (low, high) in enumerate(EDGE_ENDS):
        faces = (natural[low] >= 0) & ground[low] & ground[high]
        pairs.append(np.c_[numbers[low][faces], numbers[high][faces]])
        scales.append(np.tile([-1, 1], len(pairs[-1])) * np.sqrt(1 if axis else vertical_weight))
        names.append(3 * natural[low][faces] + axis)
    columns = np.concatenate(pairs).ravel()
    entries = np.concatenate(scales), columns, np.arange(0, len(columns) + 1, 2)
    shape = len(columns) // 2, partition.grid.cell_count
    return sparse.csr_matrix(entries, shape), np.concatenate(names)


def _share(partition: Partition, operator: sparse.spmatrix) -> tuple[sparse.csr_matrix, Ints]:
    """This rank's rows of an operator on flat ``[z, y, x]`` cells, in PETSc's cell order."""
    comm, (count, width) = partition.comm, operator.shape
    if width != (cells := partition.grid.cell_count):
        raise InputError(f"the regularisation operator has {width} columns for {cells} cells")
    start, stop = (count * rank // comm.size for rank in (comm.rank, comm.rank + 1))
    rows = sparse.csr_matrix(operator, dtype=float)[start:stop].tocoo()
    entries = rows.data, (rows.row, partition.cell_numbers(rows.col.astype(int)))
    return sparse.csr_matrix(entries, rows.shape), np.arange(start, stop)
