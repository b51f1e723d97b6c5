"""The adaptive model on conforming traces with all bubbles: the fast path.

Its Galerkin space is "traces in the span of ``B``, anything inside the blocks", which does not
depend on ``m``. The paper's ``Y`` and ``X`` terms then cancel, and the exact Jacobian is
``-Lambda' dA U`` with the reconstructed fields. Bubbles are ``A``-orthogonal to the harmonic
columns, so they stay out of ``A_k``. A product takes one sweep and one large GEMM a block, and
neither a local solve nor a fine field.
"""

from functools import cached_property

import numpy as np
from petsc4py import PETSc

from msfv_petsc.arrays import Floats, Ints
from msfv_petsc.diffusion import operator
from msfv_petsc.diffusion.problem import Diffusion
from msfv_petsc.multiscale.basis import Basis
from msfv_petsc.multiscale.coarse import coarse_solver
from msfv_petsc.multiscale.probes import Probes
from msfv_petsc.multiscale.scatter import add_rows
from msfv_petsc.multiscale.traces import Traces
from msfv_petsc.parallel.log import logged
from msfv_petsc.parallel.owner import Owner


class CondensedModel(Owner):
    def __init__(
        self, diffusion: Diffusion, traces: Traces, sources: Probes, receivers: Probes
    ) -> None:
        super().__init__()
        self.diffusion, self.traces = diffusion, traces
        self.sources, self.receivers = sources, receivers
        self.solver = self.own(coarse_solver(traces.layout, diffusion.sources.shape[1]))

    @logged("ReducedPredict")
    def predict(self, m: Floats) -> "CondensedPrediction":
        return CondensedPrediction(self, m)


class Enriched:
    """A basis with the bubbles of the sources, or of the receivers, appended to each block.

    Coefficients have a row for each reduced unknown and then one for each bubble.
    """

    def __init__(self, basis: Basis, probes: Probes, count: int) -> None:
        self.columns = list(basis.columns)
        self.rows = [traces.unknowns for traces in basis.traces.blocks]
        self.size, self._count = len(basis.traces.layout), count
        self._couplings = []
        for index, probe in enumerate(probes):
            if probe is None:
                continue
            block, harmonic = basis.blocks[index], basis.columns[index]
            bubbles = np.zeros((block.size, len(probe.mix)))
            bubbles[block.inner] = basis.interiors[index].solve_in_place(probe.loads.copy())
            self.columns[index] = np.c_[harmonic, bubbles]
            self.rows[index] = np.r_[self.rows[index], self.size + np.arange(len(probe.mix))]
            self.size += len(probe.mix)
            coupling = np.r_[harmonic[probe.nodes].T @ probe.weights, probe.mix]
            self._couplings.append((self.rows[index], probe.columns, coupling))

    def load(self, strengths: Floats) -> Floats:
        """Additive reduced loads, and the bubbles' coefficients, for ``(probes, columns)``."""
        loads = np.zeros((self.size, strengths.shape[1]))
        for rows, probes, coupling in self._couplings:
            add_rows(loads, rows, coupling @ strengths.take(probes, axis=0))
        return loads

    def read(self, coefficients: Floats) -> Floats:
        """The transpose of ``load``."""
        table = np.zeros((self._count, coefficients.shape[1]))
        for rows, probes, coupling in self._couplings:
            add_rows(table, probes, coupling.T @ coefficients.take(rows, axis=0))
        return table


class CondensedPrediction:
    def __init__(self, model: CondensedModel, m: Floats) -> None:
        self._diffusion = diffusion = model.diffusion
        conductivity, self._slope = diffusion.conductivity(m)
        stencils = diffusion.block_stencils(conductivity)
        basis = Basis(model.traces, stencils)
        self._reduced = len(model.traces.layout)
        self._inverse = model.solver.inverse(basis.reduced_operator(stencils))

        s, r = diffusion.sources.shape[1], diffusion.receivers.shape[1]
        self._test = trial = Enriched(basis, model.sources, s)
        if model.receivers is not model.sources:
            self._test = Enriched(basis, model.receivers, r)
        self._fields = fields = self._solve(trial.load(np.eye(s)))

        # A block keeps its columns and their weights, or the fields themselves if they are fewer.
        self._trials: list[Floats] = []
        self._weights: list[Floats | None] = []
        table = np.zeros((r, s))
        for columns, rows, probe in zip(trial.columns, trial.rows, model.receivers, strict=True):
            weights = fields.take(rows, axis=0)
            self._trials.append(columns @ weights if s < len(rows) else columns)
            self._weights.append(None if s < len(rows) else weights)
            if probe:
                add_rows(table, probe.columns, (probe.weights.T @ columns[probe.nodes]) @ weights)
        self.data = diffusion.read(table)

    @logged("ReducedJv")
    def jacobian(self, v: Floats) -> Floats:
        diffusion, test = self._diffusion, self._test
        loads = np.zeros((test.size, self._fields.shape[1]))
        changes = diffusion.block_stencils(-self._slope * v)
        for change, tests, rows, trials, weights in zip(
            changes, test.columns, test.rows, self._trials, self._weights, strict=True
        ):
            small = tests.T @ operator.apply(change, trials)
            add_rows(loads, rows, small if weights is None else small @ weights)
        PETSc.Log.logFlops(self.flops)
        if diffusion.keeps_receiver_fields:
            return diffusion.read(self._receiver_fields.T @ loads)
        return diffusion.read(test.read(self._solve(loads)))

    @logged("ReducedJtw")
    def jacobian_transpose(self, w: Floats) -> Floats:
        diffusion, test = self._diffusion, self._test
        sources, table = diffusion.acquisition.tabulate_active(w)
        if diffusion.keeps_receiver_fields:
            adjoints = self._receiver_fields @ table
        else:
            adjoints = self._solve(test.load(table))
        PETSc.Log.logFlops(self.flops)

        def pair(
            tests: Floats, rows: Ints, trials: Floats, weights: Floats | None
        ) -> tuple[Floats, Floats]:
            small = adjoints.take(rows, axis=0)
            if weights is None:
                return tests @ small, trials[:, sources]
            if 2 * small.shape[1] < len(weights):
                return tests @ small, trials @ weights[:, sources]
            return tests @ (small @ weights[:, sources].T), trials

        pairs = map(pair, test.columns, test.rows, self._trials, self._weights)
        return -self._slope * diffusion.block_stencils.differentiate(pairs)

    @cached_property
    def flops(self) -> int:
        """The arithmetic of this rank's sweeps and GEMMs in one product, less the coarse solve."""
        sources, count = self._fields.shape[1], 0
        for tests, trials, weights in zip(
            self._test.columns, self._trials, self._weights, strict=True
        ):
            count += trials.size * (2 * tests.shape[1] + operator.SWEEP_FLOPS)
            count += 0 if weights is None else 2 * tests.shape[1] * weights.size
        if self._diffusion.keeps_receiver_fields:
            count += 2 * self._receiver_fields.size * sources
        return count

    @cached_property
    def _receiver_fields(self) -> Floats:
        if self._diffusion.receivers is self._diffusion.sources:
            return self._fields
        return self._solve(self._test.load(np.eye(self._diffusion.receivers.shape[1])))

    def _solve(self, loads: Floats) -> Floats:
        """In place, solve for the reduced unknowns. A bubble's load is its coefficient already."""
        loads[: self._reduced] = self._inverse(loads[: self._reduced])
        return loads
