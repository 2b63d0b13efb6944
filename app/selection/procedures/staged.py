"""What the procedures that stop by themselves share: they decide only when a whole stage is in."""

from abc import abstractmethod
from typing import TypeVar

import numpy as np

from app.selection.arrays import UNBOUNDED, Bools, Floats, Ints, level_up
from app.selection.procedure import Parameters, Procedure
from app.selection.state import Reason, State

P = TypeVar("P", bound=Parameters)


class Staged(Procedure[P]):
    """A stage ends when each system has its `target` count, so the order of arrival cannot matter.

    `funded` is the part of the target that the budget covers. When the two differ, the run ends with that stage.
    """

    takes_rounds = True

    def start(self, seeds: Ints, entered: Bools | None = None) -> State:
        state = super().start(seeds, entered)
        state.own["target"] = self.first_counts * state.entered
        state.own["funded"] = state.own["target"].copy()
        return state

    @abstractmethod
    def end_stage(self, state: State) -> None:
        """Every run has completed a stage: stop it, or set its next `target`."""

    def _fund(self, state: State) -> None:
        spare = np.maximum(self.budget - state.n.sum(axis=1), 0)
        state.own["funded"] = state.n + level_up(state.n, state.own["target"], spare)

    def _next_stage(self, state: State) -> None:
        self.end_stage(state)
        self._fund(state)

    def forecast(self, state: State) -> Floats:
        return state.own["target"].astype(float)

    def review(self, state: State) -> None:
        while (due := state.running & (state.n >= state.own["target"]).all(axis=1)).any():
            state.apply(due, self._next_stage)
        state.stop(np.all(state.n >= state.own["funded"], axis=1), Reason.BUDGET_SPENT)

    def resume(self, state: State) -> None:
        """A run that has reached its own end stays there."""
        cut_short = np.isin(state.reason, [Reason.BUDGET_SPENT, Reason.STOPPED_BY_USER])
        state.reason[cut_short] = Reason.RUNNING.value
        self._fund(state)
        self.review(state)

    def ceiling(self, state: State) -> Ints:
        return state.own["funded"]

    def required(self, state: State) -> Ints:
        return state.own["funded"]

    def usable(self, state: State, ready: Ints) -> Ints:
        return np.minimum(np.maximum(state.own["funded"] - state.n, 0), ready) * state.running[:, None]

    def allocate(self, state: State, pending: Ints, count: Ints) -> Ints:
        return level_up(state.n + pending, state.own["funded"], count * state.running)


class AtMostTwoStages(Staged[P]):
    """The first stage may set a second; the run ends when that is in."""

    def start(self, seeds: Ints, entered: Bools | None = None) -> State:
        state = super().start(seeds, entered)
        state.own["sized"] = np.zeros(len(seeds), bool)
        return state

    def later_phase(self, state: State) -> str:
        return "second_stage"

    def second_stage(self, state: State) -> Ints:
        """Each system's total, given the first stage. It may also eliminate."""
        return state.n.copy()

    @abstractmethod
    def conclude(self, state: State) -> None:
        """Every run has all its data: stop it."""

    def end_stage(self, state: State) -> None:
        final = state.own["sized"].copy()
        state.apply(final, self.conclude)
        state.apply(~final, self._size)

    def _size(self, state: State) -> None:
        state.own["target"] = self.second_stage(state) * state.survivors
        state.own["sized"][:] = True


class Sequential(Staged[P]):
    """Has many short stages, and hands out later ones early to keep workers busy.

    A replication handed out early is wasted if its system drops out. So that waste never takes budget that a lone
    worker would have used, a run goes ahead only while the budget would cover its longest possible course.
    """

    @abstractmethod
    def sampled(self, state: State) -> Bools:
        """The systems that the coming stages sample, as far as is known."""

    @abstractmethod
    def horizon(self, state: State) -> Ints:
        """After the first stage: the count at which each sampled system's boundaries close."""

    def later_phase(self, state: State) -> str:
        undetermined = self.takes_constraints and (state.survivors & ~self.feasible(state)[0]).any()
        return "feasibility" if undetermined or self.returns == "subset" else "screening"

    def longest_course(self, state: State, horizon: Ints) -> Ints:
        """The most replications that each system may still come to have."""
        return horizon

    def ceiling(self, state: State) -> Ints:
        return np.where(self.sampled(state), UNBOUNDED, 0)

    def allocate(self, state: State, pending: Ints, count: Ints) -> Ints:
        given = super().allocate(state, pending, count)
        left = count * state.running - given.sum(axis=1)
        if not left.any():
            return given
        taken = state.n + pending + given
        informed = (state.n >= self.first_counts * state.entered).all(axis=1, keepdims=True)
        horizon = np.where(informed, self.horizon(state), UNBOUNDED) * self.sampled(state)
        if self.problem.budget:
            left *= np.maximum(self.longest_course(state, horizon), taken).sum(axis=1) <= self.budget
        return given + level_up(taken, horizon, left)
