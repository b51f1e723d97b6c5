"""Reading a survey whatever its format, and writing one by the file's extension."""

from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path

from msfv_petsc.errors import InputError
from msfv_petsc.formats import bert, survey_csv, ubc
from msfv_petsc.formats.lines import LONGEST_PREAMBLE, Lines
from msfv_petsc.formats.text import FilePath, write_text
from msfv_petsc.survey.selection import deviations, resistances
from msfv_petsc.survey.survey import Survey

_WRITERS = {".csv": survey_csv.write, ".ohm": bert.write, ".obs": ubc.write}


def read_survey(paths: FilePath | Sequence[FilePath], electrodes: FilePath | None = None) -> Survey:
    """Read one survey file, or join several. No reading is dropped or moved."""
    paths = [paths] if isinstance(paths, str | PathLike) else list(paths)
    return Survey.join([_read(path) for path in paths])


def write_survey(path: FilePath, survey: Survey) -> None:
    """Write a survey as ``.csv``, ``.ohm`` (BERT) or ``.obs`` (UBC), whole or not at all."""
    writer = _WRITERS.get(Path(path).suffix.lower())
    if writer is None:
        raise InputError(f"a survey is written as {', '.join(_WRITERS)}; choose one", path)
    resistance = resistances(survey)
    survey = replace(survey, resistance=resistance, deviation=deviations(survey, resistance))
    write_text(path, writer(survey))


def _read(path: FilePath) -> Survey:
    lines = Lines.read(path)
    if table := survey_csv.find(lines):
        return survey_csv.read(table)
    lines = lines.free_format()
    for start in range(LONGEST_PREAMBLE):
        for module in (ubc, bert):
            if module.matches(lines[start : start + 40]):
                return module.read(lines[start:])
    raise InputError("not a known survey format", path)
