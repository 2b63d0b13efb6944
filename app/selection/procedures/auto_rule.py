"""Version 1 of the rule of `auto`, on which stored sessions depend. Version 2 is `app.selection.racing`.

For each rival, a likelihood ratio tests that the rival is really δ better than the leader. Under that hypothesis the
ratio is close to a martingale, so it seldom ever reaches 1/α, however the run samples and whenever it stops.
"""

import math
from typing import NamedTuple

import numpy as np

from app.selection.arrays import Bools, Floats, Ints, one_hot, pick, raise_the_lowest, whole
from app.selection.evidence import standardise
from app.selection.moments import Summary

_UNSEEN_JUMP = 100
"""Two systems that have never varied may yet do so, by this many δ."""
_OVERSHOOT, _MOST_OVERSHOOT = 0.58, 1.5
"""Looking only after each replication misses a boundary by 0.58 of a step's standard deviation."""
_MULTIPLICITY, _CAUTION_FOR_TWO, _CAUTION = 1.5, 1.04, 1.1
"""The three constants that were set by experiment."""
_IN_PLAY, _WINDOW = 1.0, 0.2
"""A rival counts in the leader's share up to the first margin, and is sampled up to the second past the least."""
_FACTORS = np.array([1.0, 2.0, 4.0, 8.0])[:, None, None]
_TINY, _FAR, _ROUNDING = 1e-300, 1e9, 1e-6


def _variances(
    summary: Summary, n: Floats, leader: Ints, distance: Floats, skewness: Floats, delta: float
) -> tuple[Floats, Floats]:
    """The leader's and the rival's in each pair, raised to what they may be if the rival is the better."""
    rival, own, own_n = summary.variance, pick(summary.variance, leader), pick(n, leader)
    larger = np.maximum(rival, own)
    unseen = np.where(larger > 0, 0.0, (_UNSEEN_JUMP * delta) ** 2)
    # In an exponential family the variance moves with the mean, at the rate skewness × σ. This is half-way there.
    growth = skewness[:, None] * np.sqrt(larger) * distance / (2 * (n + own_n))
    return (
        own + (larger - own + unseen) / own_n + np.maximum(-growth, 0) * n,
        rival + (larger - rival + unseen) / n + np.maximum(growth, 0) * own_n,
    )


def _log_likelihood_ratio(z2: Floats, theta: Floats, k: int) -> Floats:
    """Mixed over true distances of δ, 2δ, 4δ, … from the hypothesis, with weights ½, ¼, ⅛, ….

    `theta` is the distance seen, in δ; only the four terms nearest it matter. With two systems, half of the first
    term's mass goes to runs that end on the right side, so the weights may sum to 4/3.
    """
    lowest = np.exp2(np.maximum(np.floor(np.log2(theta) + 1e-9) - 1, 0))
    total = (np.exp(np.maximum(-z2 / 2 * (_FACTORS * (lowest / theta) - 1) ** 2, -600)) / _FACTORS).sum(axis=0)
    return z2 / 2 + np.log(total * (2 / 3 if k == 2 else 1 / 2)) - np.log(lowest)


class Margins(NamedTuple):
    """Per rival; the leader and any system left out have zeros."""

    margin: Floats
    """How far its evidence is past the threshold. The run may stop when none is below 0."""
    price: Floats
    """Its replications that would raise its margin by 1."""
    variance_ratio: Floats
    """The leader's over its own."""


