"""What more runs would buy, if the systems are about as they look now."""

import math
from collections.abc import Iterator

import numpy as np

from app.selection.arrays import Bools, Floats, Ints
from app.selection.procedure import MANY_SYSTEMS, Purchase
from app.selection.racing.best import Best
from app.selection.racing.boundaries import Noise
from app.selection.racing.comparisons import Comparison
from app.selection.state import State

_MOST = 1e15
_LEADERS_SHARES = np.linspace(0.05, 0.95, 10)[:, None]
_LUCK = 0.8
"""Standard errors by which a gap is narrowed, since the leader leads partly by luck."""
_DRIFT = 0.25
"""A run ends when a gap happens to be wide: by about this share of the whisker, where it is now 0."""


def round_targets(within: float) -> Iterator[float]:
    """
    >>> list(round_targets(0.93)), list(round_targets(31))
    ([0.5, 0.25], [10.0, 5.0])
    """
    exponent = math.floor(math.log10(within))
    steps = (float(f"{digit}e{power}") for power in range(exponent, exponent - 3, -1) for digit in (5, 2.5, 1))
    yield from [step for step in steps if step <= 0.8 * within][:2]


def _counts(n: Floats, found: Comparison, rivals: Bools, allowed: Floats, paired: bool) -> Floats:
    """The cheapest counts, none below today's, at which each comparison has the variance that is `allowed`."""
    leader = found.leader[0]
    short = np.minimum(found.noise.variance / allowed, _MOST)[0] * rivals[0]
    if paired:
        counts = np.maximum(n, found.n[0] * short)
        counts[leader] = max(n[leader], (found.n[0] * short).max())
        return counts
    own, rival = short * found.share[0] * n[leader], short * (1 - found.share[0]) * n
    own_n = np.maximum(own.max() / _LEADERS_SHARES, n[leader])
    options = np.maximum(rival / (1 - own / own_n), n)
    options[:, leader] = own_n[:, 0]
    return options[options.sum(axis=1).argmin()]


def _at(found: Comparison, counts: Floats, n: Floats, paired: bool) -> Comparison:
    """The comparison as it would be at these counts."""
    leader = found.leader[0]
    if paired:
        pairs = np.maximum(np.minimum(counts, counts[leader]), found.n)
        kept = found.n / pairs
        return found._replace(noise=Noise(found.noise.variance * kept, pairs - 1, found.noise.growth * kept, 1 / pairs))
    counts = np.maximum(counts, 2)
    own, rival = found.share * n[leader] / counts[leader], (1 - found.share) * found.n / counts
    kept, share = own + rival, own / (own + rival)
    freedom = 1 / (share**2 / (counts[leader] - 1) + (1 - share) ** 2 / (counts - 1))
    noise = Noise(found.noise.variance * kept, freedom, found.noise.growth * kept, (1 - share) / counts)
    return found._replace(noise=noise, share=share)


def _among(found: Comparison, kept: Ints) -> Comparison:
    """`kept` is sorted, and holds the leader."""
    return found._replace(
        leader=np.searchsorted(kept, found.leader),
        noise=Noise(*(part[:, kept] for part in found.noise)),
        **{name: getattr(found, name)[:, kept] for name in ("gap", "n", "share", "variance_ratio")},
    )


def purchase(question: Best, state: State, target: float, aim: float | None) -> Purchase:
    """For a batch of one. `aim` is the δ that the run would have; without one, it would have a larger budget."""
    found, n = question.compare(state, question.eligible(state)), state.n[0].astype(float)
    rivals = state.entered & ~state.own["leader"] & ~state.own["failed"]
    if len(n) > MANY_SYSTEMS:  # Those that cannot be the best would add next to nothing.
        kept = np.union1d(np.flatnonzero(state.own["bound"][0] > 0), found.leader)
        found, n, rivals = _among(found, kept), n[kept], rivals[:, kept]
    gap = np.maximum(found.gap - _LUCK * np.sqrt(found.noise.variance), 0)
    distance, delta = np.maximum(gap + target, (gap / 2 + target) / (1 - _DRIFT)), np.full((1, 1), aim or target)
    counts, allowed = n, (distance / 3) ** 2
    for _ in range(8):  # The whisker's factor depends on the counts, and they on it.
        counts = np.sqrt(counts * _counts(n, found, rivals, np.maximum(allowed, 1e-300), question.paired))
        then = _at(found, counts, n, question.paired)
        alike = question.alike(then, rivals, delta)
        whisker = np.minimum(question.whisker(then, alike, delta if aim else None, np.ones((1, 1))), 10 * distance)
        allowed = then.noise.variance * (distance / np.maximum(whisker, distance / 100)) ** 2
    more = max(math.ceil(min(float((counts - n).sum()), _MOST)), 1)
    return Purchase(target, round(more, 2 - len(str(more))))
