"""What the engine does whatever the question: it keeps the sums, has them judged, and hands out runs."""

from abc import abstractmethod

import numpy as np

from app.selection.arrays import UNBOUNDED, Bools, Floats, Ints, level_up
from app.selection.moments import OBJECTIVE
from app.selection.procedures.auto_parameters import USUAL_FIRST_STAGE, AutoParameters
from app.selection.procedures.unstaged import Adaptive
from app.selection.racing import jumps
from app.selection.skewness import add_with_cubes, pooled
from app.selection.specs import Problem
from app.selection.state import State

SETTLING = 30
"""While a run goes on, a system with fewer runs may well get more."""
_SYSTEMS_PER_RUN = 50
"""Among many systems, a round has one run for each so many, which keeps the cost of a run the same at any size."""


class Sampling(Adaptive[AutoParameters]):
    parameters_type = AutoParameters
    takes_common_random_numbers = True
    takes_more_systems = True
    distrusts_constants = True
    states_within = True
    takes_rounds = plans_rounds = True

    def __init__(self, parameters: AutoParameters, problem: Problem) -> None:
        super().__init__(parameters, problem)
        self.blind = parameters.keep_busy
        self.tolerance_of_skew = 1 if parameters.proved else 10
        self.bounds = parameters.bounds

    def first_stage(self) -> Ints:
        return np.full(self.problem.k, self.parameters.n0 or USUAL_FIRST_STAGE)

    def round_size(self, used: int) -> int:
        return max(super().round_size(used), self.problem.k // _SYSTEMS_PER_RUN * self.has_many_systems)

    def start(self, seeds: Ints, entered: Bools | None = None) -> State:
        state = super().start(seeds, entered)
        state.own["cubes"] = np.zeros(state.moments.origin.shape)
        jumps.start(state)
        return state

    def record(self, state: State, counts: Ints, values: Floats) -> None:
        jumps.note_extremes(state, counts, values)
        add_with_cubes(state.moments, state.own["cubes"], counts, values)
        jumps.note_outliers(state, counts)

    def skewness(self, state: State) -> Floats:
        """Of the objective, averaged over the systems that vary."""
        varies = state.entered & (state.moments.squares[..., OBJECTIVE] > 0)
        return pooled(state.own["cubes"][..., OBJECTIVE], state.n * varies)

    def review(self, state: State) -> None:
        state.apply(state.running & self.informed(state), self._judge)

    @abstractmethod
    def _judge(self, state: State) -> None:
        """Say what each system needs, and stop the runs that need nothing."""

    @abstractmethod
    def _divide(self, state: State, pending: Ints, count: Ints, keep_busy: bool) -> Ints: ...

    def top_up(self, state: State, pending: Ints, count: Ints) -> Ints:
        count = np.minimum(count, self.spare(state, state.n + pending)) * (state.running & self.informed(state))
        return self._divide(state, pending, count, keep_busy=True)

    def further(self, state: State, pending: Ints, count: Ints) -> Ints:
        given = self._divide(state, pending, count * (informed := self.informed(state)), self.parameters.keep_busy)
        if not informed.all():  # Workers who are kept busy go on past the first stage.
            given += level_up(state.n + pending, UNBOUNDED * self.contenders(state), count * ~informed)
        return given