def margins(summary: Summary, skewness: Floats, delta: float, alpha: float) -> Margins:
    k, n = summary.n.shape[1], np.maximum(summary.n, 2.0)
    leader, gap = summary.lead()
    rivals, distance, own_n = summary.among & ~one_hot(leader, k), gap + delta, pick(n, leader)
    own, rival = _variances(summary, n, leader, distance, skewness, delta)
    ratio = np.maximum(own, _TINY) / np.maximum(rival, _TINY)
    share = ratio / (ratio + own_n / n)  # The leader's, of the variance of the difference.
    nu = 1 / (share**2 / (own_n - 1) + (1 - share) ** 2 / (n - 1))
    t = standardise(distance, np.sqrt(own / own_n + rival / n))
    z2 = nu * np.log1p(t * t / nu)  # The normal deviate that is as rare as t.
    step = z2 * (1 - share) / n  # The variance of what one of the rival's replications adds to the evidence.
    # Any system about as good as the leader might have been the lucky one. That luck is in the leader's noise.
    alike = (np.exp(np.maximum(-z2 / 2 * (np.maximum(gap - delta, 0) / distance) ** 2, -600)) * rivals).sum(axis=1)
    luck = np.log(np.maximum(alike, 1))[:, None] * np.minimum(_MULTIPLICITY * np.sqrt(share), 1)
    evidence = _log_likelihood_ratio(z2, distance / delta, k) + _OVERSHOOT * np.minimum(np.sqrt(step), _MOST_OVERSHOOT)
    # Margins that differ by rounding error alone are equal, so that a change of unit moves nothing.
    margin = np.round(evidence - luck - threshold(alpha, k), 9)
    return Margins(margin * rivals, 2 / np.maximum(step, 0.5 / n) * rivals, ratio * rivals)


def divide(found: Margins, among: Bools, n: Ints, pending: Ints, count: Ints) -> Ints:
    """The leader while n_b²/s_b² < Σ n_j²/s_j² over the rivals in play; otherwise those with the least margin.

    It may give fewer than `count`, since what is handed out on stale evidence is often wasted: no rival gets more than
    would lift it a little past the least margin, and no system more than doubles at a time.
    """
    rivals = found.price > 0
    is_leader, margin, taken = among & ~rivals, np.where(rivals, found.margin, _FAR), n + pending
    if not (serial := count.max() == 1 and not pending.any()):
        level = np.minimum(margin.min(axis=1, keepdims=True) + _WINDOW, 0)
        margin = np.round(margin + pending / np.where(rivals, found.price, np.inf), 9)
    in_play = taken * (margin < _IN_PLAY)
    balanced = np.sqrt((in_play * found.variance_ratio * in_play).sum(axis=1))
    lack, each = balanced - (taken * is_leader).sum(axis=1), balanced / np.maximum(in_play.sum(axis=1), 1)
    if serial:
        chosen = np.where(lack > _ROUNDING, is_leader.argmax(axis=1), margin.argmin(axis=1))
        return one_hot(chosen, n.shape[1]) * count[:, None]
    doubling = np.maximum(n - pending, 0)
    room = np.minimum(whole(found.price * np.maximum(level - margin, 0)), doubling)
    # The leader makes up its lack first, and then takes `each` for every replication of a rival.
    before = np.minimum((count - 1 - lack) / (1 + each), room.sum(axis=1))
    wanted = np.clip(np.ceil(lack + each * before - _ROUNDING), 0, count).astype(np.int64)
    wanted = np.where(lack > _ROUNDING, np.maximum(wanted, 1), np.minimum(wanted, np.maximum(count - 1, 0)))
    given = np.minimum(is_leader * np.minimum(wanted, count)[:, None], doubling)
    left = np.minimum(count - wanted, room.sum(axis=1)) * (lack <= (doubling * is_leader).sum(axis=1) + _ROUNDING)
    given += one_hot(np.where(left == 1, np.where(room > 0, margin, _FAR).argmin(axis=1), -1), n.shape[1])
    if (several := left > 1).any():
        given[several] += raise_the_lowest(margin[several], found.price[several], room[several], left[several])
    return given


def threshold(alpha: float, k: int) -> float:
    """Wald's, and a little more, since the variances are estimates and a pair's sampling depends on the others."""
    return (_CAUTION_FOR_TWO if k == 2 else _CAUTION) * math.log((1 - alpha) / alpha)
