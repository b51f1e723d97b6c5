"""The unified data format of BERT and pyGIMLi."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from msfv_petsc.arrays import Floats
from msfv_petsc.formats import assembly
from msfv_petsc.formats.lines import Lines
from msfv_petsc.formats.numbers import batches, number_fields, point_fields, quoted
from msfv_petsc.formats.table import AMPERES, METRES, OHMS, VOLTS, name_and_unit
from msfv_petsc.survey.halfspace import surface_resistance
from msfv_petsc.survey.survey import Survey

LITERAL = "# msfv_petsc: x east, y north, z up; only electrode 0 is remote"
"""The comment that opens our own files, and turns off every guess about other people's habits."""

_AXES = {"x": "x", "y": "y", "z": "z", "h": "z"}
_QUANTITIES = {
    spelling: name
    for name, *others in map(
        str.split,
        ["a c1", "b c2", "m p1", "n p2", "r rho imp z res", "rhoa ra rs rhos", "u v", "i", "k",
         "err std error", "valid"],
    )
    for spelling in (name, *others)
}  # fmt: skip
_UNNAMED_AXES = ("x", "x", "xy", "xyz")
_UNNAMED = ("a", "b", "m", "n", "rhoa", "err")
_UNITS = {
    **dict.fromkeys("xyzk", METRES),
    "r": OHMS,
    "u": VOLTS | {"": 1.0},
    "i": AMPERES | {"": 1.0},
    "err": OHMS | {"%": 0.01},
}
_STEEPEST_TERRAIN = 1.5


def matches(lines: Lines) -> bool:
    """A count, then points or the names of their coordinates."""
    if len(lines.leading(0)) != 1 or len(lines) < 2:
        return False
    return len(lines.leading(1)) in (2, 3) or bool(_header(lines, 1, _AXES, {"x"})[0])


def read(lines: Lines) -> Survey:
    literal = any(comment.startswith(LITERAL) for comment in lines.comments.values())
    electrodes, axes, end = _points(lines, 0, "electrodes")
    rows, headings, end = _readings(lines, end)
    terrain = _terrain(lines, end, axes)
    notes = []
    if not headings:
        headings = [(name, "") for name in _UNNAMED[: max(len(rows.leading(0)), 4)]]
        notes.append(f"The columns have no names: taken as {' '.join(dict(headings))}.")
    columns = _columns(rows, headings, _QUANTITIES)
    numbers = np.column_stack([columns.get(name, np.zeros(len(rows))) for name in "abmn"])
    draped = "z" not in axes
    if not literal and _height_is_in_y(electrodes, axes):
        electrodes, draped = electrodes[:, [0, 2, 1]], False
        if terrain is not None and not terrain[:, 2].any():
            terrain = terrain[:, [0, 2, 1]]
        notes.append("The electrodes form a profile with no z, so y was taken as their height.")
    if (rows.widths() > len(headings)).any():
        notes.append(f"Fields beyond the {len(headings)} named columns were ignored.")
    survey = assembly.from_numbers(rows, numbers, electrodes, "bert").noting(*notes)
    if not literal:
        survey = assembly.with_poles(survey)
    survey = _with_values(replace(assembly.with_remotes(survey), draped=draped), columns)
    if "err" in columns:
        unit = next(unit for name, unit in headings if _QUANTITIES.get(name) == "err")
        survey = _with_errors(survey, columns["err"], "%" if literal and not unit else unit)
    valid = columns["valid"] != 0 if "valid" in columns else None
    return replace(survey, terrain=terrain, valid=valid)


def write(survey: Survey) -> Iterator[str]:
    axes = "xy" if survey.draped else "xyz"
    yield f"{LITERAL}\n{len(survey.electrodes)}\n# {' '.join(axes)}\n"
    yield from (f"{row}\n" for row in point_fields(survey.electrodes[:, : len(axes)], "\t"))
    values = {"r": survey.resistance}
    values["err"] = assembly.quotient(survey.deviation, np.abs(survey.resistance))
    values = {name: column for name, column in values.items() if not np.isnan(column).all()}
    if survey.valid is not None:
        values["valid"] = survey.valid.astype(np.int64)
    yield f"{len(survey.quadrupoles)}\n# {' '.join([*'abmn', *values])}\n"
    for batch in batches(len(survey.quadrupoles)):
        columns = [*(survey.quadrupoles[batch].T + 1), *(v[batch] for v in values.values())]
        yield "\n".join(map("\t".join, zip(*map(number_fields, columns), strict=True))) + "\n"
    if survey.terrain is None:
        yield "0\n"
    else:
        yield f"{len(survey.terrain)}\n# x y z\n"
        yield from (f"{row}\n" for row in point_fields(survey.terrain, "\t"))


