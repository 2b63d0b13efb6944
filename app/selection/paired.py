"""Comparisons on the differences within seeds or instances that all systems share.

A table has a row per system and a column per seed, signed so that larger is better.
"""

import numpy as np
from scipy import special

from app.selection.arrays import Bools, Floats
from app.selection.evidence import Evidence, Measure, standardise
from app.selection.moments import rounding_error


def _against(table: Floats, rival: int) -> tuple[Floats, Floats]:
    """The mean of each system's difference behind the rival, and its standard error."""
    differences = table[rival] - table
    gap, size = differences.mean(axis=1), np.abs(table).max()
    error = differences.std(axis=1, ddof=1) / np.sqrt(table.shape[1])
    return np.where(np.abs(gap) > rounding_error(size, error**2), gap, 0.0), error


def screen_pairs(table: Floats, alpha: float) -> Bools:
    """Keep i unless some j leads it by more than t·Sᵢⱼ/√n, with t at 1 − α/(k − 1) on n − 1 degrees of freedom.

    It is the screen of Nelson, Swann, Goldsman and Song (2001) for common random numbers, by Bonferroni's inequality.

    >>> screen_pairs(np.array([[10.0, 50, 90], [11, 51.1, 90.9], [8, 55, 87]]), 0.05).tolist()
    [False, True, True]
    """
    k, n = table.shape
    quantile, kept = -special.stdtrit(n - 1, alpha / (k - 1)), np.ones(k, bool)
    for rival in np.argsort(-table.mean(axis=1), kind="stable").tolist():
        open_ = np.flatnonzero(kept)
        gap, error = _against(table[[rival, *open_]], 0)
        kept[open_] = (gap <= quantile * error)[1:]
    return kept


def weigh_pairs(table: Floats, leader: int, delta: float | None) -> Evidence:
    """As `weigh`, but by Bonferroni's bound, since the comparisons depend on each other in an unknown way."""
    gap, error = (np.delete(figures, leader) for figures in _against(table, leader))
    gap, freedom = np.maximum(gap, 0), np.full(len(gap), table.shape[1] - 1.0)

    def chance(lead: Floats) -> float:
        return max(1 - float(special.stdtr(freedom, -standardise(lead, error)).sum()), 0.0)

    loss = float(np.exp(Measure("eoc").log_terms(gap, error, freedom)).sum()) if table.shape[1] > 2 else None
    return Evidence(chance(gap), chance(gap + delta) if delta else None, loss)
