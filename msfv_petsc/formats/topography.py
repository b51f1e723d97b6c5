"""Points on the ground: a UBC topography file, or a plain table of x, y and z."""

import numpy as np

from msfv_petsc.arrays import Floats
from msfv_petsc.errors import InputError
from msfv_petsc.formats.lines import Lines
from msfv_petsc.formats.table import METRES, Table
from msfv_petsc.formats.text import FilePath

AXIS_NAMES = (
    ("x", "easting", "east"),
    ("y", "northing", "north"),
    ("z", "elevation", "elev", "height", "altitude"),
)


def read_topography(path: FilePath) -> Floats:
    """``(t, 3)`` points in metres, in the file's order."""
    lines = Lines.read(path)
    table = Table.find(lines, lambda names: all(names.intersection(axis) for axis in AXIS_NAMES))
    if table and not table.header.text[0].lstrip().startswith(("#", "!")):
        columns = [at for axis in AXIS_NAMES if (at := table.column(*axis)) is not None]
        rows = table.rows
        points = table.numbers(columns) * [table.factor(at, METRES) for at in columns]
    else:
        rows = lines.free_format().without_title()
        if len(rows.leading(0)) == 1:
            count = rows.integer(0, "the number of points")
            if count != len(rows) - 1:
                cause = f"{count:.10g} points are announced, but {len(rows) - 1} rows follow"
                raise rows.error(0, cause)
            rows = rows[1:]
        points = rows.table(3, "x y elevation")
    rows.refuse(np.isnan(points), "a coordinate is missing")
    if not len(points):
        raise InputError("the file holds no points", path)
    return points
