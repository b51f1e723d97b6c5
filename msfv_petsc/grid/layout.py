"""Measures of an electrode layout that a few odd electrodes do not upset.

Surveys are laid out in round numbers, so the thresholds here and in the rest of the grid's design
are not round: a layout that sat exactly on one would get a grid chosen by round-off.
"""

import numpy as np
from scipy.spatial import KDTree

from msfv_petsc.arrays import Floats, Ints, Mask
from msfv_petsc.survey.survey import REMOTE

CLUSTERED = 0.19
"""Neighbours closer than this share of the distance to the next one count as one station."""

FAR = 5.3
"""An electrode this many survey radii away is a distant pole, outside the surveyed volume."""

REACH = {2: 0.9, 3: 0.5, 4: 0.4}
"""Depth to model over an array's length, by the number of its electrodes that are not remote."""


def typical_spacing(points: Floats) -> float:
    """The median distance between neighbouring ``(p, d)`` points; 1 for a single point."""
    points = distinct(points)
    if len(points) < 2:
        return 1.0
    ranks = range(2, min(len(points), 4) + 1)
    distances = KDTree(points).query(points, k=list(ranks))[0]
    medians = np.quantile(distances, 0.5, axis=0, method="lower")
    jumps = np.flatnonzero(medians[:-1] < CLUSTERED * medians[1:])
    return float(medians[jumps[-1] + 1 if len(jumps) and len(points) > 4 else 0])


def distinct(points: Floats) -> Floats:
    """The ``(p, d)`` points in sorted order, without those that repeat another to a micrometre."""
    points = points[np.lexsort(points.T)]
    keys = np.round(points - points.min(axis=0), 6)
    return points[np.unique(keys, axis=0, return_index=True)[1]]


def box_centre(points: Floats) -> Floats:
    """The centre of the bounding box of ``(p, d)`` points."""
    return (points.min(axis=0) + points.max(axis=0)) / 2


def surveyed(electrodes: Floats) -> Mask:
    """Which of the ``(e, 3)`` electrodes are not distant poles given by their true positions."""
    distances = np.linalg.norm(electrodes - np.median(electrodes, axis=0), axis=1)
    return distances <= FAR * np.quantile(distances, 0.85, method="higher")


def reach(electrodes: Floats, quadrupoles: Ints) -> float:
    """How far from its electrodes the farthest-seeing array senses the ground, in metres."""
    near = np.append(surveyed(electrodes), False)[quadrupoles] & (quadrupoles != REMOTE)
    lengths = np.zeros(len(quadrupoles))
    for i, j in zip(*np.triu_indices(4, 1), strict=True):
        apart = electrodes[quadrupoles[:, i]] - electrodes[quadrupoles[:, j]]
        lengths = np.maximum(lengths, np.linalg.norm(apart, axis=1) * (near[:, i] & near[:, j]))
    counts = near.sum(axis=1)
    return max(share * float(lengths[counts == n].max(initial=0)) for n, share in REACH.items())
