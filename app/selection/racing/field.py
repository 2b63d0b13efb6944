"""The field of systems, as a question sees it: their means, their leads, and the test that refutes a doubt.

A question gives distances in units of δ. `allowed` is how far a lead may be below 0 before the answer is wrong, and
`zone` is how far that is from the lead at which the other answer would be wrong.
"""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from app.selection.arrays import Bools, Floats, one_hot, pick
from app.selection.moments import OBJECTIVE
from app.selection.procedures.auto_parameters import AutoParameters
from app.selection.racing import jumps, leads, ties
from app.selection.racing.boundaries import Measured, ProvedBounded, ProvedNormal, at_one_look, on_a_budget
from app.selection.racing.doubts import OUT_OF_REACH as OUT_OF_REACH
from app.selection.racing.doubts import Doubts
from app.selection.racing.hypotheses import Hypotheses
from app.selection.racing.leads import ENDLESS, Leads
from app.selection.racing.tuning import TUNING, Tuning
from app.selection.rounding import rounded_up
from app.selection.specs import Problem
from app.selection.state import State

_NEXT_AIM = 0.9
_OPEN_ENDED = 0.03
"""Where only time ends a run, every look is judged as if this share of a budget were spent. A budget's boundary is at
its tightest over a factor of about e² in runs, and this one must serve over e¹⁰, so it needs five times the odds."""


