"""Protocol files of R3t and R2, which take their positions from an electrode table."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from msfv_petsc.arrays import Floats, Ints
from msfv_petsc.errors import InputError
from msfv_petsc.formats import assembly
from msfv_petsc.formats.electrode_table import ElectrodeTable
from msfv_petsc.formats.lines import Lines
from msfv_petsc.survey.halfspace import surface_resistance
from msfv_petsc.survey.survey import Survey

_RUN_TOGETHER = re.compile(r"(?<=\d)(?=-\d*\.)|(?<=\.\d{5})(?=\d+\.\d{5}(?!\d))")
_LARGEST_NUMBER = 10**9


def matches(lines: Lines) -> bool:
    """A count, then a row number and electrode numbers."""
    row = _parted(lines[1:2]).leading(0)
    whole = all(number.is_integer() and number >= 0 for number in row[:5])
    return bool(lines.leading(0)) and 5 <= len(row) <= 13 and whole and _is_count(lines)


def read(lines: Lines, table: ElectrodeTable | None) -> Survey:
    rows = lines.counted(0, "readings", to_end=True)
    if np.ptp(np.append(rows.widths(), len(rows.leading(0)))):
        rows = _parted(rows)
    width = max(len(rows.leading(0)), 5)
    fields = rows.table(width, "as in the first row")
    paired = width > 9 or (width == 9 and not (fields % 1).any())
    numbers, values = np.split(fields[:, 1:], [8 if paired else 4], axis=1)
    rows.refuse(
        ~((numbers % 1 == 0) & (numbers >= 0) & (numbers < _LARGEST_NUMBER)),
        "string and electrode numbers must be whole numbers",
    )
    keys = numbers.astype(np.int64)
    if paired:
        keys = keys[:, ::2] * _LARGEST_NUMBER + keys[:, 1::2]
    distinct = np.unique(keys)
    strings, electrodes = np.divmod(distinct, _LARGEST_NUMBER)
    names = [f"{s} {e}" if paired else f"{e}" for s, e in zip(strings, electrodes, strict=True)]
    m_n_a_b = np.searchsorted(distinct, keys)
    missing = np.full((2, len(rows)), np.nan)
    survey = Survey(np.zeros((len(names), 3)), m_n_a_b[:, [2, 3, 0, 1]], *missing)
    survey = assembly.located(replace(survey, names=tuple(names)), rows, "r3t")
    if table is None:
        table = ElectrodeTable.read(_table_beside(Path(lines.path)))
        survey = survey.noting(f"Positions come from {table.path}.")
    survey = assembly.with_poles(table.place(survey, _rows(table, names, electrodes)))
    return _with_values(survey, values)


def _is_count(lines: Lines) -> bool:
    return len(lines.leading(0)) < 5 and lines.leading(0)[0].is_integer()


def _parted(rows: Lines) -> Lines:
    """Rows with a blank between the fixed-width fields that forward output runs together."""
    return replace(rows, text=[_RUN_TOGETHER.sub(" ", row) for row in rows.text])


def _table_beside(protocol: Path) -> Path:
    try:
        files = {p.name.lower(): p for p in protocol.parent.iterdir() if p != protocol}
    except OSError:
        files = {}
    stem = protocol.stem.lower()
    for word in ("elec", "electrodes"):
        for name in (stem.replace("protocol", word), f"{stem}_{word}", word):
            if f"{name}.csv" in files:
                return files[f"{name}.csv"]
    if "electrodes.dat" in files:
        return files["electrodes.dat"]
    cause = "an R3t protocol file has no positions; give its electrode table with --electrodes FILE"
    raise InputError(cause, protocol)


def _rows(table: ElectrodeTable, names: list[str], electrodes: Ints) -> Ints:
    """Where the electrodes, sorted by string and number, are in a table that may lack strings."""
    if not any(" " in label for label in table.labels or ()):
        if len(set(electrodes)) == len(electrodes):
            return table.rows_named(list(map(str, electrodes)))
        if len(names) == len(table.positions):
            return np.arange(len(names))
        cause = "the protocol has several strings; add a 'label' column such as '2 13' to the table"
        raise InputError(cause, table.path)
    return table.rows_named(names)


def _with_values(survey: Survey, values: Floats) -> Survey:
    """The columns after the electrodes: r, then some of error, phase and apparent resistivity."""
    count = values.shape[1]
    if count:
        survey = replace(survey, resistance=values[:, 0].copy())
    if count == 4:
        return replace(survey, deviation=values[:, 2].copy())
    if count != 2:
        return survey
    resistance, last = values.T
    if (last < 0).any() or (last > np.abs(resistance)).mean() > 0.5:
        return survey.noting(
            "The last column is signed or larger than r, so it was taken as a phase or an "
            "apparent resistivity, and ignored."
        )
    if _is_apparent_resistivity(survey, last):
        return survey.noting("The last column is apparent resistivity, not an error: ignored.")
    survey = replace(survey, deviation=last.copy())
    return survey.noting("The last column was taken as the error in ohm.")


def _is_apparent_resistivity(survey: Survey, values: Floats) -> bool:
    signal = surface_resistance(survey.electrodes, survey.quadrupoles)
    ratio = assembly.quotient(values * signal, survey.resistance)
    return bool((np.abs(ratio - 1) < 0.01).mean() > 0.5)
