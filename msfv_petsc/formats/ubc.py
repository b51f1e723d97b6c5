"""UBC-GIF DCIP3D observation and location files, in their general and surface forms."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from msfv_petsc.arrays import Floats, Ints, Mask
from msfv_petsc.errors import InputError
from msfv_petsc.formats import assembly
from msfv_petsc.formats.lines import Lines
from msfv_petsc.formats.numbers import batches, number_fields, point_fields
from msfv_petsc.survey.halfspace import halfspace_resistance
from msfv_petsc.survey.survey import REMOTE, Survey

_IP_TYPE = re.compile(r"\s*IPTYPE\s*=?\s*(\d?)", re.I)


def matches(lines: Lines) -> bool:
    """A source line with its count of receivers, perhaps under a legacy line of totals."""
    start = int(_has_totals(lines))
    source, following = lines.leading(start), lines.leading(start + 1)
    if len(source) not in (5, 7) or not source[-1].is_integer() or source[-1] < 0:
        return False
    return len(following) >= len(source) - 1 or not lines.is_numeric(start + 1)


def read(lines: Lines) -> Survey:
    totals = lines[:1] if _has_totals(lines) else None
    lines = lines[1:] if totals else lines
    is_ip_type = lines.starting_with(_IP_TYPE)
    ip_types, lines = lines.where(is_ip_type), lines.where(~is_ip_type)
    values, widths = lines.values()
    starts = np.cumsum(widths) - widths
    coordinates = int(widths[0]) - 1
    is_source = _source_lines(lines, widths, values[starts + widths - 1])
    rows, extra = lines.where(~is_source), widths[~is_source] - coordinates
    if totals and (announced := totals.leading(0)[2]) != len(rows):
        cause = f"{announced:.10g} readings are announced, but the file holds {len(rows)}"
        raise totals.error(0, cause)
    rows.refuse(
        (extra < 0) | (extra > 2) | ((extra != extra[:1]) & ((extra == 1) | rows.comma_separated)),
        f"expected {coordinates} coordinates of M and N, then the value and its deviation as in "
        "the other rows; is the source's count of receivers right?",
    )
    if extra.any():
        _refuse_ip_data(ip_types)
    source = np.maximum.accumulate(np.where(is_source, starts, 0))[~is_source]
    first = starts[~is_source]
    positions = np.zeros((len(rows), 4, 3))
    for pair, start in ((slice(0, 2), source), (slice(2, 4), first)):
        block = values[start[:, None] + np.arange(coordinates)]
        positions[:, pair, : coordinates // 2] = block.reshape(-1, 2, coordinates // 2)
    rows.refuse(np.isnan(positions), "a coordinate of this reading or its source is missing")
    resistance, deviation = (
        np.where(extra > at, values.take(first + coordinates + at, mode="clip"), np.nan)
        for at in (0, 1)
    )
    survey = assembly.with_remotes(
        assembly.with_poles(assembly.from_positions(rows, positions, "ubc"))
    )
    survey = replace(survey, resistance=resistance, deviation=deviation, draped=coordinates == 4)
    if _deviation_is_conductivity(survey):
        survey = replace(survey, deviation=np.full(len(rows), np.nan))
        return survey.noting("The last column is apparent conductivity, not an error: ignored.")
    return survey


def write(survey: Survey) -> Iterator[str]:
    quadrupoles, sign = _poles_as_repeats(survey)
    values = [sign * assembly.valid_resistance(survey), survey.deviation]
    while values and np.isnan(values[-1]).all():
        values.pop()
    points = survey.electrodes[:, : 2 if survey.draped else 3]
    places = np.array(point_fields(points, " "), dtype=object)
    opens = np.diff(quadrupoles[:, :2], axis=0, prepend=[[REMOTE, REMOTE]]).any(axis=1)
    receivers = np.zeros(len(opens), dtype=np.int64)
    receivers[opens] = np.diff(np.flatnonzero(opens), append=len(opens))
    yield f"! {'surface' if survey.draped else 'general'} format\n"
    for batch in batches(len(opens)):
        a, b, m, n = places[quadrupoles[batch].T]
        new = opens[batch]
        counts = np.array(number_fields(receivers[batch][new]), dtype=object)
        m[new] = "\n" + a[new] + " " + b[new] + " " + counts + "\n" + m[new]
        columns = [m, n, *(number_fields(column[batch]) for column in values)]
        yield "\n".join(map(" ".join, zip(*columns, strict=True))) + "\n"


def _has_totals(lines: Lines) -> bool:
    totals = lines.leading(0)
    return len(totals) == 3 and totals[1] == 99999


def _refuse_ip_data(ip_types: Lines) -> None:
    """Chargeabilities look like resistances but for an ``IPTYPE`` line, which may be anywhere."""
    rows = dict(zip(ip_types.numbers.tolist(), ip_types.text, strict=True))
    for line, text in sorted((ip_types.comments | rows).items()):
        if (match := _IP_TYPE.match(text)) and match[1] != "0":
            cause = "IPTYPE marks these values as IP data; give the file of DC data"
            raise InputError(cause, ip_types.path, line)


def _source_lines(lines: Lines, widths: Ints, last_fields: Floats) -> Mask:
    """Step from source to source by their counts: a receiver line can be just as wide."""
    is_source = np.zeros(len(lines), dtype=bool)
    fields, counts = widths.tolist(), last_fields.tolist()
    index = 0
    while index < len(fields):
        count = counts[index]
        if fields[index] != fields[0] or not count.is_integer() or count < 0:
            cause = (
                f"expected a source line of {fields[0] - 1} coordinates and a count; "
                "is the previous source's count of receivers right?"
            )
            raise lines.error(index, cause)
        if count > (left := len(fields) - index - 1):
            cause = f"{count:.10g} receivers are announced, but only {left} lines follow"
            raise lines.error(index, cause)
        is_source[index] = True
        index += int(count) + 1
    return is_source


def _deviation_is_conductivity(survey: Survey) -> bool:
    """DCIP3D's forward output has ``1 / (k r)`` where observations have their error."""
    if not (survey.deviation != survey.deviation[0]).any() or not len(survey.electrodes):
        return False
    z = survey.electrodes[:, 2]
    for depths in (np.zeros(len(z)), max(z.max(), 0) - z):
        signal, _ = halfspace_resistance(survey.electrodes, depths, survey.quadrupoles)
        ratio = assembly.quotient(survey.deviation * survey.resistance, signal)
        if (np.abs(np.abs(ratio) - 1) < 0.002).mean() > 0.3:
            return True
    return False


def _poles_as_repeats(survey: Survey) -> tuple[Ints, Floats]:
    """Quadrupoles with a pole's electrode twice, and -1 where that turns a reading round."""
    first, second = survey.quadrupoles[:, ::2], survey.quadrupoles[:, 1::2]
    if len(null := np.flatnonzero((first == second).any(axis=1))):
        cause = (
            "this reading has A = B or M = N, which a UBC file would turn into a pole; "
            "write .csv or .ohm instead"
        )
        raise InputError(cause, *survey.origin(int(null[0])))
    quadrupoles = np.empty_like(survey.quadrupoles)
    quadrupoles[:, ::2] = np.where(first == REMOTE, second, first)
    quadrupoles[:, 1::2] = np.where(second == REMOTE, first, second)
    return quadrupoles, np.where(first == REMOTE, -1.0, 1.0).prod(axis=1)
