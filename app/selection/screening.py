"""Comparisons of every pair by the whisker Wᵢⱼ = √(uᵢ + uⱼ), without visiting every pair."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from app.selection.arrays import Bools, Floats, one_hot, pick
from app.selection.moments import Summary


def independent_share(alpha: float, parts: int) -> float:
    """The error that each of `parts` independent decisions may have: 1 − (1 − α)^(1/parts)."""
    return float(-np.expm1(np.log1p(-alpha) / parts))


def spreads(summary: Summary, alpha: float) -> Floats:
    """uᵢ = tᵢ²sᵢ²/nᵢ, with tᵢ the (1 − α)^(1/(k−1)) quantile on nᵢ − 1 degrees of freedom (Boesel et al. 2003)."""
    n = np.maximum(summary.n, 2)
    counts, which = np.unique(n, return_inverse=True)
    quantile = special.stdtrit(counts - 1, independent_share(alpha, max(n.shape[1] - 1, 1)))
    return quantile[which].reshape(n.shape) ** 2 * summary.variance / n


def pairs(gap: Floats, spread: Floats, among: Bools, widest: bool = False) -> Iterator[tuple[Floats, Floats, Bools]]:
    """For each rival j that matters, yield x̄ⱼ − x̄ᵢ, Wᵢⱼ, and the systems i for which j is a rival.

    `gap` is each system's distance behind the leader. A rival cannot matter if two others have a better mean and a
    narrower whisker (or a wider, if `widest`); it takes two, since a system is not its own rival. Of k systems,
    about 2·ln k are usually left.
    """
    row, order = np.arange(len(gap))[:, None], np.argsort(gap, axis=1, kind="stable")
    key = np.where(among, spread if widest else -spread, -np.inf)[row, order]
    matters = np.zeros_like(among)
    for _ in range(2):
        before = np.pad(np.maximum.accumulate(key, axis=1)[:, :-1], ((0, 0), (1, 0)), constant_values=-np.inf)
        matters[row, order] |= key > before
        key = np.where(key > before, -np.inf, key)
    for j in np.argsort(~matters, axis=1, kind="stable")[:, : matters.sum(axis=1).max()].T:
        yield gap - pick(gap, j), np.sqrt(spread + pick(spread, j)), pick(matters, j) & ~one_hot(j, gap.shape[1])


def screen_to_the_best(summary: Summary, alpha: float, delta: float = 0.0) -> Bools:
    """Keep i if x̄ᵢ ≥ x̄ⱼ − (Wᵢⱼ − δ)⁺ for every j (Nelson et al. 2001; for unequal counts, Boesel et al. 2003)."""
    kept = summary.among.copy()
    for lead, whisker, applies in pairs(summary.lead()[1], spreads(summary, alpha), summary.among):
        kept &= ~(applies & (lead > np.maximum(whisker - delta, 0)))
    return kept
