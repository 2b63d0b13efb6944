"""The rules as arrays, the ranges that they leave, and a first design that keeps them."""

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from app.search.space.factors import Factor, common_step, exactly
from app.search.space.rules import Rule, parse
from app.selection.arrays import Bools, Floats
from app.selection.specs import DefinitionError

_ROUNDING = 1e-13
_MOST_NARROWINGS, _SECONDS_TO_SOLVE = 60, 3.0
_NO_ROOM = 1e-9


def nothing_fits(why: str = "") -> DefinitionError:
    return DefinitionError("require", why or "no design within the factors' ranges keeps all of these rules")


def rules_of(texts: Sequence[str], factors: Sequence[Factor]) -> list[Rule]:
    named, rules = {factor.name: factor for factor in factors}, []
    for index, text in enumerate(texts):
        try:
            for rule in parse(text, named):
                if words := [name for name in rule.weights if not named[name].ordered]:
                    raise ValueError(f"the levels of {words[0]!r} are not all numbers")
                rules.append(_on_the_steps(rule, named))
        except ValueError as error:
            raise DefinitionError(f"require[{index}]", f"{text[:100]!r}: {error}") from None
    return rules


def _on_the_steps(rule: Rule, factors: dict[str, Factor]) -> Rule:
    """Where every factor has steps, so has the sum. Its bound becomes the last of those that keeps the rule."""
    terms = [(weight, factors[name]) for name, weight in rule.weights.items()]
    if not all(factor.step for _, factor in terms):
        return rule
    step = common_step([weight * factor.step for weight, factor in terms])
    first = sum((weight * exactly(factor.low) for weight, factor in terms), Fraction(0))
    steps = (rule.bound - first) / step
    if rule.relation == "==":
        if steps.denominator > 1:
            raise ValueError("no design keeps it, since the factors' steps never add up to that")
        return rule
    return Rule(
        rule.weights, "<=", first + step * (math.ceil(steps) - 1 if rule.relation == "<" else math.floor(steps))
    )


class Region:
    """`weights @ design` is at most `bounds`, and just that in the rows that are `equal`."""

    def __init__(self, factors: Sequence[Factor], rules: Sequence[Rule]) -> None:
        self.rules = rules
        rows = [[float(rule.weights.get(factor.name, 0)) for factor in factors] for rule in rules]
        self.weights = np.array(rows).reshape(len(rules), len(factors))
        self.bounds = np.array([float(rule.bound) for rule in rules])
        self.equal = np.array([rule.relation == "==" for rule in rules], bool)
        self.strict = np.array([rule.relation == "<" for rule in rules], bool)
        self.smooth = (self.weights[:, [not factor.step for factor in factors]] != 0).any(axis=1) & ~self.equal
        """The inequalities that hold a continuous factor."""
        self.factors = self._narrowed(list(factors))
        self.low, self.high = (np.array([getattr(f, end) for f in self.factors], float) for end in ("low", "high"))

    def _narrowed(self, factors: list[Factor]) -> list[Factor]:
        """Each rule bounds each of its factors, given the most that the others can do for it."""
        rows = np.vstack([self.weights, -self.weights[self.equal]])
        bounds = np.concatenate([self.bounds, -self.bounds[self.equal]])
        for _ in range(_MOST_NARROWINGS * len(rows) and _MOST_NARROWINGS):
            least = np.minimum(rows * [f.low for f in factors], rows * [f.high for f in factors])
            room = (bounds - least.sum(axis=1))[:, None] + least
            ends = np.divide(room, rows, out=np.zeros_like(room), where=rows != 0)
            lows, highs = ends.max(0, where=rows < 0, initial=-np.inf), ends.min(0, where=rows > 0, initial=np.inf)
            narrower = [f.within(*ends) for f, *ends in zip(factors, lows.tolist(), highs.tolist(), strict=True)]
            if None in narrower:
                raise nothing_fits()
            if narrower == factors:
                break
            factors = [factor for factor in narrower if factor]
        return factors

    def slack(self, designs: Floats) -> Floats:
        """How far rounding error alone may move each sum."""
        return _ROUNDING * (np.abs(designs) @ np.abs(self.weights.T) + np.abs(self.bounds))

    def keeps(self, designs: Floats) -> Bools:
        over, slack = designs @ self.weights.T - self.bounds, self.slack(designs)
        kept = np.where(self.equal, np.abs(over) <= slack, np.where(self.strict, over < -slack, over <= slack))
        return kept.all(axis=1) & ((designs >= self.low) & (designs <= self.high)).all(axis=1)

    def solve(self) -> tuple[Floats, bool]:
        """A design that keeps the rules but for rounding, and whether it has room in all the `smooth` ones."""
        from scipy import optimize  # It is slow to import.

        # The unknowns are each factor's steps or its share of its range, a choice of each uneven level, and the room.
        scales = np.array([float(f.step) or f.high - f.low for f in self.factors])
        uneven = [(i, (f.numbers - f.low) / float(f.step)) for i, f in enumerate(self.factors) if not f.is_even]
        uneven = [(i, steps) for i, steps in uneven if self.weights[:, i].any()]
        d, choices = len(scales), sum(len(steps) for _, steps in uneven)
        sizes = np.maximum(np.abs(self.weights * scales).max(axis=1), 1e-300)
        rows, bounds = self.weights * scales / sizes[:, None], (self.bounds - self.weights @ self.low) / sizes
        matrix = np.zeros((len(rows) + 2 * len(uneven), d + choices + 1))
        matrix[: len(rows), :d], matrix[: len(rows), -1] = rows, self.smooth | (self.strict & ~self.equal)
        sums, at = np.tile([0.0, 1.0], len(uneven)), d
        for row, (i, steps) in zip(range(len(rows), len(matrix), 2), uneven, strict=True):
            matrix[row, i], matrix[row, at : at + len(steps)], matrix[row + 1, at : at + len(steps)] = -1, steps, 1
            at += len(steps)
        tops = [round((f.high - f.low) / f.step) if f.step else 1 for f in self.factors]
        found = optimize.milp(
            np.append(np.zeros(d + choices), -1.0),
            constraints=(matrix, np.append(np.where(self.equal, bounds, -np.inf), sums), np.append(bounds, sums)),
            integrality=[bool(f.step) for f in self.factors] + [True] * choices + [False],
            bounds=(0, np.array(tops + [1] * choices + [0.01], float)),
            # The presolve of older releases of HiGHS gives a wrong answer to about one small problem in seventy.
            options={"time_limit": _SECONDS_TO_SOLVE, "mip_rel_gap": 0.5, "presolve": False},
        )
        if found.x is None and found.status != 2:
            raise nothing_fits("no design that keeps these rules was found in time; simplify them")
        if found.x is None or (found.x[-1] < _NO_ROOM and self.strict.any() and not self.smooth[~self.strict].any()):
            raise nothing_fits()
        return self.low + scales * found.x[:d], bool(found.x[-1] >= _NO_ROOM)
