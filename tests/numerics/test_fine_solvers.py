"""Block CG and the other iterative solvers, on right-hand sides that trouble them."""

import numpy as np
import pytest
import reference
import small
from petsc4py import PETSc
from scipy import sparse
from small import ROUGH, SOURCES, error

import msfv_petsc as msfv
from msfv_petsc.parallel.ksp import defaults

AWKWARD = sparse.hstack(
    [SOURCES, SOURCES[:, :1], 0 * SOURCES[:, :1], 1e9 * (SOURCES[:, 1:2] - SOURCES[:, 2:3])]
)


@pytest.mark.parametrize("solver", ["block_cg", "two_level", "amg"])
def test_equal_zero_and_dependent_sources(solver):
    settings = {"forward.solver": solver, "forward.tolerance": 1e-11}
    with small.problem(settings, AWKWARD) as problem:
        found = problem.fine.predict(problem.take(ROUGH)).data.reshape(-1, 7)
    expected = small.exact(ROUGH, sources=AWKWARD).reshape(-1, 7)
    assert not found[:, 5].any()
    assert max(error(found[:, j], expected[:, j]) for j in (0, 1, 2, 3, 4, 6)) < 1e-8


def test_block_cg_survives_a_column_that_converges_at_once():
    from msfv_petsc.fine.block_cg import block_cg

    dense = reference.operator(small.GRID, np.exp(ROUGH).ravel(), "neumann").toarray()[:300, :300]
    rows = sparse.csr_matrix(dense)
    matrix = PETSc.Mat().createAIJ(dense.shape, csr=(rows.indptr, rows.indices, rows.data))
    identity = PETSc.PC().create()
    identity.setType("none")
    identity.setOperators(matrix)
    loads = np.c_[
        np.linalg.eigh(dense)[1][:, -1], np.random.default_rng(0).standard_normal((300, 5))
    ]
    fields, errors, together = block_cg(matrix, identity, loads, 1e-10, 500)
    assert errors.max() <= 1e-10 and error(fields, np.linalg.solve(dense, loads)) < 1e-8
    assert together < 0.7 * block_cg(matrix, identity, loads[:, 1:2], 1e-10, 500)[2]


@pytest.mark.parametrize("solver", ["block_cg", "two_level", "amg"])
def test_a_missed_tolerance_is_an_error(solver):
    with (
        defaults("fine_", {"ksp_max_it": 2}),
        small.problem({"forward.solver": solver}) as problem,
        pytest.raises(msfv.RunError, match=r"fine solve failed.* 2 iterations"),
    ):
        problem.fine.predict(problem.take(ROUGH))


def test_two_level_is_not_slowed_by_flat_cells():
    nodes = np.cumsum(np.r_[0, 1.6 ** np.arange(8, 0, -1), np.ones(8), 1.6 ** np.arange(1, 9)])
    grid = msfv.TensorGrid(nodes, nodes, -np.cumsum(np.r_[0, 0.25 * 1.4 ** np.arange(16)])[::-1])
    middle = reference.spread(grid, [(nodes[11], nodes[13], 0)])
    with msfv.Problem.from_matrices(
        grid, middle, middle, {"forward.solver": "two_level"}
    ) as problem:
        data = problem.fine.predict(problem.take(0.0)).data
        assert problem.fine.solver.iterations < 30
    assert error(data, reference.predict(grid, np.ones(grid.shape), "robin", middle, middle)) < 1e-8


@pytest.mark.parametrize("method", ["fine", "adaptive"])
def test_many_receivers_and_batches_of_sources(method):
    random = np.random.default_rng(0)
    sources, receivers = (
        sparse.random(small.GRID.node_count, n, 1e-3, random_state=1) for n in (100, 320)
    )
    settings = {"forward.method": method, "multiscale.tolerance": 0}
    with small.problem(settings, sources, receivers) as problem:
        m, v = problem.take(ROUGH), random.uniform(-1, 1, ROUGH.size)
        model = problem.fine if method == "fine" else problem.reduce(m)
        here = model.predict(m)
        assert error(here.data, small.exact(ROUGH, "robin", sources, receivers)) < 1e-10
        assert msfv.taylor_order(model, m, v) >= 1.95
        assert msfv.adjoint_error(model, m, v) < 1e-10
        # An earlier prediction still holds after the solver has moved on; and one row is right.
        reading = np.argmax(abs(here.data))
        row = here.jacobian_transpose(np.arange(len(here.data)) == reading)
        assert row @ v == pytest.approx(here.jacobian(v)[reading], rel=1e-10)


@pytest.mark.parametrize("prefix", ["fine_", "coarse_"])
@pytest.mark.parametrize("preconditioner", ["jacobi", "lu"])
def test_the_users_preconditioner_alone_still_solves(prefix, preconditioner):
    settings = {"forward.solver": "direct", "multiscale.tolerance": 0}
    with defaults(prefix, {"pc_type": preconditioner}), small.problem(settings) as problem:
        m = problem.take(ROUGH)
        model = problem.fine if prefix == "fine_" else problem.reduce(m)
        assert error(model.predict(m).data, small.exact(ROUGH)) < 1e-7


def test_a_prediction_of_a_rebuilt_model_is_refused():
    with small.problem() as problem:
        m = problem.take(ROUGH)
        old = problem.reduce(m).predict(m)
        problem.reduce(m + 1)
        with pytest.raises(msfv.RunError, match="rebuilt"):
            old.jacobian(m)
