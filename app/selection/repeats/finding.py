"""Finds outputs that repeat as independent runs could not.

Equal values alone prove nothing, since counts, rounded values and caps are equal all the time. So there are two kinds
of test. One counts the ties among values that are too fine to tie by chance. The other asks whether the ties follow
the seeds or the order of the runs, which they cannot under any distribution, since independent runs are exchangeable.

Evidence is the logarithm of an e-value, a figure whose mean is at most 1 for independent runs. So it adds up over
independent systems, and by Markov's inequality it passes log(1/p) with probability p at most.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property

import numpy as np
from scipy import special

from app.selection.arrays import Bools, Floats, Ints
from app.selection.repeats.grain import Grain, is_short
from app.selection.repeats.patterns import evidence_of_clamp, evidence_of_copy, evidence_of_modulus

FEW = 12
"""An output with up to this many values may be discrete, however long their decimals."""
GROUP = 32
"""The most systems whose evidence is pooled."""

_LEVEL = 1e-6
_CLEAR, _LIKELY = math.log(1e5), math.log(1e4)
_FEWEST_REPEATS = 3
_MARGIN = 8
"""Ties may be this many times as frequent as their estimated chance."""
_LONGEST, _RECENT = 4096, 16


class Runs:
    """One output of one system, for consecutive replications from `first`. A seed of -1 is unknown."""

    def __init__(self, values: Floats, seeds: Ints | None = None, first: int = 1) -> None:
        self.values, self.first = values, first
        self.seeds = np.full(len(values), -1) if seeds is None else seeds
        self.distinct, self.counts = np.unique(values, return_counts=True)
        self.tied = 1 < len(self.distinct) < len(values)
        self.long = bool(self.tied and not is_short(self.distinct[self.counts > 1]).all())
        """Whether a value with more than two decimals repeats."""

    @cached_property
    def grain(self) -> Grain:
        return Grain(self.values)

    @cached_property
    def telling(self) -> Bools:
        """The distinct values that repeat, though they are as fine as any."""
        return self.grain.telling(self.counts > 1) if self.long else np.zeros(len(self.counts), bool)

    @cached_property
    def repeats(self) -> int:
        """The runs that gave such a value again. The least and the greatest may be a floor and a cap."""
        return int((self.counts - 1)[1:-1][self.telling[1:-1]].sum())

    @cached_property
    def clamp(self) -> float:
        known = self.seeds >= 0
        return evidence_of_clamp(self.values[known], self.seeds[known]) if self.tied else 0.0


def repeating_systems(columns: Sequence[Floats], across: bool = True) -> list[int]:
    """For finished data, a column a system in replication order: the positions of those that repeat.

    Without `across`, equality between systems is ignored, and their evidence is not pooled.

    >>> a, b = np.random.default_rng(1).normal(size=(2, 20))
    >>> repeating_systems([a, b]), repeating_systems([a, np.tile(b, 2)]), repeating_systems([a.round(), b.round()])
    ([], [1], [])
    """
    whole = {i: np.asarray(column, float) for i, column in enumerate(columns) if len(column)}
    positions, found = list(whole), set[int]()
    for start in range(0, len(positions), GROUP):
        part = positions[start : start + GROUP]
        group = [Runs(whole[i][-_LONGEST:]) for i in part]
        copies = [evidence_of_copy(whole[i]) for i in part]
        flagged = [*within_systems(group, across), *_by_evidence(copies, across)]
        found |= {part[i] for i in flagged + (between_systems(group) if across else [])}
    return sorted(found)


def within_systems(group: Sequence[Runs], independent: bool) -> list[int]:
    """The systems that repeat their own runs. Systems tend to share a fault, so `independent` ones are pooled."""
    if not any(runs.tied for runs in group):
        return []
    bar = _LIKELY if all(runs.long for runs in group if runs.tied) else _CLEAR  # Round values tie in most models.
    found = set(_by_evidence([runs.clamp for runs in group], independent, bar))
    if any(runs.telling.any() for runs in group):
        copies = [evidence_of_copy(runs.values) if runs.telling.any() else 0.0 for runs in group]
        found |= set(_by_evidence(copies, independent))
        pools = [[i] for i, runs in enumerate(group) if runs.telling.any()]
        for pool in pools + [list(range(len(group)))] * (independent and len(group) > 1):
            for test in _POOLED_TESTS:
                found |= {pool[i] for i in test([group[i] for i in pool])}
    return sorted(found)


def _by_evidence(evidence: Sequence[float], independent: bool, bar: float = _CLEAR) -> list[int]:
    least = 0.0 if independent and sum(evidence) > bar else bar + math.log(len(evidence))
    return [i for i, amount in enumerate(evidence) if amount > least]


def _too_many(repeats: int, samples: Sequence[Grain]) -> bool:
    """Whether a Poisson count with the mean that these samples' grain allows would hardly be so high."""
    pairs = np.array([grain.counts.sum() * grain.distinct / 2 for grain in samples])
    chance = np.array([grain.chance for grain in samples]) + 0.5 / max(sum(grain.trials for grain in samples), 1)
    expected = _MARGIN * pairs @ chance + sum(grain.near for grain in samples) / 2
    return repeats >= _FEWEST_REPEATS and bool(special.gammainc(repeats, expected) < _LEVEL)


def _evidence_of_many_values(runs: int, distinct: int) -> float:
    """Against an output with `FEW` values, by the likelihood ratio of 100 equally likely values to that many."""
    if distinct > FEW:
        return math.inf
    return math.log(math.perm(100, distinct) / math.perm(FEW, distinct)) + runs * math.log(FEW / 100)


