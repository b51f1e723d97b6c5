"""The paper's picture of a basis function, and its comparison of sensitivities. One rank."""

import numpy as np
from scipy import sparse

import msfv_petsc as msfv
from benchmarks import plots

PAPER_FORM = {"forward.boundary": "neumann", "multiscale.outer_faces": "skeleton"}


def dipole(grid, *ends):
    nodes = np.ravel_multi_index(np.transpose(ends), np.add(grid.shape, 1))
    return sparse.csc_matrix(([1.0, -1.0], (nodes, [0, 0])), (grid.node_count, 1))


def basis():
    """The hat of the middle vertex of four blocks in 2D, one of them ten times as conductive."""
    cells, pictures = 32, {}
    grid = msfv.TensorGrid(np.arange(cells + 1.0), np.arange(2.0), np.arange(cells + 1.0))
    source = dipole(grid, (cells, 0, 0), (cells, 0, cells))
    settings = PAPER_FORM | {"multiscale.families": "lagrange", "multiscale.block_size": cells // 2}
    conductivities = {
        name: np.ones(grid.shape) for name in ("uniform", "10 in one block", "10 in part of it")
    }
    conductivities["10 in one block"][:16, :, :16] = 10
    conductivities["10 in part of it"][5:14, :, 5:14] = 10
    with msfv.Problem.from_matrices(grid, source, source, settings) as problem:
        problem.reduce(problem.take(0.0))
        for name, conductivity in conductivities.items():
            with problem.operators(problem.take(np.log(conductivity))) as operators:
                hat, nodes = operators.S.createVecs()
                nodes.array_w[:] = np.arange(grid.node_count) == np.ravel_multi_index(
                    (16, 0, 16), (33, 2, 33)
                )
                operators.S.multTranspose(nodes, hat)
                operators.S.mult(hat, nodes)
                pictures[name] = nodes.array_r.reshape(33, 2, 33)[:, 0].copy()
    changes = {name: float(abs(hat - pictures["uniform"]).max()) for name, hat in pictures.items()}
    return {"largest_change_from_bilinear": changes}, plots.images(pictures, "basis function", 3)


def sensitivity():
    """``J v`` at every node, for one dipole over a conductive block and a constant ``v``."""
    grid = msfv.TensorGrid(np.arange(37.0), np.arange(37.0), np.arange(-12.0, 1))
    source, every_node = dipole(grid, (12, 18, 9), (12, 18, 27)), sparse.identity(grid.node_count)
    conductivity = np.full(grid.shape, 0.01)
    conductivity[4:10, 14:22, 14:22] = 0.1
    paper = PAPER_FORM | {"multiscale.families": "lagrange,skeleton"}
    bases = {
        "paper's, 12^3": paper | {"multiscale.block_size": 12},
        "paper's, 6^3": paper | {"multiscale.block_size": 6},
        "default": {"forward.boundary": "neumann"},
    }
    errors, pictures = {}, {}
    for method in ("adaptive", "fixed"):
        for name, settings in bases.items():
            if method == "fixed" and name == "default":
                settings = settings | {"multiscale.families": "lagrange,face_edge"}
            with msfv.Problem.from_matrices(
                grid, source, every_node, settings | {"forward.method": method}
            ) as problem:
                m, v = problem.take(np.log(conductivity)), problem.take(-0.001)
                fine = problem.fine.predict(m).jacobian(v)
                difference = (
                    problem.reduce(problem.take(np.log(0.01))).predict(m).jacobian(v) - fine
                )
            errors[f"{method}, {name}"] = error = np.linalg.norm(difference) / np.linalg.norm(fine)
            pictures[f"{method}, {name}: {error:.3f}"] = abs(difference).reshape(13, 37, 37)[:, 18]
    return errors, plots.images(pictures, "|error of J v|", 3, cmap="magma")
