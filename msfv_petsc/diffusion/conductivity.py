"""Maps from the model ``m`` to conductivity."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from msfv_petsc.arrays import Floats


@dataclass(frozen=True)
class ConductivityMap:
    """An increasing function ``sigma(m)`` in S/m, applied cell by cell."""

    conductivity: Callable[[Floats], Floats]
    derivative: Callable[[Floats], Floats]
    inverse: Callable[[Floats], Floats]


EXPONENTIAL = ConductivityMap(np.exp, np.exp, np.log)
IDENTITY = ConductivityMap(np.array, np.ones_like, np.array)
