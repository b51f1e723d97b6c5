"""The main job: from a survey or a case file to a folder of results."""

import json
import resource
import signal
import time
from pathlib import Path
from typing import Any

import numpy as np
from mpi4py import MPI

from msfv_petsc import interrupts
from msfv_petsc.case.file import Settings, Source, load_case, to_toml
from msfv_petsc.errors import Stopped
from msfv_petsc.formats.matrices import read_matrix
from msfv_petsc.formats.text import FilePath
from msfv_petsc.inversion.misfit import Misfit
from msfv_petsc.output.atomic import replacing
from msfv_petsc.output.folder import write_outputs
from msfv_petsc.output.result import Record, Result, read_result
from msfv_petsc.output.storage import write_result
from msfv_petsc.parallel import pulse
from msfv_petsc.parallel.collective import on_root
from msfv_petsc.parallel.log import stage
from msfv_petsc.run import checkpoint, describe, stored_site
from msfv_petsc.run.assembly import Prior, begin, make_inversion, read_cells
from msfv_petsc.run.calibration import Calibration
from msfv_petsc.run.folder import CASE_HEADER, DRAWN, RESULT, check_replaceable, holding
from msfv_petsc.run.models import Models
from msfv_petsc.run.opening import running, share_plan
from msfv_petsc.run.plan import Plan
from msfv_petsc.run.progress import Progress
from msfv_petsc.run.software import versions


def invert(
    source: Source,
    folder: FilePath,
    settings: Settings | None = None,
    *,
    resume: bool = False,
    overwrite: bool = False,
    quiet: bool = False,
    comm: MPI.Comm | None = None,
) -> Result:
    """Invert a survey, write the run's files into ``folder``, and return the result. Collective.

    Args:
        source: a case file, or one or more survey files.
        settings: values for case-file keys, such as ``{"data.error": 0.02}``.
        resume: go on from the folder's checkpoint; start afresh if it has none.
        overwrite: replace a result that the folder holds.

    Raises:
        InputError: for a file or setting that cannot be used.
        RunError: if a solve fails or the disk does.
        Stopped: on SIGUSR1, SIGTERM or the wall-time setting. The run can be resumed.
    """
    started, folder = time.monotonic(), Path(folder)
    with interrupts.catching() as signals, running(comm) as comm:
        with stage("Read"):
            plan = share_plan(
                comm, on_root(comm, lambda: load_case(source, settings)), inverting=True
            )
        with holding(comm, folder):
            on_root(comm, lambda: check_replaceable(folder, overwrite or resume))
            stored = on_root(
                comm, lambda: read_result(folder) if resume and (folder / RESULT).exists() else None
            )
            progress = Progress(comm.rank == 0 and not quiet)
            _Run(comm, plan, folder, progress, started, signals).complete(stored)
            return on_root(comm, lambda: read_result(folder))


