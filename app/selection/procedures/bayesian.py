"""What the procedures that take any stopping rule share (Branke, Chick and Schmidt 2005, §2.1)."""

import math
from abc import abstractmethod
from typing import ClassVar, TypeVar

import numpy as np

from app.selection.arrays import UNBOUNDED, Ints, level_up
from app.selection.evidence import Comparison, Measure
from app.selection.moments import Summary
from app.selection.procedure import Guarantee, Parameters, Procedure, confidence
from app.selection.specs import DefinitionError, EocRule, PcsRule, PgsRule, PosteriorFirstStage
from app.selection.state import Reason, State

NEGLIGIBLE = 1e-10
"""A gain this small beside the doubt that remains is no gain. Without it an exact tie, where the PCS criteria see
nothing to win, would starve while hopeless rivals were sampled for ever."""

_CAVEAT = (
    " This is a Bayesian statement about the data seen, assuming independent normal output. It is not a bound on how"
    " often the selection is wrong, which can be far more often when rivals are close."
)


class BayesianParameters(Parameters):
    n0: PosteriorFirstStage = 10


P = TypeVar("P", bound=BayesianParameters)


def least_sampled(summary: Summary, count: Ints) -> Ints:
    return level_up(summary.n, np.where(summary.among, UNBOUNDED, 0), count)


class Bayesian(Procedure[P]):
    """Uses every result as it comes, allocates from summaries alone, and stops by the session's rule."""

    stopping_rules: ClassVar[tuple[str, ...]] = ("budget", "pcs", "pgs", "eoc")
    blind: ClassVar[bool] = False
    """Whether the allocation ignores the data, and so need not wait for the first stage."""

    def check(self) -> None:
        stopping = self.problem.stopping
        if self.problem.budget is None and stopping is None:
            raise DefinitionError(
                "stopping",
                f'{self.parameters.name} needs a `budget` or a rule, such as {{"rule": "eoc", "beta": 0.05}}',
            )
        if self.problem.budget is None and stopping and stopping.rule == "budget":
            raise DefinitionError("budget", "the `budget` stopping rule needs a `budget`")

    @abstractmethod
    def advise(self, summary: Summary, count: Ints) -> Ints:
        """Divide exactly `count` replications among systems that each have at least three."""

    def first_stage(self) -> Ints:
        return np.full(self.problem.k, self.parameters.n0)

    def required(self, state: State) -> Ints:
        return np.where(state.entered, self.parameters.n0, 0)

    def _spare(self, state: State, taken: Ints) -> Ints:
        """The budget left after `taken`, keeping back what the first stage still needs."""
        committed = np.maximum(taken, self.required(state)).sum(axis=1)
        return np.maximum(self.budget - committed, 0)

    def ceiling(self, state: State) -> Ints:
        return np.where(state.entered, UNBOUNDED, 0)

    def usable(self, state: State, ready: Ints) -> Ints:
        reach = state.n + ready * (state.entered & state.running[:, None])
        first = np.clip(self.required(state), state.n, reach)
        return first - state.n + level_up(first, reach, self._spare(state, state.n))

    def allocate(self, state: State, pending: Ints, count: Ints) -> Ints:
        pending, count = pending * state.entered, count * state.running
        first_stage = self.required(state)
        given = level_up(state.n + pending, first_stage, count)
        informed = self.blind | (state.n >= first_stage).all(axis=1)
        left = np.minimum(count - given.sum(axis=1), self._spare(state, state.n + pending)) * informed
        if left.any():
            given = given + self.advise(Summary.of(state.moments, state.entered).counting(pending + given), left)
        return given

    def review(self, state: State) -> None:
        due = state.running & (state.n >= self.required(state)).all(axis=1)
        if not due.any():
            return
        comparison = Comparison(Summary.of(state.moments, state.entered))
        if target := self._target():
            measure, limit = target
            state.stop(due & (comparison.doubt(measure) <= limit), Reason.TARGET_MET)
        state.stop(due & (state.n.sum(axis=1) >= self.budget), Reason.BUDGET_SPENT)
        state.tied = np.where(due, ~state.running & comparison.level_rivals.any(axis=1), state.tied)

    def _target(self) -> tuple[Measure, float] | None:
        """The measure of doubt that the stopping rule watches, and the most it may be."""
        match self.problem.stopping:
            case PcsRule() | PgsRule() as rule:
                return Measure(rule.rule, rule.delta), -math.log1p(-rule.alpha)
            case EocRule(beta=beta):
                return Measure("eoc"), beta
        return None

    @property
    def indifference_zone(self) -> float | None:
        return getattr(self.problem.stopping, "delta", None) or super().indifference_zone

    def promise(self) -> Guarantee:
        match self.problem.stopping:
            case PcsRule(alpha=alpha, delta=0):
                claim = (
                    f"The posterior probability that the selected system is the best is at least {confidence(alpha)}."
                )
            case PcsRule(alpha=alpha, delta=delta):
                claim = (
                    f"Counting any lead under {delta:g} as a lead of {delta:g}, the posterior probability of a correct"
                    f" selection is at least {confidence(alpha)}; `evidence.pcs` gives it without that allowance."
                )
            case PgsRule(alpha=alpha, delta=delta):
                claim = (
                    f"The posterior probability that the selected system is within {delta:g} of the best is at least"
                    f" {confidence(alpha)}."
                )
            case EocRule(beta=beta):
                claim = f"The posterior expected loss from choosing the selected system is at most {beta:g}."
            case _:
                return Guarantee(
                    "none", "The run ends when the budget is used and selects its leader, with no promise."
                )
        return Guarantee("posterior", claim + _CAVEAT)
