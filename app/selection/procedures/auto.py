"""`auto`: a selection within δ of the best with probability 1 − α, for as few replications as we know how."""

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from app.selection.arrays import Bools, Floats, Ints, occupied, pick
from app.selection.moments import OBJECTIVE, Summary
from app.selection.procedure import About, Guarantee, Parameters, Procedure, confidence, with_leader
from app.selection.procedures.auto_rule import Margins, divide, margins, threshold
from app.selection.procedures.constrained import Agk, AgkParameters, Feasibility, FeasibilityParameters
from app.selection.procedures.kn import Kn, KnParameters
from app.selection.procedures.unstaged import Adaptive
from app.selection.specs import Alpha, Delta, Integral, PosteriorFirstStage, Problem
from app.selection.state import Reason, State


class AutoParameters(Parameters):
    name: Literal["auto"]
    delta: Delta
    alpha: Alpha = 0.05
    n0: PosteriorFirstStage = 10
    version: Annotated[int, Field(ge=1, le=1), Integral] = Field(
        1, description="The rule's version: by default the newest. A session keeps the one that it began with."
    )


class Auto(Adaptive[AutoParameters]):
    parameters_type = AutoParameters
    takes_common_random_numbers = True
    may_take_constraints = True
    takes_more_systems = True
    distrusts_constants = True
    tolerance_of_skew = 10
    about = About(
        summary="Samples the leader and its closest rival until no system can well be better by delta.",
        choose_when="You want a system within delta of the best, with a stated probability, at the least cost.",
        guarantee="empirical",
        source="pickbest's own: a sequential test by a mixture of likelihood ratios",
        assumptions=("Replications are independent. Output may be skewed or pass-or-fail, but not heavy-tailed.",),
    )

    @classmethod
    def suited_to(cls, parameters: AutoParameters, problem: Problem) -> Procedure[Any]:
        terms = parameters.model_dump(exclude={"name", "version"})
        if problem.common_random_numbers and problem.constraints:
            return _AgkOnCommonNumbers(AgkParameters(name="agk", **terms), problem)
        if problem.common_random_numbers:
            return Kn(KnParameters(name="kn", **terms), problem)
        return (AutoAmongFeasible if problem.constraints else cls)(parameters, problem)

    def first_stage(self) -> Ints:
        return np.full(self.problem.k, self.parameters.n0)

    def start(self, seeds: Ints, entered: Bools | None = None) -> State:
        state = super().start(seeds, entered)
        state.own["cubes"] = np.zeros(state.n.shape)  # Σ(x − x̄)³ over (Σ(x − x̄)²)^1.5, which cannot overflow.
        state.own |= {name: np.zeros(state.n.shape) for name in Margins._fields}
        return state

    def record(self, state: State, counts: Ints, values: Floats) -> None:
        moments, cells = state.moments, occupied(counts)
        at, size = (*cells, OBJECTIVE), counts[cells]
        old_n, old_offset, old_spread = moments.n[cells].copy(), moments.offset[at].copy(), np.sqrt(moments.squares[at])
        super().record(state, counts, values)
        unit = np.sqrt(np.where(moments.squares[at] > 0, moments.squares[at], np.inf))
        new = values[:, OBJECTIVE] - moments.origin[at].repeat(size) - moments.offset[at].repeat(size)
        new /= unit.repeat(size)
        moved, kept = (old_offset - moments.offset[at]) / unit, old_spread / unit
        earlier = state.own["cubes"][cells] * kept**3 + 3 * moved * kept**2 + old_n * moved**3
        state.own["cubes"][cells] = earlier + np.add.reduceat(new * new * new, size.cumsum() - size)

    def skewness(self, state: State) -> Floats:
        """Averaged over the systems that vary, since ten replications say little of one system's."""
        n = state.n * (state.survivors & (state.moments.squares[..., OBJECTIVE] > 0))
        return (state.own["cubes"] * n * np.sqrt(n)).sum(axis=1) / np.maximum(n.sum(axis=1), 1)

    @property
    def _comparison_alpha(self) -> float:
        return self.parameters.alpha

    def further(self, state: State, pending: Ints, count: Ints) -> Ints:
        return divide(Margins(*(state.own[name] for name in Margins._fields)), state.survivors, state.n, pending, count)

    def review(self, state: State) -> None:
        state.apply(state.running & self.informed(state), self._compare)

    def _compare(self, state: State) -> None:
        summary = Summary.of(state.moments, state.survivors)
        found = margins(summary, self.skewness(state), self.parameters.delta, self._comparison_alpha)
        state.own |= found._asdict()
        state.stop(np.all(found.margin >= 0, axis=1), Reason.TARGET_MET)
        if self.problem.budget:
            state.stop(state.n.sum(axis=1) >= self.budget, Reason.BUDGET_SPENT)
        state.tied[:] = False
        if state.reason.any():
            state.tied |= ~state.running & summary.tied_for_best()

    def contenders(self, state: State) -> Bools:
        return state.survivors & ((state.own["margin"] < 0) | (state.own["price"] == 0))

    def forecast(self, state: State) -> Floats:
        summary, delta = Summary.of(state.moments, state.survivors), self.parameters.delta
        leader, gap = summary.least_gaps()
        noise = summary.variance + pick(summary.variance, leader)
        with np.errstate(over="ignore"):
            needed = (
                2
                * (threshold(self._comparison_alpha, self.problem.k) + 1)
                * noise
                / (np.maximum(gap, delta) + delta) ** 2
            )
        return with_leader(needed, leader, state.survivors)

    def promise(self) -> Guarantee:
        return Guarantee(
            "empirical",
            f"The selected system is within {self.parameters.delta:g} of the best with probability at least"
            f" {confidence(self.parameters.alpha)}. This is measured on a wide range of problems, not proved, and"
            " assumes independent replications.",
        )


