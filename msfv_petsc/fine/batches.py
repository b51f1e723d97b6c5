"""Sources are solved for in batches, so that work space does not grow with their number."""

from collections.abc import Iterator

import numpy as np


def batch_size(nodes: int) -> int:
    """The most sources at once. Wide batches suit GEMMs, and narrow ones memory."""
    return 96 if nodes < 500_000 else 40


def batches(count: int, most: int) -> Iterator[slice]:
    """Runs of about equal length, none longer than ``most``."""
    bounds = np.linspace(0, count, -(-count // most) + 1).round().astype(int).tolist()
    return map(slice, bounds[:-1], bounds[1:])
