"""A survey as it was read: electrodes, and readings in the file's order."""

from dataclasses import dataclass

from msfv_petsc.arrays import Floats, Ints, Mask

REMOTE = -1
"""The number of an electrode at infinity."""


@dataclass(frozen=True, eq=False)
class Survey:
    """Electrodes and four-electrode readings.

    Attributes:
        electrodes: ``(e, 3)`` distinct positions in use, ``x, y, z`` in metres with z up.
        quadrupoles: ``(n, 4)`` rows of ``electrodes`` for A, B, M and N, or ``REMOTE``.
        resistance: ``(n,)`` signed ``(V_M - V_N) / I`` in ohm; NaN where the file has none.
        deviation: ``(n,)`` standard deviations in ohm; NaN where the file has none.
        format: the name of the file format.
        draped: the file gives no heights, so the electrodes lie on the ground wherever it is.
        buried: ``(e,)`` flags, if the file says which electrodes are below the ground.
        terrain: ``(t, 3)`` extra points on the ground, if the file has any.
        notes: sentences for the user on what the reader assumed.
    """

    electrodes: Floats
    quadrupoles: Ints
    resistance: Floats
    deviation: Floats
    format: str = "csv"
    draped: bool = False
    buried: Mask | None = None
    terrain: Floats | None = None
    notes: tuple[str, ...] = ()