class AutoAmongFeasible(Auto):
    """Half of α goes to `feasibility`, stage by stage, and half to comparing the systems that pass."""

    takes_constraints = True
    takes_more_systems = False
    distrusts_constants = False
    tolerance_of_skew = 1
    fewest_systems = 1

    def __init__(self, parameters: AutoParameters, problem: Problem) -> None:
        super().__init__(parameters, problem)
        first = FeasibilityParameters.model_construct(name="feasibility", alpha=parameters.alpha / 2, n0=parameters.n0)
        self._first = Feasibility(first, problem)

    @property
    def _comparison_alpha(self) -> float:
        return self.parameters.alpha / 2

    def start(self, seeds: Ints, entered: Bools | None = None) -> State:
        state = super().start(seeds, entered)
        state.own |= self._first.start(seeds, entered).own
        return state

    def _checking(self, state: State) -> Bools:
        return np.any(self._first.sampled(state), axis=1)

    def _by_phase(self, state: State, checking: Any, comparing: Any) -> Any:
        return np.where(self._checking(state)[:, None], checking, comparing)

    def required(self, state: State) -> Ints:
        return self._by_phase(state, self._first.required(state), 0)

    def ceiling(self, state: State) -> Ints:
        return self._by_phase(state, self._first.ceiling(state), super().ceiling(state))

    def usable(self, state: State, ready: Ints) -> Ints:
        return self._by_phase(state, self._first.usable(state, ready), super().usable(state, ready * state.survivors))

    def allocate(self, state: State, pending: Ints, count: Ints) -> Ints:
        checking = self._checking(state)
        first = self._first.allocate(state, pending, count * checking)
        return self._by_phase(state, first, super().allocate(state, pending, count * ~checking))

    def review(self, state: State) -> None:
        state.apply(state.running & self._checking(state), self._check)
        state.apply(state.running & ~self._checking(state), self._compare)

    def _check(self, state: State) -> None:
        self._first.review(state)
        state.reason[state.reason == Reason.TARGET_MET] = Reason.RUNNING.value

    def resume(self, state: State) -> None:
        if self._checking(state).any():
            self._first.resume(state)
        if state.survivors.any() and not self._checking(state).any():
            super().resume(state)

    def later_phase(self, state: State) -> str:
        return "feasibility" if self._checking(state).any() else "sampling"

    def feasible(self, state: State) -> tuple[Bools, Bools]:
        return self._first.feasible(state)

    def candidates(self, state: State) -> Bools:
        return self._first.candidates(state)

    def constant(self, state: State) -> Bools:
        return super().constant(state) | self._first.constant(state)

    def forecast(self, state: State) -> Floats:
        return np.maximum(super().forecast(state), self._first.forecast(state))

    def promise(self) -> Guarantee:
        return Guarantee(
            "empirical",
            f"With probability at least {confidence(self.parameters.alpha)}, the selected system breaks no limit by"
            f" its tolerance, and is within {self.parameters.delta:g} of the best that is inside them all by theirs."
            " This is measured, not proved, and assumes independent replications with normal constraint outputs.",
        )


class _AgkOnCommonNumbers(Agk):
    takes_common_random_numbers = True
