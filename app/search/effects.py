"""Each factor's effect around one design, as the model has it."""

from typing import Any, NamedTuple

import numpy as np

from app.search.planner import Planner, distinct
from app.selection.arrays import Floats

_REACH, _POINTS, _GUESSES, _MOST_LEVELS = 0.25, 9, 200, 30
"""The reach is a share of the range, to either side."""


class Effect(NamedTuple):
    factor: int
    levels: list[Any]
    changes: Floats
    """For each level: the change in the value, where less is better, and the two ends of its 95% band."""

    @property
    def size(self) -> float:
        return float(np.abs(self.changes[:, 0]).mean())


def effects_around(model: Planner, centre: Floats) -> list[Effect]:
    """The largest first. Other factors keep their levels, unless the rules make them follow."""
    space, response = model.space, model.responses[0]
    guesses, here, found = response.guesses(_GUESSES, np.random.default_rng(0)), space.to_unit(centre[None]), []
    for i, factor in enumerate(space.factors):
        if factor.ordered:
            reach = max(_REACH, 1 / max(factor.count - 1, 1))
            numbers = factor.from_unit(here[0, i] + np.linspace(-reach, reach, _POINTS))
        else:
            numbers = factor.numbers[:_MOST_LEVELS]
        points = np.tile(centre, (len(numbers), 1))
        points[:, i] = numbers
        designs = np.vstack([centre, space.nearest(points, np.tile(centre, (len(numbers), 1)))])
        designs = designs[distinct(designs[:, [i]])]
        if len(designs) > 1:
            means, errors = guesses.at(space.to_unit(designs))
            half = 1.96 * np.sqrt(((errors - errors[0]) ** 2).mean(axis=1))
            changes = response.undamped(means[:, None] + half[:, None] * [0, -1, 1])
            order = np.argsort(designs[:, i])
            found.append(Effect(i, [factor.level(x) for x in designs[order, i]], (changes - changes[0, 0])[order]))
    return sorted(found, key=lambda effect: -effect.size)
