"""A small graded problem whose blocks are uneven, with electrodes in every kind of place."""

import numpy as np
import reference
from mpi4py import MPI
from scipy import sparse

import msfv_petsc as msfv

GRID = msfv.TensorGrid(
    np.cumsum([0, 3, 2, 1, 1, 1, 1, 1, 1, 1, 1, 1.5, 2, 3]),
    np.cumsum([0, 2.5, 1.5, 1, 1, 1, 1, 1, 1, 1, 1, 2, 3]),
    -np.cumsum([0, 0.5, 0.5, 1, 1, 1, 2, 2, 3])[::-1],
)
# Blocks of 4 cells put cuts at x = 7 and 12, y = 6 and 10, and z = -3.
ELECTRODES = [
    (5.0, 5.0, 0.0),  # a surface node inside a block
    (7.0, 8.0, 0.0),  # on a cut plane
    (12.0, 10.0, 0.0),  # on a coarse edge
    (9.4, 7.3, 0.0),  # between nodes
    (7.0, 6.0, -3.0),  # a coarse vertex
    (10.0, 8.0, -1.0),  # buried inside a block
    (11.6, 4.5, -2.4),  # buried, spread over the skeleton and an interior
    (13.0, 11.0, -6.0),
    (6.0, 12.0, 0.0),
]
POLES = reference.spread(GRID, ELECTRODES)
SOURCES = sparse.csc_matrix(POLES[:, [0, 1, 4, 5]] - POLES[:, [2, 3, 6, 8]])
RECEIVERS = sparse.csc_matrix(POLES[:, 1:] - POLES[:, :-1])

_random = np.random.default_rng(1)
START = np.full(GRID.shape, np.log(0.01))
ROUGH = START + 0.7 * _random.standard_normal(GRID.shape)
DIRECTION = _random.uniform(-1, 1, GRID.shape)
TRUE = START.copy()
TRUE[4:7, 4:8, 4:7] += 2

LOCAL = {"multiscale.local_count": 30}
BASES = {
    "default": {},
    "default, closed": {"multiscale.outer_faces": "skeleton"},
    "lagrange": {"multiscale.families": "lagrange"},
    "lagrange, source": {"multiscale.families": "lagrange,source"},
    "source": {"multiscale.families": "source"},
    "skeleton": {"multiscale.families": "lagrange,skeleton"},
    "compressed": {
        "multiscale.families": "lagrange,source,skeleton",
        "multiscale.skeleton_count": 2,
    },
    "local": {"multiscale.families": "local"} | LOCAL,
    "paper": {
        "multiscale.families": "lagrange,skeleton,local",
        "multiscale.outer_faces": "skeleton",
    }
    | LOCAL,
    "all": {"multiscale.families": "lagrange,source,skeleton,local,face_edge"} | LOCAL,
}


def problem(settings=None, sources=SOURCES, receivers=RECEIVERS, **options):
    settings = {"multiscale.block_size": 4, "multiscale.tolerance": 0.1} | (settings or {})
    return msfv.Problem.from_matrices(GRID, sources, receivers, settings, **options)


def exact(m, boundary="robin", sources=SOURCES, receivers=RECEIVERS):
    return reference.predict(GRID, np.exp(m), boundary, sources, receivers)


def noisy(m, boundary="robin"):
    """Data with 1 % noise, and their standard deviations."""
    data = exact(m, boundary)
    deviation = 0.01 * (abs(data) + np.median(abs(data)))
    return data + deviation * np.random.default_rng(2).standard_normal(len(data)), deviation


def error(found, expected):
    return np.linalg.norm(np.ravel(found) - np.ravel(expected)) / np.linalg.norm(expected)


def whole(vector):
    """A PETSc vector on every rank."""
    return np.concatenate(MPI.COMM_WORLD.allgather(vector.array_r.copy()))
