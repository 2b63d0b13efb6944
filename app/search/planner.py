"""Chooses the designs of the next round by Thompson sampling, and at the end the finalists.

Each design of a round is the best under one guess of the response. The guesses are searched together, by a few
generations of random moves from the best designs so far.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from app.search.model.kernel import Data, Inputs
from app.search.model.response import Response
from app.search.runs import Evidence
from app.search.space.designs import Space
from app.selection.arrays import Floats, Ints

_BOLDNESS = 1.3
"""Guesses are drawn this much too far from the best one. Designs around the optimum locate it best."""
_GENERATIONS, _MOVES = 4, 240
_SHORTEST, _LONGEST = 0.004, 0.3
_GUESSES_AT_THE_END = 48
_RACES, _FEWEST_FINALISTS = 4, 3
_PROBES = 0.12
"""The share of a round that changes one factor of the leader at random, in case the model is wrongly sure."""
_CAUTION = 0.5
"""The leader is the best by its guess plus this many standard errors, so that it lies where runs have been made."""
_WHISKER, _LEADERS_SHARE = 5.0, 0.7
"""The race's standard errors, at that share of its runs, by which the search keeps inside a limit plus its tolerance.
The race asks for about four, and the fifth allows for its luck."""

Memory = Sequence[Sequence[float]]


@dataclass(frozen=True)
class Limit:
    upper: float
    tolerance: float


class Guessed(NamedTuple):
    """Some designs. The figures have an entry for each output first."""

    designs: Floats
    means: Floats
    errors: Floats
    """With a last axis for the guesses."""

    def rows(self, index: Ints) -> "Guessed":
        return Guessed(self.designs[index], self.means[:, index], self.errors[:, index])

    def joined(self, more: "Guessed") -> "Guessed":
        """Without repeats."""
        means, errors = (np.concatenate([a, b], axis=1) for a, b in zip(self[1:], more[1:], strict=True))
        designs = np.vstack([self.designs, more.designs])
        return Guessed(designs, means, errors).rows(distinct(designs))


def distinct(designs: Floats) -> Ints:
    """The first row of each design, in order."""
    first: dict[bytes, int] = {}
    for row, design in enumerate(designs + 0.0):
        first.setdefault(design.tobytes(), row)
    return np.array(list(first.values()), int)


class Planner:
    """A model of every output, for one round."""

    def __init__(
        self, space: Space, limits: Sequence[Limit], race: int, evidence: Evidence, memory: Memory, refit: bool
    ) -> None:
        """The `race` is the number of runs that it will have."""
        self.space, self._evidence, self._race = space, evidence, race
        inputs, data = Inputs(np.array([0 if f.ordered else f.count for f in space.factors], int)), self._data()
        self.responses = [
            Response(inputs, data._replace(values=values), limit, memory[i] if memory else (), refit)
            for i, (values, limit) in enumerate(zip(data.values.T, [None, *(x.upper for x in limits)], strict=True))
        ]
        self.memory = [response.memory for response in self.responses]
        self._tolerances = np.array([limit.tolerance for limit in limits])
        self._whiskers = _WHISKER * np.array([r.noise for r in self.responses[1:]]) / np.sqrt(_LEADERS_SHARE * race)
        self._aims = [limit.upper for limit in limits] - np.maximum(self._whiskers - self._tolerances, 0)
        self._spreads = np.maximum(evidence.means[:, 1:].std(axis=0), self._tolerances)

    def _data(self) -> Data:
        """A design that keeps failing counts as one of the worst."""
        evidence, lost = self._evidence, len(self._evidence.failed)
        worst = np.quantile(evidence.means, 0.9, axis=0)
        values, counts = (
            np.vstack([np.tile(worst, (lost, 1)), evidence.means]),
            np.append(np.ones(lost), evidence.counts),
        )
        overlap = None if evidence.overlap is None else np.pad(evidence.overlap, (lost, 0))
        units = self.space.to_unit(np.vstack([evidence.failed, evidence.designs]))
        return Data(units, values, counts, overlap, np.zeros(len(counts)))

    def draw(self, count: int, rng: np.random.Generator) -> None:
        self._guesses = [response.guesses(count, rng) for response in self.responses]

    def guessed(self, designs: Floats) -> Guessed:
        units = self.space.to_unit(designs)
        return Guessed(designs, *(np.array(each) for each in zip(*(g.at(units) for g in self._guesses), strict=True)))

    def _costs(self, outputs: Floats) -> Floats:
        """Any design within the limits is better than any outside, and of those the one that is least outside."""
        if len(outputs) == 1:
            return outputs[0]
        outside = (np.maximum(outputs[1:] - self._aims[:, None, None], 0) / self._spreads[:, None, None]).sum(axis=0)
        return np.where(outside > 0, outputs[0].max() + (np.ptp(outputs[0]) or 1) * (1 + outside), outputs[0])

    def _under_each(self, found: Guessed, boldness: float) -> Floats:
        return self._costs(found.means[..., None] + boldness * found.errors)

    def _cautious(self, found: Guessed, margins: Floats | None = None) -> Floats:
        """A column of costs for each margin by which to stay inside the limits."""
        margins = np.zeros(1) if margins is None else margins
        errors = found.errors.copy()
        errors[0] -= errors[0, found.means[0].argmin()]  # What all designs share does not tell them apart.
        deviations = np.sqrt((errors**2).mean(axis=2))
        further = np.vstack([np.zeros(len(found.designs)), deviations[1:] + self._whiskers[:, None] / _WHISKER])
        return self._costs((found.means + _CAUTION * deviations)[..., None] + further[..., None] * margins)

    def _allowed(self, designs: Floats) -> Floats:
        failed = self._evidence.failed
        return np.vstack([failed, designs])[(kept := distinct(np.vstack([failed, designs])))[kept >= len(failed)]]

    def _search(self, start: Floats, boldness: float, margins: Floats, rng: np.random.Generator) -> Guessed:
        found = self.guessed(self._allowed(np.vstack([start, self._evidence.designs[-_MOVES:]])))
        good = self.space.to_unit(found.designs[np.argsort(self._cautious(found)[:, 0])[:60]])
        for _ in range(_GENERATIONS):
            careful, bold = self._cautious(found, margins), self._under_each(found, boldness)
            costs = np.column_stack([careful[:, :1].repeat(bold.shape[1] // 4, axis=1), careful, bold])
            best = np.argsort(costs, axis=0)[:4]
            column = rng.integers(costs.shape[1], size=_MOVES)
            centres = self.space.to_unit(found.designs)[best].mean(axis=0)
            moved = self._moved(found.designs[best[0, column]], good, rng)
            blends = self.space.nearest(self.space.from_unit(centres), found.designs[best[0]])
            if len(new := self._allowed(np.vstack([moved, blends]))):
                found = found.joined(self.guessed(new))
        return found

    def _moved(self, parents: Floats, good: Floats, rng: np.random.Generator) -> Floats:
        """Random moves of three kinds: of some factors, along the difference of two good designs, and of one factor."""
        space, third = self.space, len(parents) // 3
        units = space.to_unit(parents[: 2 * third])
        sizes = _SHORTEST * (_LONGEST / _SHORTEST) ** rng.random((third, 1))
        some = rng.random(units[:third].shape) < rng.uniform(1 / units.shape[1], 1, (third, 1))
        units[:third] += some * sizes * rng.standard_normal(some.shape)
        a, b = good[rng.integers(len(good), size=(2, third))]
        units[third:] += (a - b) * rng.random((third, 1))
        near, far = np.array_split(parents[2 * third :], 2)
        moved = space.nearest(space.from_unit(units), parents[: 2 * third])
        return np.vstack([moved, space.step(near, rng, _LONGEST * 0.03 ** rng.random()), space.step(far, rng)])

    def next_designs(self, count: int, start: Floats, rng: np.random.Generator) -> tuple[Floats, Guessed]:
        """Distinct ones, and the two best so far. The search for them starts from the latest and those of `start`.

        Under shared seeds the last leader comes too. Otherwise a round of poor designs could pass for a poor seed.
        """
        self.draw(count, rng)
        found = self._search(start, _BOLDNESS, np.zeros(1), rng)
        chosen: list[int] = []
        for order in np.argsort(self._under_each(found, _BOLDNESS), axis=0)[:count].T.tolist():
            chosen += [row for row in order if row not in chosen][:1]
        best, probes = found.rows(np.argsort(self._cautious(found)[:, 0])[:2]), int(_PROBES * count + rng.random())
        probed = self._allowed(self.space.step(best.designs[:1].repeat(probes, axis=0), rng))
        anchor = start[:1] if self._evidence.overlap is not None else start[:0]
        return self._allowed(np.vstack([anchor, probed, found.designs[chosen]]))[:count], best

    def finalists(self, count: int, start: Floats, rng: np.random.Generator) -> tuple[Guessed, float]:
        """The leader first, and a guess at how much better the best design of all is.

        Under limits, the others lie further and further inside them, so that one will pass. Otherwise the best design
        that has been run comes next, in case the model errs where it has no runs.
        """
        self.draw(_GUESSES_AT_THE_END, rng)
        margins = np.array([0, 1, 2, 4][: count if len(self._aims) else 1], float)
        found = self._search(start, 1, margins, rng)
        found = self._search(found.designs[self._cautious(found, margins).argmin(axis=0)], 1, margins, rng).joined(
            found
        )
        chosen = list(dict.fromkeys(self._cautious(found, margins).argmin(axis=0).tolist()))
        if len(chosen) == 1:
            tried = {design.tobytes() for design in self._evidence.designs + 0.0}
            order = np.argsort(self._cautious(found)[:, 0]).tolist()
            chosen += [row for row in order if (found.designs[row] + 0.0).tobytes() in tried][:1]
            chosen = self._completed(list(dict.fromkeys(chosen)), count, found, rng)
        values = found.means[0, :, None] + found.errors[0]
        best = values[self._under_each(found, 1).argmin(axis=0), np.arange(values.shape[1])]
        return found.rows(np.array(chosen)), max(float((values[chosen[0]] - best).mean()), 0.0)

    def _completed(self, chosen: list[int], count: int, found: Guessed, rng: np.random.Generator) -> list[int]:
        """Add the finalists with which a noisy race would end best. A rival that it cannot tell apart may do harm."""
        costs, units = self._under_each(found, 1).repeat(_RACES, axis=1), self.space.to_unit(found.designs)
        noise = self.responses[0].noise_apart(units, units[chosen[0]]) / np.sqrt(self._race / count)
        seen, races = costs + noise[:, None] * rng.standard_normal(costs.shape), np.arange(costs.shape[1])
        seen[chosen[0]] = costs[chosen[0]]
        while len(chosen) < min(count, len(costs)):
            winners = np.array(chosen)[seen[chosen].argmin(axis=0)]
            ends = np.where(seen < seen[winners, races], costs, costs[winners, races]).mean(axis=1)
            ends[chosen] = np.inf
            if len(chosen) >= _FEWEST_FINALISTS and ends.min() >= costs[winners, races].mean():
                break
            chosen = [*chosen, int(ends.argmin())]
        return chosen
