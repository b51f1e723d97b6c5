"""RES2DINV files: one line of electrodes along x."""

from dataclasses import replace

import numpy as np

from msfv_petsc.arrays import Floats
from msfv_petsc.formats import assembly
from msfv_petsc.formats.lines import Lines
from msfv_petsc.formats.resinv import (
    GENERAL_ARRAYS,
    TOO_STEEP,
    Cursor,
    header_numbers,
    horizontal,
)
from msfv_petsc.survey.survey import Survey

_NAN = np.nan
_ARRAYS = {
    1: ((0, 3, 1, 2), None),
    2: ((0, _NAN, 1, _NAN), None),
    3: ((1, 0, 1, 2), (0, 0, 1, 1)),
    4: ((1, 0, 2, 3), None),
    5: ((0, 2, 1, 3), None),
    6: ((0, _NAN, 0, 1), (0, 0, 1, 1)),
    7: ((0, 1, 0, 1), (0, 2, 1, 1)),
}
"""For each array code, A, B, M and N lie at ``a * (first + n * second)`` from the left end."""

_POLE_DIPOLE = 6
_ALONG_GROUND = 2


def matches(lines: Lines) -> bool:
    """A spacing and an array code, then the header that this code calls for."""
    numbers, end = header_numbers(lines, 1)
    if len(numbers) < 2 or numbers[1] not in range(1, 16):
        return False
    if numbers[1] in GENERAL_ARRAYS:
        return len(numbers) in (3, 7)
    if numbers[1] not in _ARRAYS:
        return len(numbers) != 6 or len(lines.leading(end)) in (3, 4)
    return len(numbers) == 5 or (len(numbers) == 2 and Cursor(lines, end).says("remote"))


def read(lines: Lines) -> Survey:
    spacing = lines.leading(0)[0]
    file = Cursor(lines, 1)
    code = file.integer("the array code")
    general = code in GENERAL_ARRAYS
    if general:
        file.general_array()
    elif code not in _ARRAYS:
        cause = f"RES2DINV array code {code} is not read; save the file as a general array (11)"
        raise lines.error(1, cause)
    remotes = file.remote_electrodes()
    count_line = file.at
    file.integer("the number of readings")
    x_flag = file.integer("the flag for the kind of x (0, 1 or 2)", 2)
    file.ip_kind = file.integer("the IP flag")
    rows = file.rows(count_line)
    if general:
        positions, values = file.general_rows(rows, "xz")
    else:
        has_n = _ARRAYS[code][1] is not None
        fields, values = file.split(rows, 2 + has_n, "x a n" if has_n else "x a")
        rows.refuse((fields[:, 1] <= 0) | (fields[:, -1] == 0), "a must be positive, and n not 0")
        positions = _standard_positions(code, fields, x_flag == 1, spacing)
    survey = assembly.from_positions(rows, positions, "res2dinv")
    survey = assembly.with_remotes(assembly.with_poles(survey), placeholders=True)

    x, _, z = survey.electrodes.T
    profile = bool((np.diff(x) > 0).all())
    along_ground = general and x_flag == _ALONG_GROUND and profile
    nominal = survey.electrodes * (1, 1, not along_ground) if profile else None
    if file.exact_factor and nominal is not None:
        exact = file.with_remote_positions(replace(survey, electrodes=nominal), remotes)
        exact = file.with_values(exact, values, exact.electrodes)
        survey = replace(survey, resistance=exact.resistance, deviation=exact.deviation)
    else:
        survey = file.with_values(survey, values, nominal)

    ground, ground_flag = _topography(file, x)
    if ground is not None and not z.any():
        survey = _on_ground(survey, ground, ground_flag == _ALONG_GROUND)
    elif ground is not None:
        survey = survey.noting("The rows give heights, so the topography list was ignored.")
    elif along_ground and z.any():
        survey = replace(_on_ground(survey, np.column_stack([x, z]), True), terrain=None)
    level = not survey.electrodes[:, 2].any() and ground is None
    if len(remotes):
        survey = assembly.with_remotes(
            file.with_remote_positions(survey, remotes).merged(), placeholders=True
        )
    return replace(survey, draped=level).noting(*file.closing_notes())


