"""Finds the setting of the covariance that explains the runs best, going on from the last one."""

import numpy as np
from scipy import linalg

from app.search.model.kernel import OF_A_FACTOR, SHARED, VARIANCES, Data, Inputs, misfit
from app.selection.arrays import Floats

_LATEST, _OLDER = 160, 50
"""The designs that are fitted. The latest lie where the search has gone, and the model must be right there."""
_WIDEST, _WIDEST_WARP = 4.0, 7.0
"""In deviations of the prior, and as it is."""


def usual(d: int) -> Floats:
    each = np.repeat([mean for mean, _, _ in OF_A_FACTOR.values()], d).reshape(-1, d)
    each[0] -= np.log(d / 4) / 2  # Distances and sums grow with the number of factors.
    each[1] -= np.log(d / 4)
    return np.append([mean for mean, _ in SHARED.values()], each)


def rescaled(vector: Floats, ratio: float) -> Floats:
    """For outputs that are `ratio` times as large."""
    d = (len(vector) - len(SHARED)) // len(OF_A_FACTOR)
    powers = [2 * (name in VARIANCES) + (name == "spread") for name in SHARED]
    return vector + np.log(ratio) * np.append(powers, np.repeat([2 * (name == "height") for name in OF_A_FACTOR], d))


def _prior(vector: Floats, d: int) -> tuple[float, Floats]:
    away, deviations = vector - usual(d), np.array([deviation for _, deviation in SHARED.values()])
    each = away[len(SHARED) :].reshape(-1, d)
    of_mean, of_each = (np.array([[row[i]] for row in OF_A_FACTOR.values()]) for i in (1, 2))
    mean = each.mean(axis=1, keepdims=True)
    slopes = np.append(away[: len(SHARED)] / deviations**2, mean / of_mean**2 / d + (each - mean) / of_each**2)
    return float(away @ slopes / 2), slopes


def fit(inputs: Inputs, data: Data, start: Floats, steps: int) -> Floats:
    d, n = len(inputs.kinds), len(data.values)
    if n > _LATEST + _OLDER:
        data = data.rows(np.append(np.linspace(0, n - _LATEST - 1, _OLDER).astype(int), np.arange(n - _LATEST, n)))
    reach = [_WIDEST * deviation for _, deviation in SHARED.values()]
    reach += [_WIDEST_WARP if name == "warp" else 3 * row[1] for name, row in OF_A_FACTOR.items() for _ in range(d)]
    low, high = usual(d) - reach, usual(d) + reach

    def cost(vector: Floats) -> tuple[float, Floats]:
        try:
            (value, slopes), (more, more_slopes) = misfit(vector, inputs, data), _prior(vector, d)
        except linalg.LinAlgError:
            return 1e12, np.zeros_like(vector)
        return value + more, slopes + more_slopes

    from scipy import optimize  # It is slow to load, and only a search needs it.

    options = {"maxiter": steps, "maxfun": steps + 3, "maxls": 4, "ftol": 1e-5}
    bounds = optimize.Bounds(low, high)
    return optimize.minimize(
        cost, np.clip(start, low, high), jac=True, method="L-BFGS-B", bounds=bounds, options=options
    ).x