def _ties_among_many_values(pool: Sequence[Runs]) -> list[int]:
    many = {i: runs for i, runs in enumerate(pool) if len(runs.distinct) > FEW and runs.grain.distinct > FEW}
    repeats = sum(runs.repeats for runs in many.values())
    clear = _too_many(repeats, [runs.grain for runs in many.values()])
    return [i for i, runs in many.items() if clear and runs.repeats]


def _one_run_among_singles(pool: Sequence[Runs]) -> list[int]:
    """One value fills a good part of the runs, and the others differ too often for an output with few values."""
    heavy = {
        i: runs
        for i, runs in enumerate(pool)
        if runs.counts.max() >= max(len(runs.values) / 3, 4) and runs.telling[runs.counts.argmax()]
    }
    evidence = sum(
        runs.clamp + _evidence_of_many_values(len(runs.values) - runs.counts.max(), min(runs.grain.distinct - 1, FEW))
        for runs in heavy.values()
    )
    inside = [i for i, runs in heavy.items() if 0 < runs.counts.argmax() < len(runs.counts) - 1]
    repeats = sum(heavy[i].repeats for i in inside)
    return inside if evidence > _LIKELY and _too_many(repeats, [runs.grain for runs in heavy.values()]) else []


def _ties_of_congruent_seeds(pool: Sequence[Runs]) -> list[int]:
    def steps(runs: Runs) -> Ints:
        kept = runs.telling[runs.grain.index] & (runs.seeds >= 0)
        order = np.argsort(runs.values[kept], kind="stable")
        apart = np.diff(runs.seeds[kept][order])[np.diff(runs.values[kept][order]) == 0]
        # A user's own seeds may all be multiples of something.
        return apart[apart != 0] // max(np.gcd.reduce(np.diff(runs.seeds[runs.seeds >= 0])), 1)

    found = {i: steps(runs) for i, runs in enumerate(pool) if runs.telling.any()}
    clear = found and evidence_of_modulus(np.concatenate(list(found.values()))) > _CLEAR + math.log(GROUP)
    return [i for i in found if clear and len(found[i])]


def _ties_in_a_row(pool: Sequence[Runs]) -> list[int]:
    """Workers on one stream give a value several times at once. Sorted results are another fault."""
    adjacent, expected, found = 0, 0.0, []
    for i, runs in enumerate(pool):
        steps = np.diff(runs.values)
        if runs.telling.any() and steps.min() < 0 < steps.max():
            adjacent += (own := int((runs.telling[runs.grain.index[1:]] & (steps == 0)).sum()))
            expected += (runs.counts * (runs.counts - 1))[runs.telling].sum() / len(runs.values)
            found += [i] * (own > 0)
    return found if adjacent >= _FEWEST_REPEATS and special.gammainc(adjacent, expected) < _LEVEL else []


_POOLED_TESTS: list[Callable[[Sequence[Runs]], list[int]]] = [
    _ties_among_many_values,
    _one_run_among_singles,
    _ties_of_congruent_seeds,
    _ties_in_a_row,
]


def between_systems(group: Sequence[Runs], common: bool = False) -> list[int]:
    """The systems that share values. With `common` seeds they may, in runs that have the same one.

    Chance ties grow with the square of the runs, so the latest are also looked at alone.
    """
    longest = max(len(runs.values) for runs in group)
    return sorted({i for depth in {min(_RECENT, longest), longest} for i in _sharing(group, depth, common)})


def _labels(seeds: Ints) -> Ints:
    """Small numbers that are equal where the seeds are known to be."""
    return np.unique(np.where(seeds < 0, -1 - np.arange(len(seeds)), seeds), return_inverse=True)[1]


def _sharing(group: Sequence[Runs], depth: int, common: bool) -> Iterator[int]:
    columns = [runs.values[-depth:] for runs in group]
    values, system = np.concatenate(columns), np.repeat(np.arange(len(group)), [len(column) for column in columns])
    if len(group) < 2 or len(np.unique(values)) == len(values) or is_short(values).all():
        return
    inside = np.concatenate(
        [
            (runs.distinct[0] < column) & (column < runs.distinct[-1])
            for runs, column in zip(group, columns, strict=True)
        ]
    )
    number = np.concatenate([runs.first + np.arange(len(runs.values))[-depth:] for runs in group])
    order = np.argsort(number, kind="stable")  # So that the grain is judged on all systems alike.
    seeds = np.concatenate([runs.seeds[-depth:] for runs in group])
    values, system, inside, number, seeds = values[order], system[order], inside[order], number[order], seeds[order]
    grain = Grain(values)

    def holders(label: Ints) -> Ints:
        """How many labels each distinct value has."""
        size = int(label.max()) + 1
        return np.bincount(np.unique(grain.index * size + label) // size)

    repeats = holders(system) - 1
    if common:
        repeats = np.minimum(repeats, np.minimum(holders(number), holders(_labels(seeds))) - 1)
    shared = grain.telling((repeats > 0) & (np.bincount(grain.index, inside) > 0))
    evidence = {
        i: _evidence_of_many_values(len(group[i].values), group[i].grain.distinct)
        for i in np.unique(system[shared[grain.index]]).tolist()
    }
    # Each system's own runs must show that it has many values, or else those of all that share some.
    unsure = [amount for amount in evidence.values() if amount <= _LIKELY]
    together = not common and sum(unsure) > _LIKELY
    varied = [i for i, amount in evidence.items() if (together or amount > _LIKELY) and not group[i].grain.coarse]
    shared &= np.bincount(grain.index, np.isin(system, varied)) > 0
    if _too_many(int(repeats[shared].sum()), [grain]):
        yield from np.unique(system[shared[grain.index]]).tolist()
