"""The steps that every reader takes from rows of numbers to a survey."""

from dataclasses import replace

import numpy as np

from msfv_petsc.arrays import Floats, Ints, Mask
from msfv_petsc.errors import InputError
from msfv_petsc.formats.lines import Lines
from msfv_petsc.survey.survey import REMOTE, Survey

LARGEST_COORDINATE = 1e8
"""Metres; no map projection comes near."""

_MARKERS = 10.0 ** np.arange(3, 11) - 1
_MOST_REMOTES = 4
_FAR = 100


def from_positions(rows: Lines, positions: Floats, format: str) -> Survey:
    """A survey without values from ``(n, 4, 3)`` positions, all NaN for a remote electrode."""
    missing = np.isnan(positions)
    rows.refuse(missing.any(axis=2) & ~missing.all(axis=2), "an electrode lacks a coordinate")
    return _located(Survey.from_positions(*positions.transpose(1, 0, 2)), rows, format)


def from_numbers(
    rows: Lines, numbers: Floats, electrodes: Floats, format: str, buried: Mask | None = None
) -> Survey:
    """A survey without values from ``(n, 4)`` electrode numbers that count from 1; 0 is remote."""
    count = len(electrodes)
    rows.refuse(numbers != np.round(numbers), "electrode numbers must be whole numbers")
    if len(outside := np.argwhere((numbers < 0) | (numbers > count))):
        row, number = outside[0, 0], numbers[tuple(outside[0])]
        cause = f"electrode {number:.10g} is not in the list of {count} electrodes"
        if number < 0:
            cause += "; numbering from 0 is the likely cause: count from 1, with 0 for remote"
        raise rows.error(int(row), cause)
    _refuse_numbering_from_zero(rows, numbers, count)
    values = np.full((2, len(rows)), np.nan)
    names = tuple(map(str, range(1, count + 1)))
    listed = Survey(electrodes, numbers.astype(np.int64) - 1, *values, buried=buried, names=names)
    return _located(merged(listed), rows, format)


def merged(listed: Survey) -> Survey:
    """``Survey.merged`` for electrodes from a list, with notes on those that it removes."""
    survey = listed.merged()
    used = np.count_nonzero(np.bincount(listed.quadrupoles.ravel() + 1, minlength=1)[1:])
    if unused := len(listed.electrodes) - used:
        survey = survey.noting(
            f"{unused} of {len(listed.electrodes)} listed electrodes are unused."
        )
    if twins := used - len(survey.electrodes):
        survey = survey.noting(f"{twins} electrodes coincide with others and were merged.")
    return survey


def with_poles(survey: Survey) -> Survey:
    """Read A = B and M = N as poles."""
    quadrupoles = survey.quadrupoles.copy()
    second = quadrupoles[:, 1::2]
    second[second == quadrupoles[:, ::2]] = REMOTE
    return replace(survey, quadrupoles=quadrupoles)


def with_remotes(survey: Survey, *, placeholders: bool = False) -> Survey:
    """Make remote the electrodes whose coordinates only stand for "far away".

    These are 99999, 999999 and so on, of either sign, if they lie well off the layout. In files
    that are known for ``placeholders``, so are 999, 9999 and a few very distant points.
    """
    points = survey.electrodes
    remote = _marked(points, _MARKERS if placeholders else _MARKERS[2:])
    if placeholders:
        remote[~remote] = _distant(points[~remote])
    if remote.any():
        named = "; ".join(map(survey.electrode_name, np.flatnonzero(remote)[:_MOST_REMOTES]))
        survey = without_electrodes(survey, remote).noting(f"Taken as remote: {named}.")
    absurd = np.flatnonzero((np.abs(survey.electrodes) > LARGEST_COORDINATE).any(axis=1))
    if len(absurd):
        reading = int(np.argmax((survey.quadrupoles == absurd[0]).any(axis=1)))
        cause = f"{survey.electrode_name(absurd[0])} is beyond {LARGEST_COORDINATE:g} m"
        raise InputError(cause, *survey.origin(reading))
    return survey


def without_electrodes(survey: Survey, remote: Mask) -> Survey:
    """The survey with some ``(e,)`` electrodes moved to infinity."""
    gone = np.append(remote, True)[survey.quadrupoles]
    return replace(survey, quadrupoles=np.where(gone, REMOTE, survey.quadrupoles)).merged()


def quotient(numerator: Floats, denominator: Floats) -> Floats:
    """``numerator / denominator``, NaN where the denominator is zero."""
    return numerator / np.where(np.abs(denominator) > 1e-100, denominator, np.nan)


def _located(survey: Survey, rows: Lines, format: str) -> Survey:
    if not rows:
        raise InputError("the file holds no readings", rows.path)
    return replace(survey, format=format, files=((str(rows.path), len(rows)),), lines=rows.numbers)


def _refuse_numbering_from_zero(rows: Lines, numbers: Ints | Floats, count: int) -> None:
    """Numbering from 0 leaves the last electrode idle and uses 0 like any other electrode."""
    zero = numbers == 0
    if not zero.any() or numbers.max() == count:
        return
    as_a_or_m = zero[:, ::2].any() and not zero.all(axis=0)[::2].any()
    now_and_then = zero.any(axis=1).mean() < 0.5
    if as_a_or_m or (numbers.max() == count - 1 and (zero[:, ::2].any() or now_and_then)):
        rows.refuse(
            zero,
            f"electrode 0 is used and electrode {count} never is, so numbering from 0 is the "
            "likely cause: count from 1. If 0 does mean remote, take the unused electrodes off "
            "the end of the list",
        )


def _marked(points: Floats, markers: Floats) -> Mask:
    marked = np.isin(np.floor(np.abs(points)), markers).any(axis=1)
    if marked.all() or not marked.any():
        return np.zeros(len(points), dtype=bool)
    low, high = points[~marked].min(axis=0), points[~marked].max(axis=0)
    beyond = np.maximum(low - points, points - high).max(axis=1)
    apart = beyond > (1 if marked.sum() <= _MOST_REMOTES else _FAR) * (high - low).max()
    return marked & apart & (beyond > _MARKERS[0] / 2)


def _distant(points: Floats) -> Mask:
    """Up to four points, a minority, that are a hundred times further out than all others."""
    if len(points) < 3:
        return np.zeros(len(points), dtype=bool)
    distance = np.abs(points - np.median(points, axis=0)).max(axis=1)
    ranked = np.sort(distance)[::-1]
    for count in range(min(_MOST_REMOTES, (len(points) - 1) // 2), 0, -1):
        if ranked[count - 1] > max(2 * _FAR * ranked[count], _MARKERS[0]):
            return distance >= ranked[count - 1]
    return np.zeros(len(points), dtype=bool)
