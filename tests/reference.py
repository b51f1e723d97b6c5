"""An independent serial model for the tests: Kronecker products and SciPy's sparse solver.

It shares no code with the package. Arrays are flat, in [z, y, x] order.
"""

from functools import reduce

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu


def kron(*factors):
    return reduce(sparse.kron, factors).tocsr()


def difference(count):
    """(count, count + 1): the next value less this one."""
    return sparse.diags([-1.0, 1.0], [0, 1], (count, count + 1))


def operator(grid, conductivity, boundary, centre=None):
    axes = grid.z, grid.y, grid.x
    widths = [np.diff(nodes) for nodes in axes]
    to_nodes = [abs(difference(len(h))).T @ sparse.diags(h / 2) for h in widths]
    identities = [sparse.identity(len(nodes)) for nodes in axes]
    matrix = 0
    for a, h in enumerate(widths):
        gradient = kron(*identities[:a], difference(len(h)), *identities[a + 1 :])
        to_edges = kron(*to_nodes[:a], sparse.diags(1 / h), *to_nodes[a + 1 :])
        matrix += gradient.T @ sparse.diags(to_edges @ conductivity) @ gradient

    leak = np.zeros(matrix.shape[0])
    if boundary == "neumann":
        leak[0] = conductivity[0] * np.cbrt(np.prod([h[0] for h in widths]))
    else:
        for a, end in [(0, 0), (1, 0), (1, -1), (2, 0), (2, -1)]:
            points = [(nodes[1:] + nodes[:-1]) / 2 for nodes in axes]
            points[a] = np.full(len(widths[a]), axes[a][end])
            rays = np.reshape(np.meshgrid(*points, indexing="ij"), (3, -1)).T - centre[::-1]
            face = np.zeros((len(axes[a]), len(widths[a])))
            face[end, end] = 1
            to_face = kron(*to_nodes[:a], face, *to_nodes[a + 1 :])
            leak += to_face @ (conductivity * abs(rays[:, a]) / (rays**2).sum(axis=1))
    return (matrix + sparse.diags(leak)).tocsc()


def predict(grid, conductivity, boundary, sources, receivers):
    """P' A^-1 Q, flat, with a Robin boundary seen from the middle of the top."""
    centre = np.array([grid.x[[0, -1]].mean(), grid.y[[0, -1]].mean(), grid.z[-1]])
    matrix = operator(grid, np.ravel(conductivity), boundary, centre)
    return (receivers.T @ splu(matrix).solve(sources.toarray())).ravel()


def spread(grid, points):
    """Trilinear weights (nodes, points)."""
    columns = []
    for x, y, z in points:
        hats = [
            [np.interp(at, nodes, unit) for unit in np.eye(len(nodes))]
            for at, nodes in ((z, grid.z), (y, grid.y), (x, grid.x))
        ]
        columns.append(reduce(np.kron, hats))
    return sparse.csc_matrix(np.transpose(columns))


def differences(shape, vertical_weight=1.0):
    """The differences between neighbouring cells."""
    identities = [sparse.identity(count) for count in shape]
    scales = np.sqrt(vertical_weight), 1, 1
    return sparse.vstack(
        [
            scale * kron(*identities[:a], difference(shape[a] - 1), *identities[a + 1 :])
            for a, scale in enumerate(scales)
        ]
    ).tocsr()