class Field:
    """`hypotheses` counts the comparisons that could make an answer wrong. So many systems may be `owed` a place."""

    def __init__(
        self,
        parameters: AutoParameters,
        problem: Problem,
        hypotheses: Callable[["Field"], int],
        owed: int | None = None,
        tuning: Tuning = TUNING,
    ) -> None:
        self.parameters, self.problem, self.delta, self._hypotheses = parameters, problem, parameters.delta, hypotheses
        self.owed, self.tuning = owed or problem.k, tuning
        self.deltas = np.array([parameters.delta or 0, *(objective.delta for objective in problem.objectives)])
        self.outputs = [OBJECTIVE, *range(first := 1 + len(problem.constraints), first + len(problem.objectives))]
        self.exact = np.array(problem.is_exact)
        self.paired = (problem.common_random_numbers or parameters.proved) and not self.exact[self.outputs].all()
        self.bounds = parameters.bounds
        self._width = self.bounds[1] - self.bounds[0]
        self.one_look = False
        """For finished data, which are judged once."""

    @cached_property
    def nats(self) -> float:
        """A proof gives an equal share of α to each comparison, and to each limit of each system."""
        limits = self.problem.k * len(self.problem.constraints)
        return math.log((self._hypotheses(self) + limits) / self.parameters.alpha)

    @cached_property
    def odds(self) -> float:
        """That the measured promise asks of one comparison. With limits, those and the comparisons get half of α."""
        return (1 - self.parameters.alpha) / self.parameters.alpha * (2 if self.problem.constraints else 1)

    @cached_property
    def _measured(self) -> Measured:
        problem = self.problem
        return Measured.of(self.tuning, for_two=problem.k == 2 and problem.asks_for_best and not problem.constraints)

    def odds_of_hiding(self, suspects: int) -> float:
        """In nats, against any of so many systems hiding a rare event."""
        return jumps.nats(self.parameters.alpha, suspects, self.tuning)

    def worded(self, within: float | None) -> str:
        """That figure, or else δ."""
        if within is not None:
            return rounded_up(within)
        return f"{self.delta:g}" if self.delta else "the figure `within`"

    def _is_bounded(self, outputs: list[int]) -> bool:
        return self._width < np.inf and outputs == [OBJECTIVE]

    def _spread(self, state: State) -> Floats:
        """Per run, the range of all values of the objective. Without a δ, nothing else gives a jump its scale."""
        low, high = ((state.moments.origin + state.own[name])[..., OBJECTIVE] for name in ("low", "high"))
        reach = high.max(axis=1, where=state.entered, initial=-np.inf) - low.min(1, where=state.entered, initial=np.inf)
        largest = np.abs(state.moments.origin[..., OBJECTIVE] * state.entered).max(axis=1)
        return np.maximum(reach, self.tuning.unseen_jump * (self.parameters.relative_delta or 0) * largest)

    def _unseen(self, state: State, outputs: list[int], deltas: Floats | None) -> leads.Unseen:
        def jump() -> Floats:
            least = self._spread(state)[:, None] if deltas is None else self.tuning.unseen_jump * deltas
            return ties.unseen_jump(state, outputs, np.where(least > 0, least, 1.0))[:, None, None]

        return None if self._is_bounded(outputs) else jump

    def _finished(self, found: Leads, deltas: Floats | None) -> Leads:
        """An exact output has no noise."""
        if (exact := self.exact[found.outputs]).any():
            found = found._replace(noise=found.noise._replace(variance=found.noise.variance * ~exact))
        return found._replace(deltas=deltas)

    def means(self, state: State) -> Floats:
        """Means over different replications cannot be compared in pairs, so these count from the most sampled."""
        if not self.paired:
            return state.moments.mean[..., self.outputs]
        longest = one_hot((state.n * state.entered).argmax(axis=1), self.problem.k)
        return -self.leads_of(state, longest).gap[:, 0]

    def leads_of(self, state: State, anchors: Bools) -> Leads:
        deltas = self.deltas if self.delta else None
        terms = state, anchors, self.outputs, self._unseen(state, self.outputs, deltas), self.tuning
        # Normal outputs on shared seeds need not have normal differences, and a few runs cannot show whether they do.
        wary = self.parameters.proved and self.problem.common_random_numbers
        return self._finished(leads.paired(*terms, wary) if self.paired else leads.independent(*terms), deltas)

    def leads_of_number(self, state: State, number: float) -> Leads:
        signed = np.array([number if self.problem.goal == "max" else -number])
        return self.leads_of_numbers(state, signed, [OBJECTIVE], self.deltas if self.delta else None)

    def leads_of_numbers(self, state: State, numbers: Floats, outputs: list[int], deltas: Floats | None) -> Leads:
        """Each is signed as its output is."""
        unseen = self._unseen(state, outputs, deltas)
        return self._finished(leads.of_a_number(state, numbers, unseen, outputs, self.tuning), deltas)

    def nearness(self, found: Leads, allowed: float, zone: float) -> Floats:
        """From 1 for a lead that may owe its side to luck, to 0 for one that is far beyond the zone."""
        error = np.maximum(np.sqrt(found.noise.variance), 1e-200)
        beyond = found.gap - (self.tuning.near * error if found.deltas is None else (zone - allowed) * found.deltas)
        return np.exp(-((np.minimum(np.maximum(beyond, 0), 30 * error) / error) ** 2) / 2) * found.compared

    def suspects(self, found: Leads, allowed: float, zone: float) -> Floats:
        """Per run, the comparisons among which the measured promise shares α."""
        return self.nearness(found, allowed, zone).sum(axis=(1, 2, 3))

    def whisker(self, found: Leads, zone: float, suspects: Floats, spent: Floats) -> Floats:
        """How far each lead may be too high. `spent` is the share of the budget, for a run with no δ."""
        if self.one_look:
            return at_one_look(found.noise, self.nats)
        if self._is_bounded(found.outputs):  # A lead may be tested against one of the other sign: twice the range.
            return ProvedBounded(self._width * 2 / zone, self.delta).whisker(found.noise, self.nats, found.gap)
        if self.parameters.proved:
            return ProvedNormal().whisker(found.noise, self.nats)
        nats = np.log(self.odds * np.maximum(suspects, 1))
        if found.deltas is not None:
            return self._measured.whisker(found.noise, nats, zone / 2 * found.deltas)
        runs_each = (self.problem.budget or 1) / self.problem.k
        if self.problem.timed and not self.problem.budget:
            spent, runs_each = np.array(_OPEN_ENDED), self.tuning.long_budget
        return on_a_budget(found.noise, nats, spent, runs_each, found.skewness, self.tuning)

    def _wary(self, state: State, found: Leads, whisker: Floats) -> tuple[Floats, Floats]:
        """The whisker and the anchor's share, allowing for jumps that others have shown and these two have not."""
        if self._is_bounded(found.outputs) or not (state.own["fall"].any() or state.own["rise"].any()):
            return whisker, found.share
        fall, rise = (jumps.largest(state, name)[:, None][..., found.outputs] for name in ("fall", "rise"))
        k, alone = self.problem.k, bool((found.anchor_n == ENDLESS).all())
        of_anchor, of_rival = self.odds_of_hiding(k - 1), self.odds_of_hiding(k if alone else self.owed)
        own = jumps.hidden_shift(np.where(found.turned, rise, fall), found.anchor_n, of_anchor, self.tuning)
        rival = jumps.hidden_shift(np.where(found.turned, fall, rise), found.n, of_rival, self.tuning)
        decides = (np.maximum(own, rival) > whisker) & (not self.paired)
        return np.maximum(whisker, np.maximum(own, rival)), np.where(decides, own > rival, found.share)

    def doubt(self, state: State, found: Leads, allowed: float, zone: float, suspects: Floats) -> Doubts:
        """That each lead is in truth as low as −`allowed`. `suspects` is given per run, or per lead."""
        suspects, deltas = suspects[:, None, None, None] if suspects.ndim == 1 else suspects, found.deltas
        spent = np.minimum(state.n.sum(axis=1) / (self.problem.budget or 1), 1)[:, None, None, None]
        whisker = np.minimum(self.whisker(found, zone, suspects, spent), OUT_OF_REACH)
        if deltas is None and not self._is_bounded(found.outputs):
            whisker = np.where((self._spread(state) > 0)[:, None, None, None], whisker, OUT_OF_REACH)
        whisker, share = self._wary(state, found, whisker)
        if (exact := self.exact[found.outputs]).any():
            whisker = whisker * ~exact
        bound = whisker - found.gap
        if deltas is None:
            distance = found.gap + _aim(state, found, bound, whisker)
            distance = np.where(exact & (found.gap >= 0), 1.0, distance)
        else:
            distance = found.gap + allowed * deltas
        margin, price = Hypotheses.at(distance, whisker, np.ones(()))
        scale = (1 + self.paired * (share > 0)) / price  # A pair's run serves the whole of its noise.
        return Doubts.shaped(
            margin.shape,
            anchor=found.anchor,
            margin=np.where(found.compared, margin, np.inf),
            rate=(1 - share) * scale / found.n,
            anchor_rate=share * scale / found.anchor_n,
            bound=bound if deltas is None or len(found.outputs) == 1 else bound * (deltas[0] / deltas),
            needed=0.0 if deltas is None else self._needed(found, distance, zone * deltas),
        )

    def _needed(self, found: Leads, distance: Floats, zone: Floats) -> Floats:
        """Roughly the runs that it takes, if the lead is as small as the data allow."""
        error = np.sqrt(found.noise.variance)
        return 2 * self.nats * found.n * np.minimum(error / np.maximum(distance - 3 * error, zone + 1e-200), 1e9) ** 2


def _aim(state: State, found: Leads, bound: Floats, whisker: Floats) -> Floats:
    open_ = np.where(found.compared & ~state.own["failed"][:, None, :, None], bound, -OUT_OF_REACH)
    return next_aim(open_.reshape(len(bound), -1), whisker.reshape(len(bound), -1))[..., None, None]


def next_aim(bound: Floats, whisker: Floats) -> Floats:
    """Without a δ, the run aims a little below what it can already claim."""
    worst = bound.argmax(axis=1)
    within, reach = pick(bound, worst), pick(whisker, worst)
    aim = within - (1 - _NEXT_AIM) * np.where(within > 0, within, reach)
    return np.clip(aim, -OUT_OF_REACH, OUT_OF_REACH)
