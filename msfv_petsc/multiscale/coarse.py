"""The solver of the reduced system."""

from msfv_petsc.parallel.ksp import KspSolver, Teams, cholesky, has
from msfv_petsc.parallel.layout import Layout

PREFIX = "coarse_"

UNKNOWNS_A_RANK = 40_000
"""The reduced unknowns that one rank factorises before a second rank is worth its messages."""

COLUMNS_A_TEAM = 16
"""Fewer right-hand sides than this do not keep a team's GEMMs busy."""


def coarse_teams(unknowns: int, columns: int, ranks: int) -> Teams:
    """The system is small, so messages would dominate a solve on every rank."""
    width = min(ranks, 1 + unknowns // UNKNOWNS_A_RANK) if has("mumps") else 1
    return Teams(max(1, min(ranks // width, columns // COLUMNS_A_TEAM)), width)


def coarse_solver(layout: Layout, columns: int) -> KspSolver:
    """A Cholesky solver for ``A_k`` and about ``columns`` loads. The caller destroys it."""
    teams = coarse_teams(layout.size, columns, layout.comm.size)
    return KspSolver(layout, PREFIX, cholesky(teams.width), teams)