class _Run:
    def __init__(
        self,
        comm: MPI.Comm,
        plan: Plan,
        folder: Path,
        progress: Progress,
        started: float,
        signals: list[int],
    ) -> None:
        self.comm, self.plan, self.folder, self.progress = comm, plan, folder, progress
        self.started, self.signals = started, signals
        self.inputs = on_root(comm, lambda: checkpoint.fingerprint(plan))
        self.facts = describe.facts(plan) | {"ranks": comm.size, "versions": versions()}

    def complete(self, stored: Result | None) -> None:
        if stored:
            checkpoint.check_same(self.plan, self.inputs, stored)
        self.progress.say(*describe.sentences(self.plan))
        with Models.on_site(self.comm, self.plan, self.plan.site) as self.models:
            with stage("Set up"):
                self._set_up(stored)
            try:
                with stage("Invert"):
                    self._iterate()
            except Stopped as stop:
                self._write_summary(f"stopped by {stop}")
                done = len(self.record.history) - 1
                raise Stopped(
                    f"stopped by {stop} after iteration {done}; --resume goes on"
                ) from None
        with stage("Write"):
            on_root(self.comm, lambda: write_outputs(self.folder))
            summary = self._write_summary()
        fit = (
            f"Chi-squared {summary['chi2']:.3g}"
            if summary["chi2"] is not None
            else "Not verified on the fine grid"
        )
        self.progress.say(
            f"{fit} after {summary['iterations']} iterations and {summary['seconds']:.1f} s; "
            f"{summary['stop_reason']}.",
            f"Report: {self.folder / 'report.html'}",
        )

    def _set_up(self, stored: Result | None) -> None:
        plan, models, settings = self.plan, self.models, self.plan.case.model
        given = [
            read_cells(models, setting)
            for setting in (
                settings.start,
                settings.reference,
                settings.max_resistivity,
                settings.min_resistivity,
            )
        ]
        path = plan.case.regularisation.operator
        operator = on_root(self.comm, lambda: read_matrix(path) if path else None)
        calibration = Calibration(plan, models)
        calibration.apply_grid_factor(stored.state["grid_factor"] if stored else None)
        uniform = settings.start if isinstance(settings.start, float) else None
        if settings.start is None:
            uniform = (
                stored.state["start_resistivity"] if stored else calibration.typical_resistivity()
            )
            calibration.notes.append(
                f"The start is {uniform:.4g} ohm-m, the median apparent resistivity."
            )
        start = models.from_conductivity(1 / uniform) if given[0] is None and uniform else given[0]
        assert start is not None
        prior = Prior.of(models, start, given[1], given[2], given[3], operator)
        if self.comm.allreduce(not np.array_equal(prior.start, start)):
            calibration.notes.append("The start was moved inside the bounds.")
            calibration.take_sample(None)

        selection = plan.selection
        rows = (a[plan.modelled] for a in (selection.observed, selection.deviation, selection.used))
        misfit = Misfit.of_rows(*rows, robust=plan.case.inversion.misfit == "robust")
        self.inversion, self.prior = make_inversion(models, misfit, prior), prior
        if stored:
            self.state = checkpoint.restore(models, misfit, stored, plan.modelled)
            self.progress.say(f"Resuming after iteration {stored.iterations}.")
        else:
            self.progress.say(*calibration.notes)
            self.state = begin(
                models, self.inversion, prior.start, calibration.take_sample(uniform)
            )
        self.earlier_seconds = stored.summary["seconds"] if stored else 0.0
        site = plan.site
        self.record = Record(
            site.grid,
            site.frame,
            site.core,
            plan.survey,
            site.electrodes,
            site.depths,
            selection.used,
            selection.observed,
            selection.deviation,
            np.empty(0),
            1 / plan.halfspace(site),
            list(self.state.history),
            dict(stored.summary) if stored else {},
            stored.notes if stored else [*plan.notes, *calibration.notes],
            to_toml(plan.case),
            {
                "inputs": json.dumps(self.inputs),
                "grid_factor": calibration.factors,
                "start_resistivity": uniform or 0.0,
            }
            | stored_site.describe(plan, operator),
        )

    def _iterate(self) -> None:
        objective = self.inversion.objective
        self.products = objective.products
        with pulse.listening(self._pulse):
            for state in self.inversion.iterate(self.state):
                state.history[-1]["seconds"] = self._seconds()
                self._save()
                self.progress.iteration(state.history[-1])
                self.products = objective.products

    def _pulse(self, comm: MPI.Comm) -> None:
        """Stop here if any rank has been asked to, provided that there is a checkpoint."""
        limit = self.plan.case.run.wall_time or np.inf
        late = time.monotonic() - self.started > limit
        request = comm.allreduce(max(self.signals, default=0) or -int(late) % 256, MPI.MAX)
        if request and self.record.history:
            raise Stopped(
                "the wall-time setting" if request == 255 else signal.Signals(request).name
            )
        done = self.inversion.objective.products - self.products
        self.progress.working(done, self.plan.case.inversion.cg_iterations)

    def _save(self) -> None:
        record, models, state = self.record, self.models, self.state
        record.predicted, record.history = self.plan.in_rows(state.data), list(state.history)
        record.state |= checkpoint.state_of(models, state, self.inversion.objective.misfit)
        record.summary = self._summary()
        pieces = models.reduction.pieces() if models.reduction else {}
        cells = checkpoint.cells_of(models, state, self.prior)
        write_result(self.folder / RESULT, self.comm, record, models.partition.box, cells, pieces)
        on_root(self.comm, self._match_checkpoint)

    def _match_checkpoint(self) -> None:
        """Leave nothing in the folder that shows another model or other settings."""
        for name in DRAWN:
            (self.folder / name).unlink(missing_ok=True)
        with replacing(self.folder / "case.toml") as draft:
            draft.write_text(CASE_HEADER + self.record.case, encoding="utf-8")

    def _summary(self) -> dict[str, Any]:
        state, reduction, schedule = self.state, self.models.reduction, self.inversion.schedule
        misfit, row = self.inversion.objective.misfit, state.history[-1]
        reached = schedule.reached(misfit.score(state.data))
        verdict = f"target misfit {'reached' if reached else 'missed'}: {state.stop_cause}"
        summary = self.facts | {
            "basis_size": (
                reduction.traces.layout if reduction else self.models.partition.nodes
            ).size,
            "iterations": len(state.history) - 1,
            "chi2": row.get("fine_chi2") if reduction else row["chi2"],
            "target_chi2": schedule.target,
            "target_reached": reached,
            "alpha": row["alpha"],
            "fine_solves": self.models.fine.evaluations,
            "finished": state.stop_cause is not None,
            "stop_reason": verdict if state.stop_cause else None,
        }
        if reduction:
            summary |= {"basis_functions": reduction.nominal_size, "reduced_chi2": row["chi2"]}
        if misfit.robust:
            summary["robust_chi2"] = misfit.score(state.data)
        return summary | self._cost()

    def _write_summary(self, stop_reason: str | None = None) -> dict[str, Any]:
        summary = (
            self.record.summary
            | self._cost()
            | ({"stop_reason": stop_reason} if stop_reason else {})
        )

        def write() -> None:
            with replacing(self.folder / "summary.json") as draft:
                draft.write_text(json.dumps(summary, indent=2) + "\n")

        on_root(self.comm, write)
        return summary

    def _cost(self) -> dict[str, float]:
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6
        return {"seconds": self._seconds(), "peak_memory_mb": round(self.comm.allreduce(peak))}

    def _seconds(self) -> float:
        return round(self.earlier_seconds + time.monotonic() - self.started, 3)
