"""What the procedures without stages share: they use every result that is in order, as far as the budget goes."""

from abc import abstractmethod
from typing import TypeVar

import numpy as np

from app.selection.arrays import UNBOUNDED, Bools, Ints, level_up
from app.selection.procedure import Parameters, Procedure
from app.selection.state import State

P = TypeVar("P", bound=Parameters)


class Unstaged(Procedure[P]):
    def required(self, state: State) -> Ints:
        return self.first_counts * state.entered

    def informed(self, state: State) -> Bools:
        """The runs whose first stage is in."""
        return np.all(state.n >= self.required(state), axis=1)

    def spare(self, state: State, taken: Ints) -> Ints:
        """The budget left after `taken`, keeping back what the first stage still needs."""
        return np.maximum(self.budget - np.maximum(taken, self.required(state)).sum(axis=1), 0)

    def usable(self, state: State, ready: Ints) -> Ints:
        ready = ready * (state.entered & state.running[:, None])
        if not self.problem.budget:
            return ready
        reach = state.n + ready
        first = np.clip(self.required(state), state.n, reach)
        return first - state.n + level_up(first, reach, self.spare(state, state.n))

    def allocate(self, state: State, pending: Ints, count: Ints) -> Ints:
        """What the first stage still lacks."""
        return level_up(state.n + pending, self.required(state), count * state.running)


class Adaptive(Unstaged[P]):
    """Goes on after the first stage, wherever the data lead."""

    blind = False
    """Whether the allocation can do without the data, and so need not wait for the first stage."""

    @abstractmethod
    def further(self, state: State, pending: Ints, count: Ints) -> Ints:
        """Divide up to `count` replications, counting the pending ones as taken."""

    def ceiling(self, state: State) -> Ints:
        return np.where(state.survivors, UNBOUNDED, 0)

    def allocate(self, state: State, pending: Ints, count: Ints) -> Ints:
        pending, count = pending * state.survivors, count * state.running
        informed = self.informed(state)
        given = np.zeros_like(state.n) if informed.all() else super().allocate(state, pending, count)
        left = (count - given.sum(axis=1)) * (self.blind | informed)
        if self.problem.budget:
            left = np.minimum(left, self.spare(state, state.n + pending))
        return given + self.further(state, pending + given, left) if left.any() else given
