"""The arithmetic of one ``J v`` by formula, which ``counts`` holds against what it has counted."""

from functools import cache
from math import prod

from msfv_petsc.diffusion.operator import SWEEP_FLOPS

BLOCK = 8

FUNCTIONS_AN_UNKNOWN = 4
"""A block's functions over its share of the unknowns, fitted to the counts."""

PLANES_AN_UNKNOWN = 1.4
"""A face lies in one cut plane, an edge in two and a vertex in three. The mean is fitted too."""


def product_mflop(shape, unknowns, sources):
    """The blocks' and the reduced solve's share, summed over the ranks, on ``shape`` cells."""
    blocks = tuple(cells // BLOCK for cells in shape)
    c = FUNCTIONS_AN_UNKNOWN * unknowns / prod(blocks)
    each = (BLOCK + 1) ** 3 * c * (c + SWEEP_FLOPS) + 2 * c**2 * sources
    return {
        "blocks": round(prod(blocks) * each / 1e6),
        "solve": round(4 * factor_entries(blocks, unknowns) * sources / 1e6),
    }


def factor_entries(blocks, unknowns):
    """Those of nested dissection, if the unknowns lie evenly on the faces between the blocks."""
    faces = sum((count - 1) * prod(blocks) // count for count in blocks)
    return (PLANES_AN_UNKNOWN * unknowns / faces) ** 2 * _fill(
        tuple((count, 0, 0) for count in blocks)
    )


@cache
def _fill(box):
    """For each axis the box has its blocks, and whether either end lies on a cut."""
    blocks = prod(count for count, _, _ in box)
    if blocks == 1:
        return 0
    axis = max(range(3), key=lambda a: box[a][0])
    count, low, high = box[axis]
    cut, around = blocks // count, sum((a + b) * blocks // n for n, a, b in box)
    halves = (count // 2, low, 1), (count - count // 2, 1, high)
    return cut * (cut + around) + sum(_fill((*box[:axis], h, *box[axis + 1 :])) for h in halves)


def projection(unknowns_a_block, sources, shape=(640, 640, 256), ranks=1000):
    """What the formulas give for a run that nobody has made."""
    blocks = tuple(cells // BLOCK for cells in shape)
    unknowns = round(unknowns_a_block * prod(blocks))
    return {
        "ranks": ranks,
        "cells": prod(shape),
        "basis_size": unknowns,
        "factor_entries": round(factor_entries(blocks, unknowns)),
        "mflop": product_mflop(shape, unknowns, sources),
    }
