"""The outer iteration: step, hold the reduced model against the fine one, adjust alpha."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from msfv_petsc.arrays import Floats
from msfv_petsc.inversion.objective import Objective
from msfv_petsc.inversion.optimiser import Optimiser
from msfv_petsc.inversion.schedule import Row, Schedule
from msfv_petsc.parallel.collective import largest
from msfv_petsc.protocol import Surrogate


@dataclass
class State:
    """An inversion between two iterations.

    Attributes:
        m: this rank's cells of the model.
        data: the prediction there; the fine grid's if the history's last row has ``fine_chi2``.
        alpha: the weight of the regulariser in the next iteration.
        stop_cause: why the inversion has ended, if it has.
    """

    m: Floats
    data: Floats = field(default_factory=lambda: np.empty(0))
    alpha: float = np.nan
    history: list[Row] = field(default_factory=list)
    stop_cause: str | None = None


@dataclass(frozen=True)
class Control:
    """How a reduced model is checked: at the end, and on the way if it ``refreshes``."""

    surrogate: Surrogate
    refreshes: bool


class Inversion:
    """Iterates on a state, fresh or restored. ``control`` is None if nothing is to be checked."""

    def __init__(
        self,
        objective: Objective,
        optimiser: Optimiser,
        schedule: Schedule,
        control: Control | None,
    ) -> None:
        self._objective, self._optimiser = objective, optimiser
        self._schedule, self._control = schedule, control

    def iterate(self, state: State) -> Iterator[State]:
        """Update the state in place, and yield it at the start and after each step. Collective."""
        objective, misfit = self._objective, self._objective.misfit
        if not state.history:
            objective.reweight(state.m)
            objective.alpha = state.alpha = self._schedule.first_alpha(objective, state.m)
            self._record(state, {"step": 0, "cg_iterations": 0})
            self._review(state)
            yield state
        while state.stop_cause is None:
            objective.alpha, products = state.alpha, objective.products
            objective.reweight(state.m)
            start, before = state.m, misfit.score(objective.at(state.m).data)
            state.m, damping = self._optimiser.step(start)
            self._record(
                state,
                {
                    "step": largest(objective.comm, state.m - start),
                    "cg_iterations": objective.products - products,
                    "gain": 1 - misfit.score(objective.at(state.m).data) / before if before else 0,
                },
            )
            self._review(state)
            if state.stop_cause is None:
                state.alpha = self._schedule.next_alpha(
                    state.alpha, misfit.score(state.data), damping
                )
            yield state

    def _record(self, state: State, figures: Row) -> None:
        objective = self._objective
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

    def _review(self, state: State) -> None:
        """Decide whether to stop. No stop stands on a reduced misfit that could be refreshed."""
        objective, misfit, schedule = self._objective, self._objective.misfit, self._schedule
        row, reduced = state.history[-1], state.data
        state.stop_cause = schedule.stop_cause(state.history, misfit.score(reduced))
        if self._control is None:
            return
        surrogate, refreshes = self._control.surrogate, self._control.refreshes
        distance = largest(objective.comm, state.m - surrogate.anchor)
        stale = refreshes and schedule.is_stale(state.history, distance, misfit.score(reduced))
        if not (state.stop_cause or stale):
            return

        objective.forget()
        rough = state.stop_cause is None
        sample = surrogate.sample(state.m, rough)
        if refreshes:
            state.stop_cause = schedule.stop_cause(state.history, misfit.score(sample.data))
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
