"""A serial solver and analytic answers, independent of the package, to judge grids by."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu
from scipy.spatial.distance import cdist


def predict(site, quadrupoles, conductivity=1.0):
    """Resistances over ``[z, y, x]`` conductivities, with the grid factor."""
    flat = site.flattened()
    exact = readings(halfspace(flat.electrodes, flat.depths), quadrupoles)
    factor = exact / readings(solve(flat, 1.0), quadrupoles)
    return factor * readings(solve(site, conductivity), quadrupoles)


def readings(potentials, quadrupoles):
    """Combine ``(e, e)`` pole-pole potentials; index -1 is a remote electrode."""
    p = np.pad(potentials, (0, 1))
    a, b, m, n = np.transpose(quadrupoles)
    return p[a, m] - p[a, n] - p[b, m] + p[b, n]


def halfspace(electrodes, depths=0.0):
    """Potentials in 1 ohm m ground under a plane; buried electrodes need it to be level."""
    images = electrodes + np.outer(2 * depths, [0, 0, 1])
    apart = np.eye(len(electrodes))
    direct, mirrored = cdist(electrodes, electrodes), cdist(electrodes, images)
    return (1 / (direct + apart) + 1 / (mirrored + apart)) / (4 * np.pi)


def two_layers(electrodes, thickness, lower_resistivity):
    """Surface potentials over a 1 ohm m layer, by the series of images."""
    r = cdist(electrodes, electrodes) + np.eye(len(electrodes))
    reflection = (lower_resistivity - 1) / (lower_resistivity + 1)
    images = sum(reflection**n / np.hypot(r, 2 * n * thickness) for n in range(1, 150))
    return (1 / r + 2 * images) / (2 * np.pi)


def solve(site, conductivity):
    """``(e, e)`` potentials by the 7-point nodal scheme with Robin sides and bottom."""
    grid = site.grid
    whole = tuple(slice(0, n) for n in grid.shape)
    sigma = (conductivity * np.maximum(site.ground_fractions(whole), 1e-8)).ravel()
    halves = [abs(_difference(len(w))).T @ sparse.diags(w / 2) for w in grid.widths]
    same = [sparse.identity(len(nodes)) for nodes in grid.axes]
    mesh = np.meshgrid(*grid.axes, indexing="ij")
    offsets = [m.ravel() - c for m, c in zip(mesh, site.centre[::-1], strict=True)]
    squared = np.maximum(sum(offset**2 for offset in offsets), 1e-30)

    matrix = 0
    for axis, widths in enumerate(grid.widths):
        n = len(widths)
        gradient = _kron(same, axis, _difference(n))
        conductance = _kron(halves, axis, sparse.diags(1 / widths)) @ sigma
        outward = sparse.coo_matrix(([-1, axis > 0], ([0, n], [0, n - 1])), shape=(n + 1, n))
        robin = (_kron(halves, axis, outward) @ sigma) * offsets[axis] / squared
        matrix = matrix + gradient.T @ sparse.diags(conductance) @ gradient + sparse.diags(robin)

    spread = sparse.hstack([_trilinear(grid, point) for point in site.electrodes]).tocsr()
    order = _dissection(np.arange(grid.node_count).reshape(mesh[0].shape))
    matrix, spread = matrix.tocsr()[order][:, order].tocsc(), spread[order]
    factors = splu(matrix, "NATURAL", diag_pivot_thresh=0, options={"SymmetricMode": True})
    return spread.T @ factors.solve(spread.toarray())


def _difference(cells):
    return sparse.diags([-1.0, 1.0], [0, 1], shape=(cells, cells + 1))


def _kron(factors, axis, replacement):
    z, y, x = (replacement if i == axis else factor for i, factor in enumerate(factors))
    return sparse.kron(sparse.kron(z, y), x).tocsr()


def _trilinear(grid, point):
    z, y, x = (
        sparse.csr_matrix([[np.interp(at, nodes, hat)] for hat in np.eye(len(nodes))])
        for nodes, at in zip(grid.axes, point[::-1], strict=True)
    )
    return sparse.kron(sparse.kron(z, y), x)


def _dissection(nodes):
    """Node numbers in nested dissection order, which keeps the factors small."""
    if nodes.size < 32:
        return nodes.ravel()
    nodes = np.moveaxis(nodes, np.argmax(nodes.shape), 0)
    cut = len(nodes) // 2
    parts = _dissection(nodes[:cut]), _dissection(nodes[cut + 1 :]), nodes[cut].ravel()
    return np.concatenate(parts)