def _standard_positions(code: int, fields: Floats, midpoints: bool, spacing: float) -> Floats:
    x, a, n = fields[:, :1], fields[:, 1:2], fields[:, -1:]
    first, second = _ARRAYS[code]
    offsets = a * (first + np.abs(n) * np.array(second or 0))
    length = np.nanmax(offsets, axis=1, keepdims=True)
    offsets = np.where(n < 0, length - offsets, offsets)
    origins = [length / 2 if midpoints else 0 * length]
    if midpoints and code == _POLE_DIPOLE:  # some programs mean the middle of A and M
        origins.append((offsets[:, :1] + offsets[:, 2:3]) / 2)
    layouts = [_snapped(x + offsets - origin, spacing) for origin in origins]
    along = min(layouts, key=lambda layout: _irregularity(layout, spacing))
    return along[..., None] * (1, 0, 0)


def _snapped(x: Floats, spacing: float) -> Floats:
    """Positions without the round-off of a printed n such as 1.33, which would split electrodes."""
    if not spacing > 1e-6:
        return x.round(6)
    values, counts = np.unique(x[~np.isnan(x)].round(6), return_counts=True)
    origin = values[counts.argmax()]
    regular = origin + spacing * np.round((x - origin) / spacing)
    return np.where(np.abs(x - regular) < 0.05 * spacing, regular, x).round(6)


def _irregularity(x: Floats, spacing: float) -> tuple[int, int]:
    """The number of electrodes, and of those that are not at a multiple of the spacing."""
    steps = np.unique(x[~np.isnan(x)]) / max(spacing, 1e-6)
    return len(steps), int((np.abs(steps - steps.round()) > 0.01).sum())


def _topography(file: Cursor, electrodes: Floats) -> tuple[Floats | None, int]:
    """The ``(t, 2)`` list of x and height after the rows, by ascending x, and its flag."""
    if file.says("topo"):
        file.at += 1
    flag = file.lines.leading(file.at)
    if flag not in ([1], [2]):
        return None, 0
    rows = file.lines.counted(file.at + 1, "topography points")
    ground = rows.table(2, "x height")
    rows.refuse(np.isnan(ground), "a coordinate is missing")
    file.at += 2 + len(rows)
    first = file.lines.leading(file.at)
    if len(first) == 2 and any(first):
        raise file.lines.error(file.at, f"only {len(rows)} topography points are announced")
    file.at += len(first) == 1
    if not len(ground) or not len(electrodes):
        return None, 0
    apart = ground[:, 0].min() > electrodes.max() or ground[:, 0].max() < electrodes.min()
    if apart and len(first) == 1 and first[0] in range(1, len(ground) + 1):
        ground[:, 0] += electrodes.min() - ground[int(first[0]) - 1, 0]
    return ground[np.unique(ground[:, 0], return_index=True)[1]], int(flag[0])


def _on_ground(survey: Survey, ground: Floats, along_ground: bool) -> Survey:
    """Lift the electrodes onto a profile, whose x is horizontal or measured along it."""
    distance, height = ground.T
    x = horizontal(distance, height) if along_ground else distance
    if x is None:
        survey, x = survey.noting(TOO_STEEP), distance
    elif along_ground:
        survey = survey.noting("Distances along the ground were turned into horizontal ones.")
    along = survey.electrodes[:, 0]
    shift = np.interp(along, distance, x - distance)
    shift, x = shift - shift[0], x - shift[0]  # the first electrode stays where it is
    electrodes = np.column_stack([along + shift, 0 * along, np.interp(along, distance, height)])
    return replace(survey, electrodes=electrodes, terrain=np.column_stack([x, 0 * x, height]))