def _header(
    lines: Lines, row: int, known: dict[str, str], needed: set[str]
) -> tuple[list[tuple[str, str]], int]:
    """The names and units above a row, and 1 if they lack their ``#`` and so take that row."""
    if row >= len(lines):
        return [], 0
    between = range(lines.numbers[row - 1] + 1, lines.numbers[row])
    candidates = [(lines.comments[n], 0) for n in between if n in lines.comments]
    best: tuple[list[tuple[str, str]], int] = [], 0
    best_share = 0.0
    for text, gap in [*candidates, (lines.text[row], 1)]:
        text = re.sub(r" ?([(\[])", r"\1", text[:2000].lower().replace("u/i", "r"))
        words = re.findall(r'[^\s,;"]+', text.lstrip(' \t"#').partition("#")[0])
        headings = [name_and_unit(word) for word in words]
        names = [known[name] for name, _ in headings if name in known]
        if needed.issubset(names) and 3 * len(names) >= len(headings[:12]):
            share = len(names) / len(headings)
            if share > best_share:
                best, best_share = (headings, gap), share
    return best


def _columns(
    rows: Lines, headings: list[tuple[str, str]], known: dict[str, str]
) -> dict[str, Floats]:
    """The known columns by their usual names, in SI units."""
    width = max(at for at, (name, _) in enumerate(headings) if name in known) + 1
    layout = quoted(" ".join(name for name, _ in headings))
    if rows.comma_separated or (rows.widths() < len(headings)).any():
        width = len(headings)
    table = rows.table(width, layout, ignore_rest=True)
    columns: dict[str, Floats] = {}
    for (word, unit), column in zip(headings, table.T, strict=False):
        name = known.get(word)
        if name is None or (name in columns and columns[name].any()):
            continue
        units = _UNITS.get(name, {unit: 1.0})
        if unit not in units:
            raise rows.error(0, f"unknown unit {quoted(unit)} for the column {quoted(word)}")
        columns[name] = column * units[unit]
    return columns


def _points(lines: Lines, start: int, things: str, default: str = "xyz") -> tuple[Floats, str, int]:
    """The ``(p, 3)`` points counted on a line, the axes they name, and the line after them."""
    headings, gap = _header(lines, start + 1, _AXES, {"x"})
    rows = lines.counted(start, things, gap)
    widths = rows.widths()
    if len(rows) > 1 and widths[0] > 1 and (widths == 1).any():
        cause = f"{len(rows)} {things} are announced, but the list ends after {widths.argmin()}"
        raise lines.error(start, cause)
    if not headings:
        width = min(len(rows.leading(0)), 3)
        headings = [
            (axis, "") for axis in (default if len(default) == width else _UNNAMED_AXES[width])
        ]
    columns = _columns(rows, headings, _AXES)
    points = np.column_stack([columns.get(axis, np.zeros(len(rows))) for axis in "xyz"])
    rows.refuse(np.isnan(points), "a coordinate is missing")
    return points, "".join(columns), start + 1 + gap + len(rows)


def _readings(lines: Lines, start: int) -> tuple[Lines, list[tuple[str, str]], int]:
    """The rows of readings, their columns, and the line after them. The count may be missing."""
    if start >= len(lines):
        raise lines.error(start, "the file ends after its list of points, with no readings")
    counted = len(lines.leading(start)) == 1
    first = start + counted
    headings, gap = _header(lines, first, _QUANTITIES, {"a", "m"})
    if not headings and counted:
        headings = _header(lines, start, _QUANTITIES, {"a", "m"})[0]
    if not headings and not counted and len(lines.leading(start)) in (2, 3):
        raise lines.error(start, "expected the number of readings; is the electrode count too low?")
    rest = lines[first + gap :]
    run = int(np.argmax(np.append(rest.widths() == 1, True)))
    if counted and (count := lines.integer(start, "the number of readings")) != run:
        if count > run or len(rest.leading(count)) > 1:
            raise lines.error(start, f"{count:.10g} readings are announced, but {run} rows follow")
        run = count
    return rest[:run], headings, first + gap + run


