"""Predicted readings for a given earth."""

from pathlib import Path

import numpy as np
from mpi4py import MPI

from msfv_petsc.arrays import Floats
from msfv_petsc.case.file import Settings, Source, load_case
from msfv_petsc.errors import InputError
from msfv_petsc.formats.text import FilePath
from msfv_petsc.formats.ubc_mesh import AIR
from msfv_petsc.output.result import Result, is_result, read_result
from msfv_petsc.parallel.collective import on_root
from msfv_petsc.run import describe
from msfv_petsc.run.assembly import read_cells
from msfv_petsc.run.calibration import Calibration
from msfv_petsc.run.models import Models
from msfv_petsc.run.opening import running, share_plan
from msfv_petsc.run.plan import Plan
from msfv_petsc.run.progress import Progress
from msfv_petsc.run.stored_site import place_on
from msfv_petsc.survey.survey import Survey

_OF_THE_SURVEY = ("files", "electrodes", "sources", "receivers", "values")


def forward(
    source: Source,
    model: FilePath | float,
    settings: Settings | None = None,
    *,
    quiet: bool = True,
    comm: MPI.Comm | None = None,
) -> Survey:
    """The survey with predicted resistances, NaN where a reading cannot be modelled. Collective.

    Args:
        source: a case file, or one or more survey files.
        model: a uniform resistivity in ohm-m; a UBC model on ``grid.mesh``; or a ``result.h5``,
            which brings its own grid and settings.
        settings: values for case-file keys. ``forward.method`` is ``fine`` unless it is set here.
    """
    settings = {"forward.method": "fine", "multiscale.refresh": False, **(settings or {})}
    earth = float(model) if isinstance(model, int | float) else Path(model)
    if isinstance(earth, float) and not 0 < earth < np.inf:
        raise InputError(f"the resistivity must be a positive number of ohm-m, not {earth}")
    with running(comm) as comm:
        stored = on_root(
            comm,
            lambda: read_result(earth) if isinstance(earth, Path) and is_result(earth) else None,
        )
        plan = _plan(comm, source, settings, stored)
        if isinstance(earth, Path) and not (stored or plan.case.grid.mesh):
            raise InputError("a UBC model needs its mesh: give --mesh", earth)
        progress = Progress(comm.rank == 0 and not quiet)
        progress.say(*describe.sentences(plan))
        with Models.on_site(
            comm, plan, plan.site, stored.ground_fraction if stored else None
        ) as models:
            m, start = _models_of(models, earth, stored)
            calibration = Calibration(plan, models)
            calibration.apply_grid_factor()
            progress.say(*calibration.notes)
            if models.reduction:
                models.reduction.build(start)
                data = models.reduction.predict(m).data
            else:
                uniform = calibration.take_sample(earth if isinstance(earth, float) else None)
                data = (uniform or models.fine.sample(m)).data
    survey, predicted = plan.survey, plan.in_rows(data)
    return Survey(survey.electrodes, survey.quadrupoles, predicted, np.full(len(predicted), np.nan))


def _plan(comm: MPI.Comm, source: Source, settings: Settings, stored: Result | None) -> Plan:
    case = on_root(comm, lambda: load_case(source, settings))
    if stored is None:
        return share_plan(comm, case, inverting=False)
    if clash := [key for key in settings if key.startswith("grid.")]:
        raise InputError(f"brings its own grid and ground; leave {clash[0]} out", stored.path)
    own = {f"data.{key}": getattr(case.data, key) for key in _OF_THE_SURVEY}
    afresh = {
        "grid.mesh": case.grid.mesh if case.data.sources else None,
        "forward.solver": None,
        "run.memory_gb": None,
    }
    if "forward.boundary" in settings:
        afresh["forward.grid_factor"] = None
    case = load_case(None, own | afresh | dict(settings), base=stored.case)
    return share_plan(comm, case, False, lambda survey: place_on(stored, survey))


def _models_of(models: Models, earth: float | Path, stored: Result | None) -> tuple[Floats, Floats]:
    """The model, and the one on which a reduced method builds its basis."""
    if stored:
        m, start = (
            models.from_conductivity(stored.cells(name, models.partition.box).ravel())
            for name in ("model/conductivity", "model/start")
        )
        return m, start
    given = read_cells(models, earth)
    assert given is not None
    diffusion = models.diffusion
    air = diffusion.mapping.conductivity(given) < 1.01 * AIR
    if isinstance(earth, Path) and diffusion.comm.allreduce(bool(air.any())):
        diffusion.ground = np.ones(len(air))  # a model with air cells has its own terrain
        return given, given
    reference = read_cells(models, models.case.model.start or 100.0) if models.reduction else given
    assert reference is not None
    return given, reference
