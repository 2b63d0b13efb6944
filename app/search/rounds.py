"""A search from round to round. All that it remembers is in its `Notes`, and it could go on without them."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import BaseModel, ConfigDict, Field
from scipy.linalg import LinAlgError

from app.search import schedule
from app.search.planner import Limit, Planner, distinct
from app.search.runs import Evidence
from app.search.space.designs import Space
from app.selection.arrays import Floats

Params = dict[str, Any]

_ON_ONE_SEED = 8
"""The first designs go in rounds of this size."""
_ALWAYS_REFITTED = 150
"""After so many runs, the model's setting is fitted only in every other round."""
_ENOUGH_DESIGNS, _MOST_POINTS, _TIMED_RACE = 10, 80, 100
_Count = Annotated[int, Field(ge=0, le=10**10)]


class Notes(BaseModel):
    """Values are signed so that less is better."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    rounds: _Count = 0
    spread: _Count = 0
    """The designs that were drawn without a model."""
    memory: list[list[float]] = Field(default_factory=list)
    best: list[Params] = Field(default_factory=list)
    """The leader first."""
    progress: list[tuple[_Count, float]] = Field(default_factory=list)
    """After so many runs, the model's guess of the leader's value."""
    room: float | None = None
    """With the finalists: a guess at how much better the best design of all is."""
    noise: float = 0.0
    """The standard deviation of a good design's runs."""


def would_pay(notes: Notes, delta: float | None) -> bool:
    """Whether the room that is left matters. Without a δ, it does if an estimate from a hundred runs could show it."""
    return (notes.room or 0) > (delta or notes.noise / 10)


class Plan(NamedTuple):
    """Run each of the `designs` on so many `seeds`. The finalists have none."""

    designs: list[Params]
    seeds: int
    notes: Notes


@dataclass(frozen=True)
class Search:
    space: Space
    seed: int
    runs: int | None
    """Its own, and next those of the race. They are not known where only time ends it."""
    race: int | None
    limits: Sequence[Limit] = ()
    varies: bool = True
    """Whether any output does, from run to run."""
    baseline: Params | None = None

    def _rng(self, *key: int) -> np.random.Generator:
        return np.random.default_rng([self.seed, len(key), *key])

    def _designs(self, each: Sequence[Params]) -> Floats:
        """Those of them that lie in the space."""
        found = [design for params in each if (design := self.space.design(params)) is not None]
        return np.reshape(found, (len(found), len(self.space.factors)))

    def _plan(self, designs: Floats, seeds: int, notes: Notes, **changes: Any) -> Plan:
        each = [self.space.params(design) for design in designs[distinct(designs)]]
        return Plan(each, seeds, notes.model_copy(update=changes | {"rounds": notes.rounds + 1}))

    def model(self, notes: Notes, evidence: Evidence, refit: bool) -> Planner:
        return Planner(self.space, self.limits, self.race or _TIMED_RACE, evidence, notes.memory, refit)

    def _has_a_model(self, evidence: Evidence) -> bool:
        return len(evidence.designs) >= min(4 + len(self.space.factors) // 2, _ENOUGH_DESIGNS)

    def _learnt(self, notes: Notes, model: Planner, best: Floats, value: float, done: int) -> dict[str, Any]:
        progress = [*(point for point in notes.progress if point[0] < done), (done, float(value))]
        return {
            "memory": model.memory,
            "best": [self.space.params(design) for design in best],
            "progress": progress[:-1:2] + progress[-1:] if len(progress) > _MOST_POINTS else progress,
            "noise": model.responses[0].noise,
        }

    def next_round(self, notes: Notes, evidence: Evidence, done: int, at_once: int = 0) -> Plan:
        """After `done` runs. The round is large enough for the workers to make so many `at_once`."""
        first = schedule.first_designs(len(self.space.factors), self.runs)
        if max(notes.spread, len(evidence.designs)) >= first and self._has_a_model(evidence):
            with suppress(LinAlgError):
                count, seeds = schedule.next_round(len(self.space.factors), done, self.varies)
                count = max(count, min(-(-at_once // seeds), schedule.LARGEST_ROUND))
                model = self.model(notes, evidence, notes.rounds % 2 == 0 or done < _ALWAYS_REFITTED)
                designs, best = model.next_designs(count, self._designs(notes.best), self._rng(notes.rounds))
                learnt = self._learnt(notes, model, best.designs, best.means[0, 0], done)
                return self._plan(designs, seeds, notes, **learnt)
        return self.spread_round(notes)

    def spread_round(self, notes: Notes) -> Plan:
        """Designs from all over the space, with the baseline first."""
        first = schedule.first_designs(len(self.space.factors), self.runs)
        sample, place = divmod(notes.spread, first)
        size = -(-first // max(first // _ON_ONE_SEED, 1))
        designs = self.space.sample(first, self._rng(0, sample))[place : place + size]
        today = self._designs([self.baseline] if self.baseline and not notes.spread else [])
        return self._plan(np.vstack([today, designs]), 1, notes, spread=notes.spread + len(designs), memory=[])

    def finalists(self, notes: Notes, evidence: Evidence, done: int) -> Plan:
        """The leader first."""
        if self._has_a_model(evidence):
            with suppress(LinAlgError):
                model, count = self.model(notes, evidence, True), schedule.finalists(self.race)
                best, room = model.finalists(count, self._designs(notes.best), self._rng(notes.rounds))
                learnt = self._learnt(notes, model, best.designs, best.means[0, 0], done)
                return self._plan(best.designs, 0, notes, **learnt, room=room)
        return self.best_so_far(notes, evidence)

    def best_so_far(self, notes: Notes, evidence: Evidence) -> Plan:
        """Two finalists at no cost: the last model's, or else those that did best, inside the limits if any was."""
        over = np.maximum(evidence.means[:, 1:] - [limit.upper for limit in self.limits], 0).sum(axis=1)
        designs = np.vstack([self._designs(notes.best), evidence.designs[np.lexsort((evidence.means[:, 0], over))]])
        designs = designs[distinct(designs)[:2]]
        return self._plan(designs, 0, notes, best=[self.space.params(design) for design in designs], room=None)
