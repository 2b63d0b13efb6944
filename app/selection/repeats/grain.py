"""How finely an output varies, and so how often two independent runs would agree by chance."""

from functools import cached_property

import numpy as np

from app.selection.arrays import Bools, Floats

_SAMPLED = 64
_DIGITS = 12
"""Further digits are taken for the rounding error of arithmetic."""
_COARSE = 0.01
"""Where two runs agree this often by chance, no agreement is a surprise."""
_NEAR = 10
"""Values this many units apart show how crowded the scale is."""


def is_short(values: Floats) -> Bools:
    """Counts, and amounts with two decimals at most.

    >>> is_short(np.array([3.0, 0.1 + 0.2, 19.99, 7.3182, 1e-20])).tolist()
    [True, True, True, False, False]
    """
    return np.abs(100 * values - np.round(100 * values)) <= 1e-11 * np.abs(values)


def is_fraction(values: Floats, error: Floats, rarity: float) -> Bools:
    """Whether each is, within `error`, so simple a fraction that only about `rarity` of all numbers are.

    The candidates are the convergents of its continued fraction.

    >>> is_fraction(np.array([17 / 30, 0.571429, 0.573918]), np.full(3, 5e-7), 0.01).tolist()
    [True, True, False]
    """
    largest = np.minimum(np.sqrt(rarity / (0.6 * error)), 1e6)
    found, rest = np.zeros(len(values), bool), values % 1
    before, denominator = np.zeros(len(values)), np.ones(len(values))
    while (searching := ~found & (denominator <= largest)).any():
        multiple = values * denominator
        found |= searching & (np.abs(multiple - np.round(multiple)) <= error * denominator)
        quotient, rest = np.divmod(1 / np.maximum(rest, 1e-7), 1)
        before, denominator = denominator, np.minimum(quotient * denominator + before, 1e7)
    return found


class Grain:
    """The distinct values of a sample, in rising order, and which of them no second run should give.

    The chance of a tie is estimated without the ties: by how often two *differences* between distinct values are equal.
    Whatever makes values tie by chance makes differences tie about as often, be it rounding, a lattice with any step
    and offset, or a weighted sum of counts. A run that is repeated does not.
    """

    def __init__(self, values: Floats) -> None:
        self.values, first, self.index, self.counts = np.unique(values, True, True, True)
        sampled = np.argsort(first)[:_SAMPLED]
        self._unit = self._units(self.values[sampled])
        gaps, unit = np.diff(self.values), np.maximum(self._unit[1:], self._unit[:-1])
        self.distinct = 1 + int((gaps > unit / 2).sum())
        self.near = int((gaps <= _NEAR * unit).sum())
        """The pairs of neighbours that all but tie."""
        self._crowded = np.append(gaps <= 3 * unit, False) | np.append(False, gaps <= 3 * unit)

        sample, error = self.values[sampled], self._unit[sampled] / 2
        differences = np.subtract.outer(sample, sample)
        differences = np.sort(differences[differences > 0])
        reach = np.searchsorted(differences, differences + np.median(error), side="right")
        self.trials = len(differences) * (len(differences) - 1) // 2
        """The pairs of differences that were compared."""
        self.chance = float((reach - np.arange(1, len(reach) + 1)).sum() / max(self.trials, 1))
        self._sample, self._error = sample, error

    @cached_property
    def coarse(self) -> bool:
        """Whether the output is discrete by its nature, so that no tie is a surprise."""
        gaps = np.diff(self.values)
        return self.chance > _COARSE or _evenly_spaced(gaps) or _made_of_counts(self._sample, self._error)

    def _units(self, sample: Floats) -> Floats:
        """The step to each value's next: by decimals or by significant digits, whichever the sample is printed with."""
        size = np.abs(self.values)
        noise = max(10.0**-_DIGITS * size.max(), 1e-9 * np.ptp(self.values), 1e-300)
        texts = [f"{value:.{_DIGITS - 1}e}".split("e") for value in np.abs(sample).tolist() if value]
        printed = [(len(digits.rstrip("0")) - 1, int(exponent)) for digits, exponent in texts] or [(1, 0)]
        decimals = max(digits - exponent - 1 for digits, exponent in printed)
        significant = max(digits for digits, _ in printed)
        by_digits = 10.0 ** (np.floor(np.log10(np.maximum(size, noise))) - significant + 1)
        single = size.max() < 1e38 and (sample.astype(np.float32) == sample).all()
        return np.maximum(np.maximum(by_digits, size * 2.0**-21 * single), max(10.0**-decimals, noise))

    def telling(self, among: Bools) -> Bools:
        """Those of the marked values that have nothing special about them: not round, not simple, not in a crowd."""
        among = among & ~self._crowded & ~is_short(self.values)
        if among.any():
            values, unit = self.values[among], self._unit[among]
            shorter = values / 10 ** np.ceil(np.log10(100 * unit) - 1e-9)
            among[among] = (np.abs(shorter - np.round(shorter)) > 1e-5) & ~is_fraction(values, unit / 2, 0.01)
        return among & (among.any() and not self.coarse)


def _evenly_spaced(gaps: Floats) -> bool:
    """As any smooth function of a count is. Among arbitrary values, one gap in nine is this like the next."""
    alike = np.minimum(gaps[1:], gaps[:-1]) > 0.8 * np.maximum(gaps[1:], gaps[:-1])
    return bool(alike.sum() >= max(0.4 * len(alike), 5))


def _made_of_counts(sample: Floats, error: Floats) -> bool:
    """Ratios of counts, also shifted or scaled, and their roots and logarithms."""
    if len(sample) < 5 or not 1e-50 < np.abs(sample).max() < 1e50:
        return False
    pivot, widest = sample[np.abs(sample).argmax()], error.max()
    power = np.exp(np.clip(sample, -30, 30))
    forms = [
        (sample, error),
        (sample - pivot, 2 * widest + error),
        (sample / pivot, 2 * (widest + error) / abs(pivot)),
        (sample**2, 2 * np.abs(sample) * error + error**2),
        (np.where(np.abs(sample) < 30, power, np.pi), power * error),
    ]
    values, errors = (np.concatenate(part) for part in zip(*forms, strict=True))
    simple = is_fraction(values, np.maximum(errors, 1e-300), 0.3).reshape(len(forms), -1)
    return bool((simple.mean(axis=1) >= 0.9).any())
