"""Checks of the procedures' assumptions, from running sums.

A fault is reported when it is both statistically clear and large enough to matter. A session is checked at every step,
so each test is far stricter than one look would need.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from app.selection.arrays import Bools, Floats, Ints, occupied

FEWEST = 8
"""Below this many replications, the tests' normal approximations do not hold."""

_LEVEL = 1e-4
_MOST_POOLED = 30
_REPLICATIONS_PER_UNIT = 25
"""Cochran's rule asks for n ≥ 25·skewness². Excess kurtosis enters the same expansion at the same order."""
_LEAST_CORRELATION = 0.1


@dataclass
class Shape:
    """Sums of y to y⁴ and of neighbours' products, of shape (batch, k, outputs), with y = (x − origin)/unit.

    The origin is the first value and the unit the largest distance from it so far, so no power overflows.
    """

    origin: Floats
    unit: Floats
    last: Floats
    neighbours: Floats
    powers: Floats

    @classmethod
    def empty(cls, batch: int, k: int, outputs: int) -> Self:
        origin, unit, last, neighbours = np.zeros((4, batch, k, outputs))
        return cls(origin, unit, last, neighbours, np.zeros((batch, k, outputs, 4)))

    def add(self, n: Ints, counts: Ints, values: Floats) -> None:
        """Take in results laid out as for `Moments.add`, for systems that had `n` before."""
        cells = occupied(counts)
        size = counts[cells]
        first = size.cumsum() - size
        origin = np.where(n[cells][:, None] == 0, values[first], self.origin[cells])
        distance = values - origin.repeat(size, axis=0)
        unit = np.maximum(self.unit[cells], np.maximum.reduceat(np.abs(distance), first))
        divisor = np.where(unit > 0, unit, 1.0)
        shrink, y = self.unit[cells] / divisor, distance / divisor.repeat(size, axis=0)
        previous = np.concatenate([y[:1], y[:-1]])
        previous[first] = self.last[cells] * shrink
        self.neighbours[cells] = self.neighbours[cells] * shrink**2 + np.add.reduceat(y * previous, first)
        self.powers[cells] = self.powers[cells] * _powers(shrink) + np.add.reduceat(_powers(y), first)
        self.origin[cells], self.unit[cells], self.last[cells] = origin, unit, y[first + size - 1]


def _powers(y: Floats) -> Floats:
    return np.multiply.accumulate(y[..., None].repeat(4, axis=-1), axis=-1)


class Diagnosis:
    """Each output's skewness, excess kurtosis and lag-1 autocorrelation, and which of them are faults."""

    def __init__(self, shape: Shape, n: Ints, independent_systems: bool) -> None:
        self._tested = (n >= FEWEST)[..., None] & (shape.unit > 0)
        self._pool = _MOST_POOLED if independent_systems else 1
        self._n = count = np.maximum(n, FEWEST)[..., None].astype(float)
        mean, second, third, fourth = np.moveaxis(shape.powers / count[..., None], -1, 0)
        variance = np.where(self._tested, second - mean**2, 1.0)
        self.skewness = (third - 3 * mean * second + 2 * mean**3) / variance**1.5
        self.kurtosis = (fourth - 4 * mean * third + 6 * mean**2 * second - 3 * mean**4) / variance**2 - 3
        self.correlation = (shape.neighbours + mean * shape.last - (count + 1) * mean**2) / (count * variance)

    def _clear(self, z: Floats) -> Bools:
        """Where z is too large for chance: in one system, or on average, since systems tend to share a fault."""
        z = np.where(self._tested, z, 0.0)
        tests = np.maximum(self._tested.sum(axis=(1, 2), keepdims=True), 1)
        systems = np.maximum(self._tested.sum(axis=1, keepdims=True), 1)
        pooled = z.sum(axis=1, keepdims=True) / systems * np.sqrt(np.minimum(systems, self._pool))
        return (z > -special.ndtri(_LEVEL / tests)) | ((pooled > -special.ndtri(_LEVEL / z.shape[2])) & (z > 0))

    def non_normal(self, size: Ints) -> Bools:
        """The outputs too skewed or heavy-tailed for a procedure that relies on `size` replications being enough."""
        enough_for = size[..., None] / _REPLICATIONS_PER_UNIT
        skewed, heavy = self.skewness**2 > enough_for, self.kurtosis > enough_for
        if not (self._tested & (skewed | heavy)).any():
            return np.zeros_like(self._tested)
        z = _skewness_z(self.skewness, self._n)
        skewed &= self._clear(z) | self._clear(-z)
        return skewed | (heavy & self._clear(_kurtosis_z(self.kurtosis, self._n)))

    def correlated(self) -> Bools:
        """The outputs in which one replication predicts the next."""
        n = self._n
        z = (self.correlation + 1 / n) * n * np.sqrt(n - 1) / (n - 2)
        return (np.abs(self.correlation) > _LEAST_CORRELATION) & (self._clear(z) | self._clear(-z))


def _skewness_z(skewness: Floats, n: Floats) -> Floats:
    """A standard normal score for normal data (D'Agostino 1970)."""
    y = skewness * np.sqrt((n + 1) * (n + 3) / (6 * (n - 2)))
    beta = 3 * (n * n + 27 * n - 70) * (n + 1) * (n + 3) / ((n - 2) * (n + 5) * (n + 7) * (n + 9))
    w2 = np.sqrt(2 * (beta - 1)) - 1
    return np.arcsinh(y * np.sqrt((w2 - 1) / 2)) / np.sqrt(np.log(w2) / 2)


def _kurtosis_z(excess: Floats, n: Floats) -> Floats:
    """Likewise (Anscombe and Glynn 1983). Only its upper tail is used."""
    x = (excess + 6 / (n + 1)) / np.sqrt(24 * n * (n - 2) * (n - 3) / ((n + 1) ** 2 * (n + 3) * (n + 5)))
    skew = 6 * (n * n - 5 * n + 2) / ((n + 7) * (n + 9)) * np.sqrt(6 * (n + 3) * (n + 5) / (n * (n - 2) * (n - 3)))
    a = 6 + 8 / skew * (2 / skew + np.sqrt(1 + 4 / skew**2))
    ratio = (1 - 2 / a) / np.maximum(1 + x * np.sqrt(2 / (a - 4)), 0.05)
    return (1 - 2 / (9 * a) - np.cbrt(ratio)) * np.sqrt(4.5 * a)