def _terrain(lines: Lines, start: int, axes: str) -> Floats | None:
    """The optional points after the readings."""
    points = None
    if len(lines.leading(start)) == 1:
        points, _, start = _points(lines, start, "terrain points", axes)
    for index in range(start, len(lines)):
        if any(lines.leading(index)):
            raise lines.error(index, "more numbers follow the end of the survey")
    return points if points is not None and len(points) else None


def _height_is_in_y(points: Floats, axes: str) -> bool:
    """Whether points with no z are a vertical section, as in pyGIMLi's 2D files."""
    x, y, z = points[np.argsort(points[:, 0])].T
    if z.any() or len(x) < 3 or not np.ptp(y) or np.abs(y).max() > 9000:
        return False
    profile = bool((np.abs(np.diff(y)) <= _STEEPEST_TERRAIN * np.diff(x)).all())
    if "z" not in axes:
        return profile or bool((y <= 0).all())
    if not profile or len(x) < 8:
        return False
    bend = y - np.interp(x, x[[0, -1]], y[[0, -1]])
    return bool(np.abs(bend).max() > 0.02 * np.ptp(x) / len(x))


def _with_values(survey: Survey, columns: dict[str, Floats]) -> Survey:
    """Take r, else u / i, else rhoa / k, else rhoa. pyGIMLi fills idle columns with zeros."""
    given = {name: column for name, column in columns.items() if np.nan_to_num(column).any()}
    resistance = given.get("r", survey.resistance)
    fallbacks = []
    if "u" in given and "i" in given:
        fallbacks.append(assembly.quotient(given["u"], given["i"]))
    if "rhoa" in given and "k" in given:
        fallbacks.append(assembly.quotient(given["rhoa"], _signed_factors(survey, given["k"])))
    for values in fallbacks:
        resistance = np.where(np.isnan(resistance), values, resistance)
    apparent = given.get("rhoa") if np.isnan(resistance).any() else None
    if "u" in given and apparent is None and np.isnan(resistance).all():
        survey = survey.noting("The file has voltages but no currents, so it gives no values.")
    return replace(survey, resistance=resistance, apparent_resistivity=apparent)


def _signed_factors(survey: Survey, factors: Floats) -> Floats:
    """The file's geometric factors, with our signs if a surface survey stores only their sizes."""
    plan = survey.electrodes[:, 0] + 1j * survey.electrodes[:, 1]
    if (factors < 0).any() or len(np.unique(plan)) < len(plan):
        return factors
    negative = surface_resistance(survey.electrodes, survey.quadrupoles) < 0
    return np.where(negative, -factors, factors) if negative.mean() > 0.1 else factors


def _with_errors(survey: Survey, errors: Floats, unit: str) -> Survey:
    """Errors are fractions, unless their unit or their sizes say otherwise."""
    apparent = survey.apparent_resistivity
    size = np.abs(survey.resistance if apparent is None else apparent)
    if unit not in ("", "%"):
        return replace(survey, deviation=errors)
    if not unit and _grow_together(size, errors):
        survey = survey.noting("The errors grow with the values, so they were taken as absolute.")
        if apparent is None:
            return replace(survey, deviation=errors)
        errors = assembly.quotient(errors, size)
    elif not unit and (errors >= 1).mean() > 0.5:
        survey = survey.noting("Most errors are 1 or more, so they were taken as percentages.")
        errors = errors / 100
    relative = None if apparent is None else errors
    deviation = errors * np.abs(survey.resistance)
    return replace(survey, deviation=deviation, relative_deviation=relative)


def _grow_together(size: Floats, errors: Floats) -> bool:
    """Absolute errors rise in step with the values; relative ones stay level or fall."""
    known = (size > 0) & (errors > 0)
    x, y = np.log(size[known]), np.log(errors[known])
    if len(x) < 4 or x.std() < 0.1 or y.std() < 0.05:
        return False
    return bool(np.corrcoef(x, y)[0, 1] > 0.9 and y.std() > 0.4 * x.std())
