"""Sources or receivers, sorted into the blocks that hold them."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from msfv_petsc.arrays import Floats, Ints
from msfv_petsc.diffusion.problem import Diffusion
from msfv_petsc.multiscale.face_edge import Modes
from msfv_petsc.multiscale.skeleton import Block, Skeleton


@dataclass(frozen=True, eq=False)
class Probe:
    """The part of ``Q`` or ``P`` on the nodes that one block owns.

    Attributes:
        nodes, columns, weights: the rows and columns that are not zero, and their entries.
        loads, mix: the rows in the interior as ``loads @ mix``, with few ``loads``. The local
            solves with those are the block's *bubbles*.
    """

    nodes: Ints
    columns: Ints
    weights: Floats
    loads: Floats
    mix: Floats


Probes = list[Probe | None]
"""A probe for each block, or None where it has no sources or receivers."""


def probes_of(skeleton: Skeleton, diffusion: Diffusion) -> tuple[Probes, Probes]:
    """The sources and the receivers; one list twice if they are the same."""
    sources = _sort_out(skeleton, diffusion.sources)
    same = diffusion.receivers is diffusion.sources
    return sources, sources if same else _sort_out(skeleton, diffusion.receivers)


def _sort_out(skeleton: Skeleton, matrix: sparse.csr_matrix) -> Probes:
    numbers = np.arange(matrix.shape[0]).reshape(skeleton.partition.node_shape)
    filled = np.diff(matrix.indptr) > 0
    probes: Probes = []
    for block in skeleton.blocks:
        rows = numbers[block.nodes].ravel()
        nodes = np.flatnonzero(filled[rows] & block.owned)
        probes.append(_probe(block, nodes, matrix[rows[nodes]]) if len(nodes) else None)
    return probes


def source_loads(skeleton: Skeleton, *sides: Probes) -> Modes:
    """For each block, independent forcing terms that span the interior loads of all the probes."""
    modes = {}
    for block, *probes in zip(skeleton.blocks, *sides, strict=True):
        if loads := [probe.loads for probe in probes if probe and probe.loads.size]:
            joined = np.hstack(loads)
            vectors, values, _ = np.linalg.svd(joined / np.linalg.norm(joined, axis=0), False)
            modes[block.place] = vectors[:, values > 1e-10]
    return modes


def _probe(block: Block, nodes: Ints, entries: sparse.csr_matrix) -> Probe:
    columns = np.unique(entries.indices).astype(int)  # the type that the kernels are compiled for
    weights = entries[:, columns].toarray()
    within = np.isin(nodes, block.inner)
    inside = weights[within]
    active = inside.any(axis=0)
    if len(inside) <= active.sum():
        shapes, mix = np.eye(len(inside)), inside
    else:
        shapes, mix = inside[:, active], np.eye(len(columns))[active]
    loads = np.zeros((len(block.inner), len(mix)))
    loads[np.searchsorted(block.inner, nodes[within])] = shapes
    return Probe(nodes, columns, weights, loads, mix)
