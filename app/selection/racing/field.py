"""The field of systems, as a question sees it: their means, their leads, and the test that refutes a doubt.

A question gives distances in units of δ. `allowed` is how far a lead may be below 0 before the answer is wrong, and
`zone` is how far that is from the lead at which the other answer would be wrong.
"""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from app.selection.arrays import Bools, Floats, one_hot
from app.selection.moments import OBJECTIVE
from app.selection.procedures.auto_parameters import AutoParameters
from app.selection.racing import jumps, leads
from app.selection.racing.best import next_aim
from app.selection.racing.boundaries import Measured, ProvedBounded, ProvedNormal, at_one_look, on_a_budget
from app.selection.racing.doubts import Doubts
from app.selection.racing.hypotheses import Hypotheses
from app.selection.racing.leads import Leads
from app.selection.racing.limits import UNSEEN_JUMP
from app.selection.rounding import rounded_up
from app.selection.skewness import pooled
from app.selection.specs import Problem
from app.selection.state import State

OUT_OF_REACH = 1e150
"""In place of a whisker that the data cannot give."""


class Field:
    def __init__(self, parameters: AutoParameters, problem: Problem, hypotheses: Callable[["Field"], int]) -> None:
        self.parameters, self.problem, self.delta, self._hypotheses = parameters, problem, parameters.delta, hypotheses
        self.deltas = np.array([parameters.delta or 0, *(objective.delta for objective in problem.objectives)])
        self.outputs = [OBJECTIVE, *range(first := 1 + len(problem.constraints), first + len(problem.objectives))]
        self.paired = problem.common_random_numbers or parameters.proved
        self.bounds = parameters.bounds
        self._width = self.bounds[1] - self.bounds[0]
        self.one_look = False
        """For finished data, which are judged once."""

    @cached_property
    def nats(self) -> float:
        """For a proof. Each system's limits count too."""
        limits = self.problem.k * len(self.problem.constraints)
        return math.log((self._hypotheses(self) + limits) / self.parameters.alpha)

    def worded(self, within: float | None) -> str:
        """That figure, or else δ."""
        if within is not None:
            return rounded_up(within)
        return f"{self.delta:g}" if self.delta else "the figure `within`"

    def _unseen(self, state: State) -> Floats:
        """How far an output that has never varied may yet jump. It is 0 if nothing gives it a scale."""
        if self.delta:
            return UNSEEN_JUMP * self.deltas
        low, high = ((state.moments.origin + state.own[name])[..., OBJECTIVE] for name in ("low", "high"))
        reach = high.max(axis=1, where=state.entered, initial=-np.inf) - low.min(1, where=state.entered, initial=np.inf)
        return reach[:, None, None, None]

    def _jump(self, state: State) -> Floats | None:
        return None if self._width < np.inf else np.where((unseen := self._unseen(state)) > 0, unseen, 1.0)

    def means(self, state: State) -> Floats:
        """Means over different replications cannot be compared in pairs, so these count from the most sampled."""
        if not self.paired:
            return state.moments.mean[..., self.outputs]
        longest = one_hot((state.n * state.entered).argmax(axis=1), self.problem.k)
        return -self.leads_of(state, longest).gap[:, 0]

    def leads_of(self, state: State, anchors: Bools) -> Leads:
        jump = self._jump(state)
        if self.paired or jump is None:
            return leads.paired(state, anchors, self.outputs, jump)
        return leads.independent(state, anchors, self.outputs, jump)

    def leads_of_number(self, state: State, number: float) -> Leads:
        return leads.of_a_number(state, number if self.problem.goal == "max" else -number, self._jump(state))

    def nearness(self, found: Leads, allowed: float, zone: float) -> Floats:
        """From 1 for a lead that may owe its side to luck, to 0 for one that is far beyond the zone."""
        error = np.maximum(np.sqrt(found.noise.variance), 1e-200)
        beyond = found.gap - ((zone - allowed) * self.deltas if self.delta else 2 * error)
        return np.exp(-((np.clip(beyond, 0, 30 * error) / error) ** 2) / 2) * found.compared

    def suspects(self, found: Leads, allowed: float, zone: float) -> Floats:
        """Per run, the comparisons among which the measured promise shares α."""
        return self.nearness(found, allowed, zone).sum(axis=(1, 2, 3))

    def _whisker(self, state: State, found: Leads, zone: float, suspects: Floats) -> Floats:
        alpha = self.parameters.alpha
        if self.one_look:
            known = True if self.delta else self._unseen(state) > 0
            return np.where(known, at_one_look(found.noise, self.nats), np.inf)
        if self._width < np.inf:  # A lead may be tested against one of the other sign, which doubles the range.
            return ProvedBounded(self._width * 2 / zone, self.delta).whisker(found.noise, self.nats, found.gap)
        if self.parameters.proved:
            return ProvedNormal().whisker(found.noise, self.nats)
        odds = (1 - alpha) / alpha * (2 if self.problem.constraints else 1)
        nats = np.log(odds * np.maximum(suspects, 1))[:, None, None, None]
        if self.delta:
            return Measured().whisker(found.noise, nats, zone / 2 * self.deltas)
        budget, common = self.problem.budget or 1, pooled(state.own["cubes"][..., OBJECTIVE], state.n * state.entered)
        spent, common = (part[:, None, None, None] for part in (np.minimum(state.n.sum(axis=1) / budget, 1), common))
        whisker = on_a_budget(found.noise, nats, spent, budget / self.problem.k, common)
        return np.where(self._unseen(state) > 0, whisker, np.inf)

    def _wary(self, state: State, found: Leads, whisker: Floats) -> tuple[Floats, Floats]:
        """The whisker and the anchor's share, allowing for jumps that these two systems have not shown yet."""
        fall, rise = (jumps.largest(state, name)[:, None][..., self.outputs] for name in ("fall", "rise"))
        if self._width < np.inf or not (fall.any() or rise.any()):
            return whisker, found.share
        odds = jumps.nats(self.parameters.alpha, self.problem.k)
        own = jumps.hidden_shift(np.where(found.turned, rise, fall), found.anchor_n, odds)
        rival = jumps.hidden_shift(np.where(found.turned, fall, rise), found.n, odds)
        decides = (np.maximum(own, rival) > whisker) & (not self.paired)
        return np.maximum(whisker, np.maximum(own, rival)), np.where(decides, own > rival, found.share)

    def doubt(self, state: State, found: Leads, allowed: float, zone: float, suspects: Floats) -> Doubts:
        """That each lead is in truth as low as −`allowed`."""
        whisker, share = self._wary(state, found, np.minimum(self._whisker(state, found, zone, suspects), OUT_OF_REACH))
        bound, batch = whisker - found.gap, len(state.n)
        if self.delta:
            distance, bound = found.gap + allowed * self.deltas, bound * (self.delta / self.deltas)
        else:
            open_ = np.where(found.compared & ~state.own["failed"][:, None, :, None], bound, -OUT_OF_REACH)
            distance = found.gap + next_aim(open_.reshape(batch, -1), whisker.reshape(batch, -1))[..., None, None]
        margin, price = Hypotheses.at(distance, whisker, np.ones(()))
        error = np.sqrt(found.noise.variance)
        effort = np.minimum(error / np.maximum(distance - 3 * error, zone * self.deltas + 1e-200), 1e9) ** 2
        scale = 1 + self.paired * (share > 0)  # A pair's run serves the whole of its noise.
        return Doubts.shaped(
            margin.shape,
            anchor=found.anchor,
            margin=np.where(found.compared, margin, np.inf),
            rate=np.maximum(1 - share, 1e-9) * scale / found.n / price,
            anchor_rate=share * scale / found.anchor_n / price,
            bound=bound,
            needed=2 * self.nats * effort * found.n * bool(self.delta),
        )
