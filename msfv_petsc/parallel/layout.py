"""Unknowns that several ranks share: fine nodes on a patch's rim, or basis functions.

A *local* array has a row for each unknown that this rank touches and a column for each
right-hand side. It is *additive* when the true value of a row is the sum over the ranks, as
for loads, and *consistent* when every rank holds the true value, as for fields.
"""

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc
from scipy import sparse

from msfv_petsc.arrays import Floats, Ints
from msfv_petsc.parallel.owner import Owner


class Route(Owner):
    """A PETSc star forest that moves whole rows between leaves here and roots anywhere.

    Leaf ``i`` belongs to row ``rows[i]`` of the root array on rank ``ranks[i]``. Collective.
    """

    def __init__(self, comm: MPI.Comm, root_count: int, ranks: Ints, rows: Ints) -> None:
        super().__init__()
        self._forest = self.own(PETSc.SF().create(comm))
        self._forest.setGraph(root_count, None, np.c_[ranks, rows].astype(PETSc.IntType).ravel())
        self._units: dict[int, MPI.Datatype] = {}

    def add(self, leaves: Floats, roots: Floats) -> None:
        """Add each leaf row to its root row."""
        arguments = self._unit(roots), leaves, roots, MPI.SUM
        self._forest.reduceBegin(*arguments)
        self._forest.reduceEnd(*arguments)

    def fetch(self, roots: Floats, leaves: Floats) -> None:
        """Overwrite each leaf row with its root row."""
        arguments = self._unit(roots), roots, leaves, MPI.REPLACE
        self._forest.bcastBegin(*arguments)
        self._forest.bcastEnd(*arguments)

    def _unit(self, rows: Floats) -> MPI.Datatype:
        width = rows.shape[1]
        if width == 1:  # PETSc cannot add a contiguous type of one element
            return MPI.DOUBLE
        if width not in self._units:
            self._units[width] = MPI.DOUBLE.Create_contiguous(width).Commit()
            self._owned.insert(0, self._units[width])  # outlives the forest, which refers to it
        return self._units[width]


class Layout(Owner):
    """The global number of each local unknown. Ranks own consecutive ranges. Collective.

    Attributes:
        numbers: the global number of each local row.
        owned: the local rows that this rank owns, in global order.
        ghosts: the other local rows.
        size: the number of unknowns on all ranks.
    """

    def __init__(self, comm: MPI.Comm, numbers: Ints, owned_count: int) -> None:
        super().__init__()
        self.comm, self.numbers = comm, numbers.astype(PETSc.IntType)
        self.starts = np.cumsum([0, *comm.allgather(owned_count)])
        self.size = int(self.starts[-1])
        owners = np.searchsorted(self.starts, numbers, side="right") - 1
        mine = np.flatnonzero(owners == comm.rank)
        self.owned = mine[np.argsort(numbers[mine])]
        self.ghosts = np.flatnonzero(owners != comm.rank)

        owners = owners[self.ghosts]
        rows = np.empty((len(self.ghosts), 1))
        with Route(comm, owned_count, owners, numbers[self.ghosts] - self.starts[owners]) as ask:
            ask.fetch(self.owned.astype(float)[:, None], rows)
        self._to_owners = self.own(Route(comm, len(numbers), owners, rows[:, 0].astype(int)))

    def __len__(self) -> int:
        return len(self.numbers)

    def restricted(self, rows: Ints) -> "Layout":
        """The layout of some of the unknowns, which all their holders must choose alike."""
        chosen = self.owned[np.isin(self.owned, rows)]
        numbers = np.zeros((len(self), 1))
        numbers[chosen, 0] = (self.comm.exscan(len(chosen)) or 0) + np.arange(len(chosen))
        return Layout(self.comm, self.spread(numbers)[rows, 0].astype(int), len(chosen))

    def collect(self, additive: Floats) -> Floats:
        """In place, give the owned rows their true values. Ghost rows mean nothing afterwards."""
        self._to_owners.add(additive[self.ghosts], additive)
        return additive

    def spread(self, local: Floats) -> Floats:
        """In place, make an array consistent with its owned rows."""
        ghosts = np.empty((len(self.ghosts), local.shape[1]))
        self._to_owners.fetch(local, ghosts)
        local[self.ghosts] = ghosts
        return local

    def sum(self, additive: Floats) -> Floats:
        """In place, turn an additive array into the consistent one."""
        return self.spread(self.collect(additive))

    def from_owned(self, owned: Floats) -> Floats:
        """The consistent array with the given owned rows."""
        local = np.empty((len(self), owned.shape[1]))
        local[self.owned] = owned
        return self.spread(local)

    def assemble(self, share: sparse.csr_matrix, matrix: PETSc.Mat | None = None) -> PETSc.Mat:
        """Sum the ranks' shares of a symmetric positive definite matrix. The caller destroys it.

        A ``matrix`` from an earlier call with the same pattern is filled again.
        """
        if matrix is None:
            here = np.zeros(len(self), dtype=bool)
            here[self.owned] = True
            matrix = self._allocate(share, here)
        else:
            matrix.zeroEntries()
        rows = share.indptr.astype(PETSc.IntType)
        matrix.setValuesIJV(rows, self.numbers[share.indices], share.data, True, self.numbers)
        matrix.assemble()
        matrix.setOption(PETSc.Mat.Option.SPD, True)
        return matrix

    def _allocate(self, share: sparse.csr_matrix, here: np.ndarray) -> PETSc.Mat:
        lengths = np.diff(share.indptr).astype(float)
        marks = sparse.csr_matrix((np.ones(share.nnz), share.indices, share.indptr), share.shape)
        near = marks @ here.astype(float)
        # What another rank adds to a row may fall in either part of it.
        room = np.where(here[:, None], np.c_[near, lengths - near], lengths[:, None])
        room = self.collect(np.ascontiguousarray(room))[self.owned]
        count = len(self.owned)
        room = np.minimum(room, [count, self.size - count]).astype(PETSc.IntType)
        nonzeros = (room[:, 0].copy(), room[:, 1].copy()) if count else 0
        matrix = PETSc.Mat().createAIJ(((count, self.size),) * 2, nnz=nonzeros, comm=self.comm)
        # A rank with no rows would otherwise differ in this option, and assembly would hang.
        matrix.setOption(PETSc.Mat.Option.NEW_NONZERO_ALLOCATION_ERR, True)
        return matrix
