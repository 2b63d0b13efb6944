"""The leader against each rival, where systems are simulated independently."""

from typing import NamedTuple

import numpy as np

from app.selection.arrays import Bools, Floats, Ints, pick
from app.selection.moments import OBJECTIVE, Summary
from app.selection.racing.boundaries import Noise, growth_of
from app.selection.skewness import pooled
from app.selection.state import State


class Comparison(NamedTuple):
    """Per rival."""

    leader: Ints
    """Any system, in a run that has none."""
    gap: Floats
    """The leader's lead. It is negative for a rival that looks better, but infeasible or on fewer runs."""
    noise: Noise
    n: Floats
    """The replications of the rival that count."""
    share: Floats
    """The leader's, of the noise."""
    variance_ratio: Floats
    """The leader's over the rival's; 0 where the leader needs no more runs than the rival."""
    skewness: Floats
    """Of all systems together, as a column."""


def skewness_of(cubes: Floats, n: Ints, counted: Bools) -> tuple[Floats, Floats, Floats]:
    """How far each system's long tail may point up, and how far down: by its own values, or by those of all.

    The third is the skewness of all.
    """
    own, common = cubes * np.sqrt(n), pooled(cubes, n * counted)[:, None]
    return np.maximum(own, common), -np.minimum(own, common), common


def compare_independent(state: State, eligible: Bools, unseen: Floats) -> Comparison:
    """`unseen` is how far two systems that have never varied may yet jump."""
    summary = Summary.of(state.moments, eligible)
    (leader, behind), n = summary.lead(), np.maximum(state.n, 2.0)
    gap = behind if eligible.all() else np.where(eligible, behind, pick(summary.mean, leader) - summary.mean)
    own, own_n = pick(summary.variance, leader), pick(n, leader)
    # The quieter of a pair moves 1/n of the way to the noisier.
    larger = np.maximum(summary.variance, own)
    larger = np.where(larger > 0, larger, unseen**2)
    own, rival = own + (larger - own) / own_n, summary.variance + (larger - summary.variance) / n
    ratio = own / rival
    share = ratio / (ratio + own_n / n)
    up, down, common = skewness_of(state.own["cubes"][..., OBJECTIVE], state.n, state.entered & (summary.variance > 0))
    noise = Noise(
        variance=own / own_n + rival / n,
        freedom=1 / (share**2 / (own_n - 1) + (1 - share) ** 2 / (n - 1)),
        growth=growth_of(rival, n, up) * (1 - share) + growth_of(own, own_n, pick(down, leader)) * share,
        step=(1 - share) / n,
    )
    return Comparison(leader, gap, noise, n, share, ratio, common)
