"""How far the data constrain the model, from the leading eigenpairs of ``H v = lambda R v``.

``H = J' W J`` is the data Hessian, and ``R`` is alpha times the regulariser's. With ``v' R v = 1``
and ``f = lambda / (1 + lambda)``, the resolution matrix is the sum of ``f v (R v)'``, and the data
lower the prior covariance ``R^-1`` by the sum of ``f v v'``.
"""

from dataclasses import dataclass

import numpy as np
from petsc4py import PETSc
from slepc4py import SLEPc

from msfv_petsc.arrays import Floats
from msfv_petsc.errors import RunError
from msfv_petsc.inversion.objective import Objective
from msfv_petsc.inversion.prior import PriorCovariance
from msfv_petsc.parallel.collective import inner, total
from msfv_petsc.parallel.log import logged
from msfv_petsc.parallel.owner import Owner
from msfv_petsc.parallel.shell import precondition_with, shell_matrix, transparent

PROBES = 24
"""Random data vectors that estimate what the eigenpairs leave of ``H``."""


@dataclass(frozen=True)
class Appraisal:
    """Arrays on this rank's cells, and what the truncation leaves out.

    Attributes:
        resolution: the diagonal of the resolution matrix.
        uncertainty: the fraction by which the data lower the prior standard deviation of ``m``.
        sensitivity: the norm of each column of ``sqrt(W) J``.
        eigenvalues: the ``lambda`` that were found, largest first.
        missing: an estimated upper bound on what the others add to the trace of the resolution.
    """

    resolution: Floats
    uncertainty: Floats
    sensitivity: Floats
    eigenvalues: Floats
    missing: float


@logged("Appraise")
def appraise(objective: Objective, m: Floats, rank: int) -> Appraisal:
    """Appraise ``m`` with at least ``rank`` eigenpairs, if there are so many. Collective."""
    comm, regulariser, weights = objective.comm, objective.regulariser, objective.misfit.weights
    full_rank = min(np.count_nonzero(weights), comm.allreduce(int(regulariser.active.sum())))
    with PriorCovariance(regulariser, objective.alpha) as prior:
        values, vectors = _eigenpairs(objective, m, prior, min(rank, full_rank), rank >= full_rank)
        values, vectors = values[:full_rank], vectors[:full_rank]
        filters = values / (1 + values)
        resolution, explained, hessian = np.zeros((3, len(m)))
        for value, share, vector in zip(values, filters, vectors, strict=True):
            image = prior.precision(vector)
            resolution += share * vector * image
            explained += share * vector**2
            hessian += value * image**2

        missing = 0.0
        if (left := full_rank - len(values)) > 0:
            random, trace = np.random.default_rng(0), 0.0
            for _ in range(PROBES):
                signs = random.choice([-1.0, 1.0], len(weights))
                probe = regulariser.active * objective.at(m).jacobian_transpose(
                    signs * np.sqrt(weights)
                )
                probe -= prior.precision(total(comm, vectors @ probe) @ vectors)
                hessian += probe**2 / PROBES
                trace += inner(comm, probe, prior.solve(probe)) / PROBES
            # The filter is concave, so the bound is met if all the others share the trace evenly.
            missing = left * min(trace / (left + trace), filters[-1])
        variance = np.maximum(prior.variance(), np.einsum("ij,ij->j", vectors, vectors))
    uncertainty = 1 - np.sqrt(1 - explained / np.where(variance > 0, variance, 1))
    return Appraisal(resolution, uncertainty, np.sqrt(hessian), values, float(missing))


def _eigenpairs(
    objective: Objective, m: Floats, prior: PriorCovariance, count: int, exact: bool
) -> tuple[Floats, Floats]:
    """Eigenvalues, and eigenvectors ``(pairs, cells)``, by Krylov-Schur on ``(H + R, R)``.

    The shift by one makes SLEPc's relative tolerance the one that matters to ``f``.
    """
    comm, regulariser, shape = objective.comm, objective.regulariser, (len(m), len(m))

    def posterior(v: Floats) -> Floats:
        return regulariser.active * objective.data_hessian(
            m, regulariser.active * v
        ) + prior.precision(v)

    with Owner() as scratch, transparent():
        matrices = [scratch.own(shell_matrix(comm, shape, f)) for f in (posterior, prior.precision)]
        vector = scratch.own(matrices[0].createVecRight())
        vector.array_w[:] = prior.solve(regulariser.active * regulariser.partition.noise(0))
        eps = scratch.own(SLEPc.EPS().create(comm))
        eps.setOptionsPrefix("appraisal_")
        eps.setOperators(*matrices)
        eps.setProblemType(SLEPc.EPS.ProblemType.GHEP)
        eps.setWhichEigenpairs(SLEPc.EPS.Which.LARGEST_REAL)
        eps.setPurify(False)
        eps.setDimensions(count, min(regulariser.partition.grid.cell_count, int(1.5 * count) + 15))
        eps.setTolerances(1e-10 if exact else 1e-2, 100)
        eps.setInitialSpace([vector])
        ksp = scratch.own(scratch.own(eps.getST()).getKSP())
        ksp.setType(PETSc.KSP.Type.PREONLY)
        precondition_with(ksp, prior.solve)
        eps.setFromOptions()
        eps.solve()
        if (found := eps.getConverged()) < count:
            raise RunError(f"SLEPc found only {found} of {count} eigenpairs; try a lower rank")
        values, vectors = np.empty(found), np.empty((found, len(m)))
        for index in range(found):
            values[index] = eps.getEigenpair(index, vector).real - 1
            vectors[index] = regulariser.active * vector.array_r
    return np.maximum(values, 0), vectors
