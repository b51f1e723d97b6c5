"""Surveys and models from one format to another."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from msfv_petsc.case.file import Settings, load_case
from msfv_petsc.errors import InputError
from msfv_petsc.formats import read_survey, write_survey
from msfv_petsc.formats.topography import read_topography
from msfv_petsc.grid.site import infer_depths
from msfv_petsc.output.export import export_model
from msfv_petsc.output.result import is_result, read_result
from msfv_petsc.survey.selection import resistances


def convert_file(inputs: Sequence[Path], output: Path, settings: Settings) -> list[str]:
    """Write surveys, or the model of a result, as ``output``. Returns notes for the user."""
    _check_output(output, inputs)
    if len(inputs) == 1 and is_result(inputs[0]):
        return export_model(read_result(inputs[0]), output)
    case = load_case(inputs, settings)
    survey = read_survey(case.data.files, case.data.electrodes)
    if survey.apparent_resistivity is not None:
        topography = read_topography(case.grid.topography) if case.grid.topography else None
        depths = infer_depths(survey, topography, case.grid.ground_level)
        survey = replace(survey, resistance=resistances(survey, depths))
    write_survey(output, survey)
    return list(survey.notes)


def check_survey_output(output: Path, inputs: Sequence[Path | None]) -> None:
    """Find out before any solving whether a survey can be written there."""
    if output.suffix.lower() not in (".csv", ".ohm", ".obs"):
        raise InputError("the name of a survey file must end in .csv, .ohm or .obs", output)
    _check_output(output, inputs)


def _check_output(output: Path, inputs: Sequence[Path | None]) -> None:
    if output.exists() and any(path and path.exists() and output.samefile(path) for path in inputs):
        raise InputError("is an input as well, and would be lost; choose another name", output)
    if output.is_dir() or not os.access(output.parent, os.W_OK):
        raise InputError(
            "cannot be written: it is a folder, or its folder is missing or read-only", output
        )
