"""Raw ``.stg`` files of AGI SuperSting instruments."""

import re
from dataclasses import replace

import numpy as np

from msfv_petsc.formats import assembly
from msfv_petsc.formats.lines import LONGEST_PREAMBLE, Lines
from msfv_petsc.formats.numbers import quoted
from msfv_petsc.formats.table import METRES, Table
from msfv_petsc.survey.survey import Survey

_RECORD = re.compile(r'[\s"]*\d+[ "]*([,;\t])[ "]*[a-z]\w*[ "]*\1[ "]*\d{8}[ "]*\1', re.I)
_CELLS = 21
_RESISTANCE, _REPEAT_ERROR, _FIRST_COORDINATE = 4, 5, 9


def find(lines: Lines) -> Table | None:
    """The records, without the IP windows and the settings that may end them."""
    for start, line in enumerate(lines.text[:LONGEST_PREAMBLE]):
        if match := _RECORD.match(line):
            separator, rows = match[1], lines[start:]
            rows = replace(rows, text=[_measurement(row, separator) for row in rows.text])
            return Table(lines[:start], rows, separator, ["cell"] * _CELLS, [""] * _CELLS)
    return None


def read(table: Table) -> Survey:
    values = table.numbers([_RESISTANCE, _REPEAT_ERROR, *range(_FIRST_COORDINATE, _CELLS)])
    table.rows.refuse(np.isnan(values[:, 2:]), "a position is missing")
    survey = assembly.from_positions(table.rows, values[:, 2:].reshape(-1, 4, 3), "agi")
    survey = assembly.with_remotes(assembly.with_poles(survey), placeholders=True)
    metres = 1.0
    for index, line in enumerate(table.header.text):
        if unit := re.search(r"\bunits?: *(\w*)", line, re.I):
            if unit[1].lower() not in METRES:
                raise table.header.error(index, f"unknown unit of length {quoted(unit[1])}")
            metres = METRES[unit[1].lower()]
        records = re.search(r"records: *(\d{1,12})", line, re.I)
        if records and int(records[1]) != len(values):
            note = f"The header announces {records[1]} records, but the file holds {len(values)}."
            survey = survey.noting(note)
    survey = replace(
        survey,
        electrodes=metres * survey.electrodes,
        resistance=values[:, 0].copy(),
        spread=values[:, 1] / 1000,
    )
    return assembly.draped_if_level(survey)


def _measurement(row: str, separator: str) -> str:
    lower = row.lower()
    if (at := lower.find("ip:")) >= 0 or (at := lower.find("=")) >= 0:
        return row[:at].rpartition(separator)[0]
    return row.rstrip(f"{separator} ")
