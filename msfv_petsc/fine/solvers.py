"""Fine solves with the assembled PETSc matrix."""

from functools import partial

import numpy as np
from petsc4py import PETSc
from scipy import sparse

from msfv_petsc.arrays import Floats
from msfv_petsc.diffusion import operator
from msfv_petsc.diffusion.problem import Diffusion
from msfv_petsc.fine.block_cg import block_cg
from msfv_petsc.parallel.ksp import KspSolver, Options, Solve, Teams, defaults, failed_solve
from msfv_petsc.parallel.owner import Owner

PREFIX = "fine_"


class AssembledSolver(Owner):
    """A KSP on ``A(m)``: a factorisation, or a Krylov method on one source after another."""

    def __init__(self, diffusion: Diffusion, options: Options, teams: Teams) -> None:
        super().__init__()
        self._diffusion = diffusion
        self._ksp = self.own(KspSolver(diffusion.partition.nodes, PREFIX, options, teams))

    def inverse(self, conductivity: Floats, rough: bool = False) -> Solve:
        return self._ksp.inverse(_share(self._diffusion, conductivity))


class BlockCgSolver(Owner):
    """Block conjugate gradients on all sources at once.

    A KSP holds its matrix, preconditioner and limits, so the usual options set them.

    Attributes:
        iterations: how many all solves so far have taken.
    """

    def __init__(self, diffusion: Diffusion, tolerance: float) -> None:
        super().__init__()
        self._diffusion, self._layout, self.iterations = diffusion, diffusion.partition.nodes, 0
        self._options: Options = {"ksp_rtol": tolerance, "ksp_max_it": 2000, "pc_type": "sor"}
        self._ksp = self.own(PETSc.KSP().create(diffusion.comm))
        self._matrix: PETSc.Mat | None = None
        self._share: sparse.csr_matrix | None = None

    def inverse(self, conductivity: Floats, rough: bool = False) -> Solve:
        return partial(self._solve, _share(self._diffusion, conductivity))

    def _solve(self, share: sparse.csr_matrix, loads: Floats) -> Floats:
        layout, ksp = self._layout, self._ksp
        if share is not self._share:
            matrix, self._share = layout.assemble(share, self._matrix), share
            self._matrix = self._matrix or self.own(matrix)
            with defaults(PREFIX, self._options):
                ksp.setOptionsPrefix(PREFIX)
                ksp.setOperators(matrix)
                ksp.setFromOptions()
                ksp.setUp()
        tolerance, _, _, most = ksp.getTolerances()
        owned = layout.collect(loads)[layout.owned]
        fields, errors, iterations = block_cg(self._matrix, ksp.getPC(), owned, tolerance, most)
        self.iterations += iterations
        if missed := np.count_nonzero(~(errors <= tolerance)):
            raise failed_solve(
                PREFIX,
                f"after {iterations} iterations of block CG, {missed} of {len(errors)} residuals "
                f"are above {tolerance:g}, the worst at {errors.max():.1e}",
            )
        return layout.from_owned(fields)


def _share(diffusion: Diffusion, conductivity: Floats) -> sparse.csr_matrix:
    return operator.as_matrix(*diffusion.patch_stencils(conductivity))
