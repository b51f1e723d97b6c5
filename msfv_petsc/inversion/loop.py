"""The outer iteration: step, hold the reduced model against the fine one, adjust alpha."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from msfv_petsc.arrays import Floats
from msfv_petsc.inversion.objective import Objective
from msfv_petsc.inversion.optimiser import Optimiser
from msfv_petsc.inversion.schedule import FITTED, ITERATION_LIMIT, Row, Schedule
from msfv_petsc.parallel import collective
from msfv_petsc.protocol import Surrogate


@dataclass
class State:
    """An inversion between two iterations.

    Attributes:
        m: this rank's cells of the model.
        data: the prediction there; the fine grid's if the history's last row has ``fine_chi2``.
        stop_cause: why the inversion has ended, if it has.
    """

    m: Floats
    data: Floats = field(default_factory=lambda: np.empty(0))
    history: list[Row] = field(default_factory=list)
    stop_cause: str | None = None


@dataclass(frozen=True)
class Control:
    """How a reduced model is checked: at the end, and on the way if it ``refreshes``."""

    surrogate: Surrogate
    refreshes: bool


@dataclass(frozen=True)
class Inversion:
    """Iterates on a state, fresh or restored. ``control`` is None if nothing is to be checked."""

    objective: Objective
    optimiser: Optimiser
    schedule: Schedule
    control: Control | None

    def iterate(self, state: State) -> Iterator[State]:
        """Update the state in place, and yield it at the start and after each step. Collective."""
        objective, history = self.objective, state.history
        if not history:
            objective.reweight(state.m)
            objective.alpha = self.schedule.first_alpha(objective, state.m)
            self._record(
                state, {"step": 0, "change": 0, "damping": 0, "cg_iterations": 0, "gain": 0}
            )
            yield self._review(state)
        elif state.stop_cause == ITERATION_LIMIT and len(history) <= self.schedule.max_iterations:
            # The limit has been raised: go on as if it had never been met.
            for closing in ("fine_chi2", "gap", "distance", "hidden"):
                history[-1].pop(closing, None)
            state.data = objective.at(state.m).data
            yield self._review(state)
        elif state.stop_cause is None and len(history) > self.schedule.max_iterations:
            # The limit has been lowered: end here, with the fine misfit if that is still unknown.
            state.stop_cause = ITERATION_LIMIT
            yield state if "fine_chi2" in history[-1] else self._review(state)
        while state.stop_cause is None:
            self._step(state)
            yield self._review(state)

    def _step(self, state: State) -> None:
        objective, score = self.objective, self.objective.misfit.score
        start, before, products = state.m, score(state.data), objective.products
        objective.alpha = self.schedule.next_alpha(state.history[-1], before)
        objective.reweight(start)
        state.m, damping = self.optimiser.step(start)
        regulariser = objective.regulariser
        update = collective.norm(
            objective.comm, regulariser.active * (state.m - regulariser.reference)
        )
        figures = {
            "step": collective.largest(objective.comm, state.m - start),
            "change": collective.norm(objective.comm, state.m - start) / (update or 1),
            "damping": damping,
            "cg_iterations": objective.products - products,
            "gain": 1 - score(objective.at(state.m).data) / before if before else 0,
        }
        self._record(state, figures)

    def _record(self, state: State, figures: Row) -> None:
        objective = self.objective
        state.data = objective.at(state.m).data
        row = {
            "iteration": len(state.history),
            "chi2": objective.misfit.chi2(state.data),
            "objective": objective.value(state.m),
            "regularisation": objective.regulariser.value(state.m),
            "alpha": objective.alpha,
        }
        if objective.misfit.robust:
            row["robust_chi2"] = objective.misfit.score(state.data)
        state.history.append(row | figures)

    def _review(self, state: State) -> State:
        """Decide whether to stop. No stop stands on a reduced misfit that could be refreshed."""
        objective, misfit, schedule = self.objective, self.objective.misfit, self.schedule
        row, reduced = state.history[-1], state.data
        state.stop_cause = schedule.stop_cause(state.history, misfit.score(reduced))
        if self.control is None:
            return state
        surrogate, refreshes = self.control.surrogate, self.control.refreshes
        distance = surrogate.distance(state.m)
        stale = refreshes and schedule.is_stale(state.history, distance, misfit.score(reduced))
        if not (state.stop_cause or stale):
            return state

        objective.forget()
        rough = state.stop_cause is None
        sample = surrogate.sample(state.m, rough)
        if refreshes:
            row["hidden"] = 1 - misfit.score(reduced) / max(misfit.score(sample.data), 1e-12)
            state.stop_cause = schedule.stop_cause(state.history, misfit.score(sample.data))
        elif state.stop_cause == FITTED and not schedule.reached(misfit.score(sample.data)):
            state.stop_cause = "only the reduced model fits the data"
        if rough and state.stop_cause:
            sample = surrogate.sample(state.m)
        state.data = sample.data
        row.update(
            fine_chi2=misfit.chi2(sample.data),
            gap=misfit.distance(sample.data, reduced),
            distance=distance,
        )
        if state.stop_cause is None:
            objective.adopt(state.m, surrogate.refresh(state.m, sample))
        return state
