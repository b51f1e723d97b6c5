"""The forward model on the fine grid: ``F(m) = P' A(m)^-1 Q``."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy import sparse

from msfv_petsc.arrays import Floats, Ints
from msfv_petsc.diffusion import operator
from msfv_petsc.diffusion.pairing import Pairing
from msfv_petsc.diffusion.problem import Diffusion
from msfv_petsc.fine.batches import batch_size, batches
from msfv_petsc.parallel.ksp import Solve
from msfv_petsc.parallel.log import logged


class FineSolver(Protocol):
    def inverse(self, conductivity: Floats, rough: bool = False) -> Solve:
        """The solve with ``A`` for this rank's cells. If ``rough``, five digits will do."""


@dataclass(frozen=True)
class Sample:
    """Fine data, with fields on some nodes of the patch, ``(nodes, columns)``."""

    data: Floats
    fields: Floats


class FineModel:
    """The reference against which the reduced models are measured.

    Attributes:
        evaluations: at how many models it has solved.
    """

    def __init__(self, diffusion: Diffusion, solver: FineSolver) -> None:
        self.diffusion, self.solver, self.evaluations = diffusion, solver, 0

    @logged("FinePredict")
    def predict(self, m: Floats) -> "FinePrediction":
        self.evaluations += 1
        conductivity, slope = self.diffusion.conductivity(m)
        return FinePrediction(self.diffusion, self.solver.inverse(conductivity), slope)

    @logged("FineSample")
    def sample(
        self, m: Floats, nodes: Ints | None = None, rough: bool = False, receivers: bool = False
    ) -> Sample:
        """Solve for a batch of sources at a time, and keep their fields on ``nodes`` alone.

        With ``receivers``, the receivers' fields follow the sources'.
        """
        self.evaluations += 1
        diffusion = self.diffusion
        solve = self.solver.inverse(diffusion.conductivity(m)[0], rough)
        nodes = np.arange(0) if nodes is None else nodes
        loads = diffusion.sources
        if receivers:
            loads = sparse.hstack([loads, diffusion.receivers], format="csr")
        count = loads.shape[1]
        table, kept = np.empty((diffusion.receivers.shape[1], count)), np.empty((len(nodes), count))
        for batch in _batches(diffusion, count):
            fields = solve(loads[:, batch].toarray())
            table[:, batch], kept[:, batch] = diffusion.receivers.T @ fields, fields[nodes]
        return Sample(diffusion.read(table[:, : diffusion.sources.shape[1]]), kept)


class FinePrediction:
    """Data and ``J = -P' A^-1 dA U`` (the paper's equation for the fine sensitivities)."""

    def __init__(self, diffusion: Diffusion, solve: Solve, slope: Floats) -> None:
        self._diffusion, self._solve, self._slope = diffusion, solve, slope
        self._fields = self._fields_of(diffusion.sources)
        self.data = diffusion.read(np.hstack([diffusion.receivers.T @ u for u in self._fields]))

    @logged("FineJv")
    def jacobian(self, v: Floats) -> Floats:
        diffusion = self._diffusion
        (change,) = diffusion.patch_stencils(-self._slope * v)
        loads = (operator.apply(change, fields) for fields in self._fields)
        if diffusion.keeps_receiver_fields:
            pairs, fields = zip(self._pairings, loads, strict=True), self._receiver_fields
            return diffusion.read(
                np.hstack([pairing.read(fields, load) for pairing, load in pairs])
            )
        return diffusion.read(np.hstack([diffusion.receivers.T @ self._solve(q) for q in loads]))

    @logged("FineJtw")
    def jacobian_transpose(self, w: Floats) -> Floats:
        diffusion, stencils = self._diffusion, self._diffusion.patch_stencils
        table = diffusion.acquisition.tabulate(w)
        gradient = np.zeros(len(self._slope))
        for index, batch in enumerate(_batches(diffusion, table.shape[1])):
            if diffusion.keeps_receiver_fields:
                adjoints = self._pairings[index].combine(self._receiver_fields, table[:, batch])
            else:
                adjoints = self._solve(diffusion.receivers @ table[:, batch])
            gradient -= stencils.differentiate([(adjoints, self._fields[index])])
        return self._slope * gradient

    @cached_property
    def _pairings(self) -> list[Pairing]:
        used = self._diffusion.acquisition.pairs
        return [Pairing(used[:, batch]) for batch in _batches(self._diffusion, used.shape[1])]

    @cached_property
    def _receiver_fields(self) -> Floats:
        diffusion = self._diffusion
        same = diffusion.receivers is diffusion.sources
        return np.hstack(self._fields if same else self._fields_of(diffusion.receivers))

    def _fields_of(self, loads: sparse.csr_matrix) -> list[Floats]:
        return [
            self._solve(loads[:, batch].toarray())
            for batch in _batches(self._diffusion, loads.shape[1])
        ]


def _batches(diffusion: Diffusion, count: int) -> Iterator[slice]:
    return batches(count, batch_size(diffusion.partition.grid.node_count))
