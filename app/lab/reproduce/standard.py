"""Comparison with a standard (Kim 2005), as a yardstick for the question `beat`.

The standard is kept if no system is better. A system that leads it and all others by δ is selected.
"""

import numpy as np

from app.selection.arrays import Floats, Ints


def compare_with_standard(
    means: Floats, delta: float, alpha: float, runs: int, rng: np.random.Generator, n0: int = 10
) -> tuple[Ints, Ints]:
    """Each run's choice and replications. Output is independent and normal with σ = 1, and the standard is first."""
    k = len(means)
    is_standard = np.arange(k) == 0
    zone = np.where(is_standard | is_standard[:, None], delta / 2, delta)
    means = means + delta / 2 * is_standard
    beta = 1 - (1 - alpha) ** (1 / (k - 1))
    eta = ((2 * beta) ** (-2 / (n0 - 1)) - 1) / 2
    first = rng.normal(means[:, None], size=(runs, k, n0))
    height = eta * (n0 - 1) * (first[:, :, None] - first[:, None]).var(axis=3, ddof=1) / zone
    sums, alive, spent = first.sum(axis=2), np.ones((runs, k), bool), np.full(runs, k * n0)
    going, stage = np.arange(runs), n0
    while len(going):
        behind = sums[going, None] - sums[going, :, None] > np.maximum(height[going] - zone / 2 * stage, 0)
        alive[going] &= ~(behind & alive[going, None]).any(axis=2)
        going, stage = going[alive[going].sum(axis=1) > 1], stage + 1
        sums[going] += rng.normal(means, size=(len(going), k))
        spent[going] += alive[going].sum(axis=1)
    return alive.argmax(axis=1), spent
