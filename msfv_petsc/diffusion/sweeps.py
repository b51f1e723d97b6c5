"""Compiled loops over the nodes of a box.

Fields are ``[z, y, x, column]``, so the innermost loop is contiguous. A *stencil* is
``[z, y, x, 4]``: the conductance of the edge to the next node along z, y and x, and then the
conductance from the node to the outside. Edges that would leave the box have none.
"""

from msfv_petsc.arrays import Floats
from msfv_petsc.diffusion.compiling import kernel


@kernel("f4 f4 f4")
def apply_stencil(stencil: Floats, fields: Floats, out: Floats) -> None:
    """``out = A fields``."""
    nz, ny, nx, columns = fields.shape
    for k in range(nz):
        for j in range(ny):
            for i in range(nx):
                # Past the box's faces the neighbour is the node itself, and the term vanishes.
                k0, j0, i0 = max(k - 1, 0), max(j - 1, 0), max(i - 1, 0)
                k1, j1, i1 = min(k + 1, nz - 1), min(j + 1, ny - 1), min(i + 1, nx - 1)
                down = stencil[k0, j, i, 0] if k else 0.0
                south = stencil[k, j0, i, 1] if j else 0.0
                west = stencil[k, j, i0, 2] if i else 0.0
                up, north, east = stencil[k, j, i, 0], stencil[k, j, i, 1], stencil[k, j, i, 2]
                centre = down + south + west + up + north + east + stencil[k, j, i, 3]
                for c in range(columns):
                    out[k, j, i, c] = (
                        centre * fields[k, j, i, c]
                        - (down * fields[k0, j, i, c] + up * fields[k1, j, i, c])
                        - (south * fields[k, j0, i, c] + north * fields[k, j1, i, c])
                        - (west * fields[k, j, i0, c] + east * fields[k, j, i1, c])
                    )


@kernel("f4 f4 f4")
def edge_products(left: Floats, right: Floats, out: Floats) -> None:
    """The derivative of ``trace(left' A right)`` by each entry of the stencil."""
    nz, ny, nx, columns = left.shape
    for k in range(nz):
        for j in range(ny):
            for i in range(nx):
                k1, j1, i1 = min(k + 1, nz - 1), min(j + 1, ny - 1), min(i + 1, nx - 1)
                up = north = east = outside = 0.0
                for c in range(columns):
                    u, v = left[k, j, i, c], right[k, j, i, c]
                    up += (left[k1, j, i, c] - u) * (right[k1, j, i, c] - v)
                    north += (left[k, j1, i, c] - u) * (right[k, j1, i, c] - v)
                    east += (left[k, j, i1, c] - u) * (right[k, j, i1, c] - v)
                    outside += u * v
                out[k, j, i, 0], out[k, j, i, 1] = up, north
                out[k, j, i, 2], out[k, j, i, 3] = east, outside
