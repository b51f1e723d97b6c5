"""What a run stores so that it can go on, and the test that it goes on with the same inputs."""

import hashlib
import json
from pathlib import Path
from typing import Any

import numpy as np

from msfv_petsc.arrays import Floats
from msfv_petsc.errors import InputError
from msfv_petsc.inversion.loop import State
from msfv_petsc.inversion.misfit import Misfit
from msfv_petsc.output.result import Result
from msfv_petsc.run.assembly import Prior
from msfv_petsc.run.models import Models
from msfv_petsc.run.plan import Plan

MAY_CHANGE = ("run.wall_time", "run.memory_gb", "inversion.max_iterations", "forward.solver")
"""The settings that a resumed run may give differently."""


def fingerprint(plan: Plan) -> dict[str, Any]:
    """The settings, with a digest of each file's content in place of its name."""

    def plain(value: Any) -> Any:
        if isinstance(value, list):
            return [plain(item) for item in value]
        if not isinstance(value, Path):
            return value
        try:
            with value.open("rb") as stream:
                return {"sha256": hashlib.file_digest(stream, "sha256").hexdigest()}
        except OSError as error:
            raise InputError(f"cannot be read: {error.strerror}", value) from error

    return {key: plain(value) for key, value in plan.case.items() if key not in MAY_CHANGE}


def check_same(plan: Plan, inputs: dict[str, Any], stored: Result) -> None:
    """Refuse to resume from other inputs, naming each that differs."""
    before, settings = json.loads(stored.state["inputs"]), dict(plan.case.items())
    changes = []
    for key, now in inputs.items():
        if (then := before.get(key, now)) == now:
            continue
        if "sha256" in str(now) and "sha256" in str(then):
            names = ", ".join(map(str, np.ravel(np.array(settings[key], dtype=object))))
            changes.append(f"the content of {key} ({names}) has changed")
        else:
            then, now = (
                "a file" if "sha256" in str(v) else "auto" if v is None else v for v in (then, now)
            )
            changes.append(f"{key} was {then} and is now {now}")
    if not changes:
        pairs = {
            "the electrodes' positions have changed": [(plan.site.electrodes, stored.electrodes)],
            "the grid has changed": list(zip(plan.site.grid.axes, stored.grid.axes, strict=True)),
        }
        for change, arrays in pairs.items():
            if not all(
                a.shape == b.shape and np.allclose(a, b, rtol=0, atol=1e-6) for a, b in arrays
            ):
                changes.append(change)
    if changes:
        cause = f"cannot be resumed, since {'; '.join(changes)}; --overwrite starts afresh"
        raise InputError(cause, stored.path)


def cells_of(models: Models, state: State, prior: Prior) -> dict[str, Floats]:
    """This rank's arrays for the result file."""
    conductivity = models.diffusion.mapping.conductivity
    cells = {
        "model/conductivity": conductivity(state.m),
        "model/start": conductivity(prior.start),
        "model/ground_fraction": models.diffusion.ground,
        "checkpoint/m": state.m,
        "checkpoint/reference": prior.reference,
    }
    if models.reduction:
        cells["checkpoint/anchor"] = models.reduction.anchor
    return {name: values.reshape(models.partition.patch.shape) for name, values in cells.items()}


def state_of(models: Models, state: State, misfit: Misfit) -> dict[str, Any]:
    """What else the next iteration depends on, apart from the history and the traces."""
    stored = {
        "weights": misfit.weights,
        "stop_cause": state.stop_cause or "",
        "fine_solves": models.fine.evaluations,
    }
    if models.reduction:
        stored |= {
            "correction": models.reduction.correction,
            "nominal_size": models.reduction.nominal_size,
        }
    return stored


def restore(models: Models, misfit: Misfit, stored: Result, modelled: np.ndarray) -> State:
    """Put the models and the misfit back as they were. Collective."""
    box, saved = models.partition.box, stored.state
    misfit.weights, models.fine.evaluations = saved["weights"], saved["fine_solves"]
    if reduction := models.reduction:
        reduction.restore(stored.cells("checkpoint/anchor", box).ravel(), stored.pieces)
        reduction.correction, reduction.nominal_size = saved["correction"], saved["nominal_size"]
    m = stored.cells("checkpoint/m", box).ravel()
    return State(m, stored.predicted[modelled], stored.history, saved["stop_cause"] or None)
