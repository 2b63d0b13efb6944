"""The mean of runs that played no part in a choice, with an interval."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from app.selection.arrays import Floats

_CLEAR_SKEW = 2.5
"""Standard errors of the skewness of normal values."""


class Estimate(NamedTuple):
    mean: float
    lower: float
    upper: float


def of_mean(values: Floats, alpha: float, exact: bool = False) -> Estimate:
    """Of two or more values. Zeros and ones get the limits of Clopper and Pearson (1934)."""
    if exact or not _are_chances(values):
        return _students(values, alpha)
    ones, zeros = float(values.sum()), float((1 - values).sum())
    lower = special.betaincinv(ones, zeros + 1, alpha / 2) if ones else 0.0
    upper = special.betaincinv(ones + 1, zeros, 1 - alpha / 2) if zeros else 1.0
    return Estimate(ones / len(values), float(lower), float(upper))


def of_difference(first: Floats, second: Floats, alpha: float, exact: bool = False) -> Estimate:
    """In pairs, which holds whether or not they share their seeds.

    Zeros and ones get one more pair that disagrees each way, after Bonett and Price (2012).
    """
    differences = first - second
    if exact or not (_are_chances(first) and _are_chances(second)):
        return _students(differences, alpha)
    padded, mean = np.append(differences, [-1, 1]), float(differences.mean())
    half = -special.ndtri(alpha / 2) * padded.std() / math.sqrt(len(padded))
    lower, upper = np.clip([min(padded.mean() - half, mean), max(padded.mean() + half, mean)], -1, 1).tolist()
    return Estimate(mean, lower, upper)


def _are_chances(values: Floats) -> bool:
    return bool(np.isin(values, (0, 1)).all())


def _students(values: Floats, alpha: float) -> Estimate:
    """Where the values are clearly skewed, the side of the long tail reaches out to the limit of Hall (1992)."""
    n, shifted = len(values), values - values[0]
    mean, deviation = float(values[0] + shifted.mean()), float(shifted.std(ddof=1))
    if not deviation:
        return Estimate(mean, mean, mean)
    t, skewness = -special.stdtrit(n - 1, alpha / 2), float((((shifted - shifted.mean()) / deviation) ** 3).mean())
    far = t
    if abs(skewness) > _CLEAR_SKEW * math.sqrt(6 / n):
        a = abs(skewness) / math.sqrt(n)
        far = max(t, 3 / a * (1 - np.cbrt(1 - a * (t + a / 6))))
    below, above = (t, far) if skewness > 0 else (far, t)
    return Estimate(
        mean, float(mean - below * deviation / math.sqrt(n)), float(mean + above * deviation / math.sqrt(n))
    )
