"""Fields to numbers, however they are spelled, and numbers back to fields."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from msfv_petsc.arrays import Floats, Ints
from msfv_petsc.errors import InputError
from msfv_petsc.formats.text import FilePath

BATCH = 512
"""Rows handled at a time, so that their fields stay in the cache and die young."""

NUMBER = re.compile(r"[+-]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[ed][+-]?\d+|[+-]\d{3})?|nan", re.I)

_MISSING = dict.fromkeys(("", "-", "na", "n/a", "#n/a", "null", "none"), "nan")
_BARE_EXPONENT = re.compile(r"([+-]?\d*\.\d+)([+-]\d{3})")


class NumberParser:
    """Parses the fields of one table, batch by batch, and holds it to one decimal mark.

    With both marks in a table, one may separate thousands or fields, and a guess could be wrong
    by a factor of a thousand.
    """

    def __init__(self, path: FilePath) -> None:
        self._path = path
        self._examples: dict[str, tuple[str, int]] = {}

    def parse(self, fields: Sequence[str], lines: Ints) -> Floats:
        """The values of fields that stand on the given lines. Empty ones are NaN."""
        text = "\n".join(fields)
        self._check_marks(text, fields, lines)
        if "_" not in text:  # Python reads 1_000 as a number
            for attempt in (lambda: fields, lambda: _respelled(text)):
                try:
                    return _finite(np.fromiter(map(float, attempt()), float, len(fields)))
                except ValueError:
                    continue
        return _finite(np.fromiter(map(self._one, fields, _respelled(text), lines), float))

    def _one(self, field: str, respelled: str, line: int) -> float:
        if set(respelled) == {"*"}:  # Fortran's overflow
            return np.nan
        if match := _BARE_EXPONENT.fullmatch(respelled):
            respelled = "e".join(match.groups())
        try:
            return float(respelled.replace("_", "?"))
        except ValueError:
            raise InputError(f"{quoted(field)} is not a number", self._path, int(line)) from None

    def _check_marks(self, text: str, fields: Sequence[str], lines: Ints) -> None:
        for mark in ".,":
            if mark not in self._examples and (at := text.find(mark)) >= 0:
                index = text.count("\n", 0, at)
                self._examples[mark] = fields[index], int(lines[index])
        if len(self._examples) == 2:
            (comma, line), (point, other) = self._examples[","], self._examples["."]
            if comma == point:
                cause = f"{quoted(comma)} has a thousands separator, or is two fields"
                raise InputError(cause, self._path, line)
            cause = (
                f"{quoted(comma)} has a comma, while {quoted(point)} on line {other} has a point; "
                "use one decimal mark and no thousands separators"
            )
            raise InputError(cause, self._path, line)


def quoted(text: str) -> str:
    """A short, printable quotation of a user's text."""
    text = text.strip()
    return repr(text if len(text) <= 40 else text[:37] + "...")


def number_fields(values: Floats, missing: str = "nan") -> list[str]:
    """The shortest fields that read back as exactly these values."""
    fields = list(map(repr, values.tolist()))
    return list(map({"nan": missing}.get, fields, fields))  # type: ignore[arg-type]


def point_fields(points: Floats, separator: str) -> list[str]:
    """One string for each row of coordinates."""
    return list(map(separator.join, zip(*map(number_fields, points.T), strict=True)))


def batches(count: int) -> Iterator[slice]:
    """Slices that cover ``count`` rows."""
    return (slice(start, start + BATCH) for start in range(0, count, BATCH))


def _respelled(text: str) -> list[str]:
    """Fields with decimal commas, Fortran's D and marks for no value put as Python reads them."""
    fields = list(map(str.strip, text.lower().replace(",", ".").replace("d", "e").split("\n")))
    return list(map(_MISSING.get, fields, fields))  # type: ignore[arg-type]


def _finite(values: Floats) -> Floats:
    """Infinities and the huge numbers that stand for them become NaN."""
    values[np.abs(values) > 1e100] = np.nan
    return values
