"""What a survey would read over a uniform half-space."""

import numpy as np

from msfv_petsc.arrays import Floats, Ints, Mask
from msfv_petsc.survey.survey import REMOTE

WEAK_SIGNAL = 1e-4
"""A reading has almost no signal when its four terms cancel to this fraction of their size."""


def halfspace_resistance(
    positions: Floats, depths: Floats, quadrupoles: Ints
) -> tuple[Floats, Floats]:
    """The readings over a half-space of 1 ohm-m, which are ``1 / k``.

    Args:
        positions: ``(e, 3)`` electrodes in metres.
        depths: ``(e,)`` metres below the local ground; a buried source gets an image above it.
        quadrupoles: ``(n, 4)`` electrodes A, B, M and N, or ``REMOTE``.

    Returns:
        The ``(n,)`` signed resistances in ohm, and the sums of their four terms' magnitudes.
        Both are NaN where a current electrode is also a potential electrode.
    """

    def potential(source: Ints, receiver: Ints) -> Floats:
        present = (source != REMOTE) & (receiver != REMOTE)
        source, receiver = source[present], receiver[present]
        offset = positions[source] - positions[receiver]
        direct = np.einsum("ij,ij->i", offset, offset)
        direct[direct == 0] = np.nan
        image = direct + 4 * (depths[source] * depths[receiver])
        term = np.zeros(len(present))
        term[present] = (1 / np.sqrt(direct) + 1 / np.sqrt(image)) / (4 * np.pi)
        return term

    positions, depths = np.asarray(positions, dtype=float), np.maximum(depths, 0.0)
    a, b, m, n = quadrupoles.T
    am, an, bm, bn = potential(a, m), potential(a, n), potential(b, m), potential(b, n)
    return (am - an) - (bm - bn), am + an + bm + bn


def surface_resistance(positions: Floats, quadrupoles: Ints) -> Floats:
    """``(n,)`` values of ``1 / k`` with no electrode buried; NaN where k is infinite."""
    signal, scale = halfspace_resistance(positions, np.zeros(len(positions)), quadrupoles)
    return np.where(is_null(signal, scale), np.nan, signal)


def is_null(signal: Floats, scale: Floats) -> Mask:
    """Where the terms cancel to round-off, so that an apparent resistivity means nothing."""
    return np.abs(signal) <= 1e-9 * scale
