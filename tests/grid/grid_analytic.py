"""Analytic potentials to judge grids by."""

import numpy as np
from scipy.spatial.distance import cdist


def readings(potentials, quadrupoles):
    """Combine ``(e, e)`` pole-pole potentials; index -1 is a remote electrode."""
    p = np.pad(potentials, (0, 1))
    a, b, m, n = np.transpose(quadrupoles)
    return p[a, m] - p[a, n] - p[b, m] + p[b, n]


def halfspace(electrodes):
    """Potentials on the plane surface of 1 ohm-m ground."""
    return 1 / (2 * np.pi * (cdist(electrodes, electrodes) + np.eye(len(electrodes))))


def two_layers(electrodes, thickness, lower_resistivity):
    """Surface potentials over a 1 ohm-m layer, by the series of images."""
    r = cdist(electrodes, electrodes) + np.eye(len(electrodes))
    reflection = (lower_resistivity - 1) / (lower_resistivity + 1)
    images = sum(reflection**n / np.hypot(r, 2 * n * thickness) for n in range(1, 150))
    return (1 / r + 2 * images) / (2 * np.pi)
