"""What RES2DINV and RES3DINV files share: a header read item by item, and the rows under it."""

import re
from dataclasses import dataclass, replace

import numpy as np

from msfv_petsc.arrays import Floats
from msfv_petsc.errors import InputError
from msfv_petsc.formats import assembly
from msfv_petsc.formats.lines import Lines
from msfv_petsc.formats.numbers import NumberParser
from msfv_petsc.survey.halfspace import surface_resistance
from msfv_petsc.survey.survey import REMOTE, Survey

GENERAL_ARRAYS = (11, 15)


def header_numbers(lines: Lines, widest: int) -> tuple[list[float], int]:
    """The numbers up to the first line of text or wider row, and the index of that line."""
    numbers: list[float] = []
    index = 0
    while index < 10 and 0 < len(values := lines.leading(index)) <= widest:
        numbers += values
        index += 1
    return numbers, index


@dataclass(eq=False)
class Cursor:
    """A position in a file, and what the header has said so far about the rows."""

    lines: Lines
    at: int = 0
    holds_resistance: bool = False
    ip_kind: int = 0
    has_errors: bool = False
    exact_factor: bool = False

    def says(self, pattern: str) -> bool:
        """Whether the next line is text with this pattern in it."""
        if self.at >= len(self.lines) or self.lines.leading(self.at):
            return False
        return bool(re.search(pattern, self.lines.text[self.at], re.I))

    def skip_text(self, until: str = "$^") -> None:
        while self.says("") and not self.says(until):
            self.at += 1

    def integer(self, meaning: str, most: float = np.inf) -> int:
        value = self.lines.integer(self.at, meaning)
        if value > most:
            raise self.lines.error(self.at, f"{meaning} cannot be {value:.10g}")
        self.at += 1
        return value

    def numbers(self, count: int, meaning: str) -> Floats:
        """So many numbers, on as many lines as they take."""
        start, found = self.at, 0
        while found < count and self.lines.leading(self.at):
            found += len(self.lines.text[self.at].split())
            self.at += 1
        if found != count:
            raise self.lines.error(start, f"expected {count} {meaning}, but found {found}")
        values = self.lines[start : self.at].values()[0]
        if np.isnan(values).any():
            raise self.lines.error(start, f"some of the {meaning} are missing")
        return values

    def general_array(self) -> None:
        """Read the sub-array code and what the values are."""
        self.integer("the sub-array code")
        self.skip_text()
        self.holds_resistance = bool(self.integer("the flag for resistance (0 or 1)", 1))
        if self.says("geometric"):
            self.skip_text()
            self.integer("the type of geometric factor (0 or 1)", 1)

    def remote_electrodes(self) -> Floats:
        """``(r, 3)`` positions of B and perhaps N, if the header has them."""
        remotes = []
        if self.says("remote"):
            self.at += 1
            while self.says("remote|location"):
                self.at += 1
                remotes.append(self.numbers(3, "coordinates of a remote electrode"))
            if self.says("factor"):
                self.exact_factor = self.says("exact")
                self.at += 1
        return np.reshape(remotes[:2], (-1, 3))

    def rows(self, count_line: int) -> Lines:
        """Pass the optional IP and error headers, and take the rows counted on an earlier line."""
        if self.ip_kind:
            self.skip_text(until="error")
            if self.ip_kind > 1 or 0 < len(self.lines.leading(self.at)) <= 2:
                self.at += 1
        if self.says("error"):
            self.skip_text()
            self.has_errors = True
            self.integer("the type of error (0, the data's unit)", 0)
        count = self.lines.integer(count_line, "the number of readings")
        rest = self.lines[self.at :]
        found = int(np.argmax(np.append(rest.widths() < 3, True)))
        if count > found or any(rest.leading(count)[2:]):
            cause = f"{count:.10g} readings are announced, but {found} rows follow"
            raise self.lines.error(count_line, cause)
        if not count:
            raise InputError("the file holds no readings", self.lines.path)
        self.at += count
        return rest[:count]

    def split(self, rows: Lines, width: int, layout: str) -> tuple[Floats, Floats]:
        """The ``width`` fields that place each row's electrodes, and the fields after them."""
        extra = 1 + bool(self.ip_kind) + self.has_errors
        found = len(rows.text[0].split()) - width
        if self.ip_kind and (self.has_errors or self.ip_kind > 1):
            extra = max(extra, found)
        layout += " value" + " IP" * bool(self.ip_kind) + " error" * self.has_errors
        table = rows.table(width + extra, layout, ignore_rest=not np.ptp(rows.widths()))
        rows.refuse(np.isnan(table[:, :width]), "a position is missing")
        return table[:, :width], table[:, width:]

    def general_rows(self, rows: Lines, axes: str) -> tuple[Floats, Floats]:
        """``(n, 4, 3)`` positions and the other fields, from rows that count their electrodes."""
        fields = [row.split(maxsplit=1)[0] for row in rows.text]
        counts = NumberParser(rows.path).parse(fields, rows.numbers)
        rows.refuse(~np.isin(counts, (2, 3, 4)), "a row must start with 2, 3 or 4 electrodes")
        positions, values = np.empty((len(rows), 4, 3)), np.full((len(rows), 3), np.nan)
        for count in (2, 3, 4):
            if (chosen := counts == count).any():
                layout = f"{count}, then {' '.join(axes)} of each electrode,"
                places, rest = self.split(rows.where(chosen), 1 + 2 * count, layout)
                positions[chosen] = spread_out(places[:, 1:], axes)
                values[chosen, : rest.shape[1]] = rest[:, :3]
        return positions, values

    def with_values(self, survey: Survey, values: Floats, nominal: Floats | None) -> Survey:
        """Add the rows' values. Apparent resistivities rest on the ``(e, 3)`` ``nominal``
        positions, or on depths that are not known yet if those are None."""
        value, error = values[:, 0].copy(), self._errors(values)
        if self.holds_resistance:
            return replace(survey, resistance=value, deviation=error)
        relative = assembly.quotient(error, np.abs(value))
        if nominal is None:
            return replace(survey, apparent_resistivity=value, relative_deviation=relative)
        signal = surface_resistance(nominal, survey.quadrupoles)
        return replace(survey, resistance=value * signal, deviation=error * np.abs(signal))

    def with_remote_positions(self, survey: Survey, remotes: Floats) -> Survey:
        """Put the header's remote electrodes in their places."""
        if not len(remotes):
            return survey
        quadrupoles = survey.quadrupoles.copy()
        for column, index in zip((1, 3), range(len(remotes)), strict=False):
            quadrupoles[quadrupoles[:, column] == REMOTE, column] = len(survey.electrodes) + index
        electrodes = np.concatenate([survey.electrodes, remotes])
        return replace(survey, electrodes=electrodes, quadrupoles=quadrupoles)

    def closing_notes(self) -> list[str]:
        """A note if more than zeros follow what was read."""
        for index in range(self.at, len(self.lines)):
            if self.lines.text[index].strip("0. \t"):
                return [f"What follows from line {self.lines.numbers[index]} on was ignored."]
        return []

    def _errors(self, values: Floats) -> Floats:
        """With IP, programs disagree on the column: take the one that behaves like an error."""
        if not self.has_errors:
            return np.full(len(values), np.nan)
        size = np.abs(values[:, 0])

        def scatter(column: int) -> float:
            ratio = assembly.quotient(values[:, column], size)
            plausible = (ratio >= 0).mean() > 0.99 and (ratio > 0).any()
            return float(np.log(ratio[ratio > 0]).std()) if plausible else np.inf

        return values[:, min((1, 2), key=scatter) if self.ip_kind else 1].copy()


def spread_out(pairs: Floats, axes: str) -> Floats:
    """``(n, 4, 3)`` positions from two coordinates for each of A M, A M N or A B M N."""
    roles = {4: (0, 2), 6: (0, 2, 3), 8: (0, 1, 2, 3)}[pairs.shape[1]]
    positions = np.full((len(pairs), 4, 3), np.nan)
    for index, role in enumerate(roles):
        positions[:, role] = 0
        positions[:, role, ["xyz".index(axis) for axis in axes]] = pairs[:, 2 * index :][:, :2]
    return positions


def horizontal(distance: Floats, height: Floats) -> Floats | None:
    """Horizontal positions from distances along the ground, which ascend along the last axis.

    None if some step rises more than its length, so that these cannot be such distances.
    """
    squares = np.diff(distance) ** 2 - np.diff(height) ** 2
    if (squares <= 0).any():
        return None
    shortening = np.cumsum(np.diff(distance) - np.sqrt(squares), axis=-1)
    return distance - np.insert(shortening, 0, 0, axis=-1)


TOO_STEEP = "The ground is too steep for distances along it, so they were taken as horizontal."
