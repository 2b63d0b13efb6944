"""A space of designs. Each design is a row of numbers, and every one that is made here keeps the rules."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from app.search.space.equalities import Equalities
from app.search.space.factors import Factor
from app.search.space.region import Region, nothing_fits, rules_of
from app.selection.arrays import Floats

MOST_FACTORS = 30
_STEPS_PER_FACTOR = 12
_PUSHES_PER_FACTOR, _OVERSHOOT = 6, 1.7
"""In a corner, pushes that only reach the wall would never end (Motzkin and Schoenberg 1954)."""
_INSIDE = 1e-10
"""A design that is pushed back into the rules goes this share of the ranges further."""


def factors_of(space: Mapping[str, Any]) -> list[Factor]:
    """Each is a list of levels, or a mapping with `min` and `max`, and perhaps `step` and `log`."""
    return [
        Factor.of_range(name, given["min"], given["max"], given.get("step"), bool(given.get("log")))
        if isinstance(given, Mapping)
        else Factor.of_levels(name, given)
        for name, given in space.items()
    ]


class Space:
    def __init__(self, space: Mapping[str, Any], require: Sequence[str] = ()) -> None:
        """Raise DefinitionError for a rule that cannot be read."""
        self.declared = factors_of(space)
        self.region = Region(self.declared, rules_of(require, self.declared))
        self.factors = self.region.factors
        """With the ranges that the rules leave."""
        self._ruled = self.region.weights.any(axis=0)
        self._widths = np.where(self.region.high > self.region.low, self.region.high - self.region.low, 1.0)

    def params(self, design: Floats) -> dict[str, Any]:
        return {factor.name: factor.level(x) for factor, x in zip(self.factors, design.tolist(), strict=True)}

    def design(self, params: Mapping[str, Any]) -> Floats | None:
        """None unless it is one of the space's."""
        numbers = [factor.number(params[factor.name]) if factor.name in params else None for factor in self.factors]
        if None in numbers or len(params) > len(numbers):
            return None
        return design if self.region.keeps((design := np.array(numbers, float))[None])[0] else None

    def to_unit(self, designs: Floats) -> Floats:
        return np.column_stack([factor.to_unit(x) for factor, x in zip(self.factors, designs.T, strict=True)])

    def from_unit(self, units: Floats) -> Floats:
        """These need not be designs yet; `nearest` makes them so."""
        return np.column_stack([factor.from_unit(u) for factor, u in zip(self.factors, units.T, strict=True)])

    @cached_property
    def _equalities(self) -> Equalities:
        return Equalities(self.factors, self.region.rules)

    @cached_property
    def origin(self) -> Floats:
        """One design. Raise DefinitionError if there is none."""
        found, has_room = self.region.solve() if self.region.rules else (self.region.low, False)
        if has_room:  # Then stay inside, where no way of adding up the rule finds it broken.
            self.region.strict = self.region.strict | self.region.smooth
        found = self._finished(found[None], rounding=False)
        if not self.region.keeps(found)[0]:
            raise nothing_fits()
        return found[0]

    def _finished(self, points: Floats, rounding: bool) -> Floats:
        each = zip(self.factors, points.T, strict=True)
        points = np.column_stack([factor.rounded(x) if rounding else factor.snapped(x) for factor, x in each])
        if fixed := self._equalities.fixed:
            self._equalities.fix(points)
            for i in fixed * rounding:  # What numbers with few digits leave has few too, but for rounding error.
                points[:, i] = [float(f"{x:.14g}") + 0.0 for x in points[:, i].tolist()]
        return points

    def _kept(self, points: Floats, instead: Floats) -> Floats:
        """Each point on its levels, if that keeps the rules, and with few digits if that does too."""
        found = self._finished(points, rounding=True)
        if self.region.rules and len(broken := np.flatnonzero(~self.region.keeps(found))):
            plain = self._finished(points[broken], rounding=False)
            found[broken] = np.where(self.region.keeps(plain)[:, None], plain, instead[broken])
        return found

    @cached_property
    def _walls(self) -> tuple[Floats, Floats]:
        """The inequalities and the ends of the ranges, as rows and bounds."""
        region, ends = self.region, np.eye(len(self.factors))[self._ruled]
        rows = np.vstack([region.weights[~region.equal], ends, -ends])
        return rows, np.concatenate([region.bounds[~region.equal], region.high[self._ruled], -region.low[self._ruled]])

    @cached_property
    def _along(self) -> Floats:
        """Projects a move, in shares of the ranges, so that it keeps the equalities."""
        rows = self.region.weights[self.region.equal] * self._widths
        rows /= np.linalg.norm(rows, axis=1, keepdims=True)
        return np.eye(len(self.factors)) - np.linalg.pinv(rows) @ rows

    def nearest(self, points: Floats, instead: Floats) -> Floats:
        """A design near each point. Where none is found, it is that row of `instead`."""
        origin = self.origin
        if self.region.rules:
            rows, bounds = self._walls
            normals, room = rows * self._widths @ self._along, bounds - rows @ origin
            lengths = np.linalg.norm(normals, axis=1)
            real = lengths > 1e-9 * np.linalg.norm(rows * self._widths, axis=1)
            normals, room = normals[real] / lengths[real, None], room[real] / lengths[real]
            moves = (points - origin) / self._widths @ self._along
            for turn in range(_PUSHES_PER_FACTOR * len(self.factors) * real.any()):  # Back through the furthest wall.
                over = moves @ normals.T - room
                if (furthest := over.max(axis=1)).max(initial=0) <= 0:
                    break
                push = (furthest * (1 if turn < len(self.factors) else _OVERSHOOT) + _INSIDE) * (furthest > 0)
                moves -= push[:, None] * normals[over.argmax(axis=1)]
            self._equalities.onto_lattice(points := origin + moves * self._widths, origin)
        return self._kept(points, instead)

    @cached_property
    def _moves(self) -> tuple[Floats, Floats]:
        """The directions of a walk. For each, the factor that it sets, or -1 where it goes in whole steps."""
        equalities, alone = self._equalities, np.eye(len(self.factors))
        bound = {*equalities.tied, *equalities.fixed}
        free = [i for i, factor in enumerate(self.factors) if i not in bound and factor.count > 1]
        whole = equalities.moves()
        return equalities.followed(np.vstack([alone[free], whole])), np.array(free + [-1] * len(whole))

    def step(self, designs: Floats, rng: np.random.Generator, reach: float = 1.0) -> Floats:
        """Move each along one direction, to anywhere within the rules and this share of the range, or one level."""
        (moves, sets), (rows, bounds), n = self._moves, self._walls, len(designs)
        if not len(moves):
            return designs
        moves, sets = moves[chosen := rng.integers(len(moves), size=n)], sets[chosen]
        rates, room = moves @ rows.T, np.maximum(bounds - designs @ rows.T, 0)
        ends = np.divide(room, rates, out=np.zeros_like(room), where=np.abs(rates) > 1e-12 * np.abs(rows).sum(axis=1))
        moving = np.abs(rates) > 1e-12 * np.abs(rows).sum(axis=1)
        back = ends.max(axis=1, where=moving & (rates < 0), initial=-1e300)
        forth = ends.min(axis=1, where=moving & (rates > 0), initial=1e300)
        draws, far = rng.random(n), np.maximum(reach / np.abs(moves / self._widths).max(axis=1), 1)
        first, last = np.ceil(np.maximum(back, -far) - 1e-9), np.floor(np.minimum(forth, far) + 1e-9)
        lengths = np.floor(first + draws * (last - first + 1))
        for i in set(sets.tolist()) - {-1}:
            factor, own = self.factors[i], sets == i
            x, half = designs[own, i], 0.5 / (factor.count - 1)
            here, span = factor.to_unit(x), max(reach, 2 * half)
            low = np.maximum(factor.to_unit(np.maximum(x + back[own], factor.low)), here - span) - half
            high = np.minimum(factor.to_unit(np.minimum(x + forth[own], factor.high)), here + span) + half
            lengths[own] = factor.from_unit(low + draws[own] * (high - low)) - x
        return self._kept(designs + lengths[:, None] * moves, designs)

    def _stretched(self, designs: Floats, rng: np.random.Generator) -> Floats:
        """Move each along the line to another, which suits a region of any shape (Goodman and Weare 2010)."""
        others, ratios = np.roll(designs, rng.integers(len(designs)), axis=0), (1 + rng.random(len(designs))) ** 2 / 2
        points = np.where(self._ruled, others + ratios[:, None] * (designs - others), designs)
        rows, bounds = self._walls
        likely = rng.random(len(designs)) < ratios ** (self._ruled.sum() - self.region.equal.sum() - 1)
        points = np.where(
            (likely & (points @ rows.T <= bounds + 1e-12 * np.abs(bounds)).all(axis=1))[:, None], points, designs
        )
        self._equalities.onto_lattice(points, self.origin)
        return self._kept(points, designs)

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        """Spread over the space: a Latin hypercube, with a walk for the factors that have rules."""
        units = (
            rng.permuted(np.tile(np.arange(count), (len(self.factors), 1)), axis=1).T
            + rng.random((count, len(self.factors)))
        ) / count
        drawn = np.column_stack([factor.drawn(u) for factor, u in zip(self.factors, units.T, strict=True)])
        designs = self.nearest(drawn, np.tile(self.origin, (count, 1)))
        if not self.region.rules:
            return designs
        walked, sound = designs, self.region.keeps(self._finished(drawn, rounding=True))
        for _ in range(_STEPS_PER_FACTOR * len(self.factors) * (not sound.all())):
            walked = self._stretched(self.step(walked, rng), rng)
        walked = np.where(self._ruled, walked, self._finished(drawn, rounding=True))
        return np.where(sound[:, None], designs, walked)
