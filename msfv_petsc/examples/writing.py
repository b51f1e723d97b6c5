"""Simulating an example's data and writing its files."""

import textwrap
from dataclasses import replace
from pathlib import Path

import numpy as np
import tomli_w
from mpi4py import MPI

from msfv_petsc.case.settings import FORMAT_VERSION
from msfv_petsc.errors import InputError
from msfv_petsc.examples.cases import Example
from msfv_petsc.formats import write_survey
from msfv_petsc.formats.text import write_text
from msfv_petsc.formats.ubc_mesh import write_mesh, write_model
from msfv_petsc.parallel.collective import on_root
from msfv_petsc.run.predicting import forward

_FILES = ("case.toml", "survey.csv", "mesh.msh", "true.con", "start.con")
_MARK = "# Written by `msfv example`.\n"


def write(example: Example, folder: Path, comm: MPI.Comm) -> None:
    """Collective."""
    case, survey, mesh, true, start = (folder / name for name in _FILES)
    sections = {"data": {"files": [survey.name]}, "grid": {"mesh": mesh.name}}
    sections |= {name: dict(keys) for name, keys in example.settings.items()}
    if not example.on_its_mesh:
        del sections["grid"]
    if example.start is not None:
        sections["model"]["start"] = start.name
    comment = textwrap.fill(example.about, 98, initial_indent="# ", subsequent_indent="# ")
    text = f"{_MARK}{comment}\n{tomli_w.dumps({'format_version': FORMAT_VERSION} | sections)}"

    def write_inputs() -> None:
        taken = [folder / name for name in _FILES if (folder / name).exists()]
        if taken and not (case.is_file() and case.read_bytes() == text.encode()):
            raise InputError(
                "exists, and is not this example's as written; choose another folder", taken[0]
            )
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"cannot be made: {error.strerror}", folder) from error
        write_text(case, [text])
        write_mesh(mesh, example.grid)
        write_model(true, example.conductivity)
        if example.start is not None:
            write_model(start, example.start)
        write_survey(survey, example.survey)

    def add_noise() -> None:
        noise, deviation = example.spread(exact.resistance)
        noisy = exact.resistance + noise * np.random.default_rng(2017).standard_normal(
            len(deviation)
        )
        write_survey(survey, replace(exact, resistance=noisy, deviation=deviation))

    on_root(comm, write_inputs)
    exact = forward(case, true, {"grid.mesh": mesh}, comm=comm)
    on_root(comm, add_noise)
