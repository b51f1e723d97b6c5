"""The main job: from a survey or a case file to a folder of results."""

import time
from pathlib import Path

from mpi4py import MPI

from msfv_petsc import interrupts
from msfv_petsc.case.file import Settings, Source, input_files, load_case
from msfv_petsc.errors import Stopped
from msfv_petsc.formats.text import FilePath
from msfv_petsc.output.result import Result, read_result
from msfv_petsc.parallel import pulse
from msfv_petsc.parallel.collective import on_root
from msfv_petsc.parallel.log import stage
from msfv_petsc.run import describe, summary
from msfv_petsc.run.fingerprint import check_same, fingerprint, keeping_solver
from msfv_petsc.run.folder import check_inputs_apart, checkpoint_in, holding
from msfv_petsc.run.ledger import Ledger
from msfv_petsc.run.models import Models
from msfv_petsc.run.opening import running, share_plan
from msfv_petsc.run.plan import Plan
from msfv_petsc.run.progress import Progress
from msfv_petsc.run.starting import start
from msfv_petsc.run.stopping import Watch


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
    with interrupts.catching() as inbox, running(comm) as comm:
        with stage("Read"):
            case = on_root(comm, lambda: load_case(source, settings))
            plan = share_plan(comm, case, inverting=True)
            inputs = on_root(comm, lambda: fingerprint(plan))
        with holding(comm, folder):
            on_root(comm, lambda: check_inputs_apart(folder, input_files(case)))
            stored = on_root(comm, lambda: checkpoint_in(folder, resume, overwrite))
            if stored:
                check_same(plan, inputs, stored)
                plan = keeping_solver(plan, case, stored)
            ledger = Ledger(comm, plan, folder, stored, started)
            progress = Progress(comm.rank == 0 and not quiet)
            progress.say(*describe.sentences(plan))
            try:
                _compute(plan, inputs, stored, ledger, Watch(inbox, case.run.wall_time), progress)
            except Stopped as stop:
                raise Stopped(ledger.break_off(str(stop))) from None
            finally:
                progress.clear()
            with stage("Write"):
                ledger.finish()
            progress.say(summary.in_words(ledger.summary), f"Report: {folder / 'report.html'}")
            return on_root(comm, lambda: read_result(folder))


def _compute(
    plan: Plan,
    inputs: str,
    stored: Result | None,
    ledger: Ledger,
    watch: Watch,
    progress: Progress,
) -> None:
    """Set up and iterate, with a chance to stop at every solve, product and checkpoint."""

    def stop_if_asked(comm: MPI.Comm) -> None:
        watch.check(comm, has_checkpoint=bool(ledger.summary))

    def show_and_listen(comm: MPI.Comm) -> None:
        stop_if_asked(comm)
        progress.working(objective.products - products, plan.case.inversion.cg_iterations)

    with Models.on_site(ledger.comm, plan, plan.site) as models:
        with stage("Set up"), pulse.listening(stop_if_asked):
            run = start(plan, models, inputs, stored)
        progress.say(*run.news)
        objective = run.inversion.objective
        products = objective.products
        with stage("Invert"), pulse.listening(show_and_listen):
            for state in run.inversion.iterate(run.state):
                ledger.save(run)
                progress.iteration(state.history[-1])
                products = objective.products
                if state.stop_cause is None:
                    stop_if_asked(ledger.comm)
