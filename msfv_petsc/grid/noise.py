"""Random numbers that belong to a cell or a face, and not to the rank that draws them."""

import numpy as np

from msfv_petsc.arrays import Floats, Ints


def noise(names: Ints, seed: int) -> Floats:
    """A uniform number in (-1, 1) for each whole number, by the SplitMix64 hash."""
    bits = (names.astype(np.uint64) + np.uint64((seed << 40) + 1)) * np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in (30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB):
        bits = (bits ^ (bits >> np.uint64(shift))) * np.uint64(factor)
    return np.asarray(bits / 2.0**63 - 1)
