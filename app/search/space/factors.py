"""One factor: a range or a list of levels. In a design's vector it is its number, or else its level's position."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Any, Self

import numpy as np

from app.selection.arrays import Floats

_DIGITS = 4
"""A continuous factor is rounded to so many digits of its range, or more near 0, so that people can read it."""


def exactly(number: float) -> Fraction:
    """As it was typed: 0.1 is a tenth."""
    return Fraction(number) if isinstance(number, int) else Fraction(repr(float(number)))


def common_step(numbers: Sequence[Fraction]) -> Fraction:
    """The largest of which all are whole multiples, or 0."""
    below = math.lcm(*(number.denominator for number in numbers))
    return Fraction(math.gcd(*(int(number * below) for number in numbers)), below)


@dataclass(frozen=True)
class Factor:
    name: str
    low: float
    high: float
    step: Fraction = Fraction(0)
    """Every level is `low` plus a multiple of it. It is 0 where the factor is continuous."""
    log: bool = False
    levels: Sequence[Any] = ()
    """Of a list. Numbers are sorted."""
    ordered: bool = True
    whole: bool = False
    """Whether the model gets an integer."""

    @classmethod
    def of_range(cls, name: str, low: float, high: float, step: float | None = None, log: bool = False) -> Self:
        if step is None:
            return cls(name, low, high, log=log)
        first, stride = exactly(low), exactly(step)
        last = first + (exactly(high) - first) // stride * stride
        return cls(name, low, float(last), stride, log, whole=first.denominator == stride.denominator == 1)

    @classmethod
    def of_levels(cls, name: str, levels: Sequence[Any]) -> Self:
        """Numbers have an order, and so have true and false. Other levels are only alike or not."""
        numeric = all(isinstance(level, int | float) and abs(level) <= 2**53 for level in levels)
        if not numeric or len(set(levels)) < len(levels):
            return cls(name, 0, len(levels) - 1, Fraction(1), levels=levels, ordered=False)
        levels = sorted(levels)
        step = common_step([exactly(level) - exactly(levels[0]) for level in levels]) or Fraction(1)
        return cls(name, float(levels[0]), float(levels[-1]), step, levels=levels)

    @cached_property
    def numbers(self) -> Floats:
        """Of a list's levels."""
        return np.array(self.levels, float) if self.ordered else np.arange(len(self.levels), dtype=float)

    @cached_property
    def count(self) -> float:
        """Of its levels, which may be endless."""
        if self.levels or self.low == self.high:
            return len(self.levels) or 1
        return round((self.high - self.low) / self.step) + 1 if self.step else math.inf

    @property
    def is_even(self) -> bool:
        """Whether every multiple of its `step` is a level."""
        return not self.levels or round((self.high - self.low) / self.step) + 1 == len(self.levels)

    def all_numbers(self) -> Floats:
        if self.levels:
            return self.numbers
        return self.snapped(self.low + float(self.step) * np.arange(self.count))

    def within(self, low: float, high: float) -> Self | None:
        """Cut down to these bounds, or None if no level is left."""
        slack = 1e-12 * max(abs(self.low), abs(self.high))
        if low <= self.low + slack and high >= self.high - slack:
            return self
        if self.levels:
            kept = [level for level in self.levels if low - slack <= level <= high + slack]
            return self.of_levels(self.name, kept) if kept else None
        low, high = max(low, self.low), min(high, self.high)
        if self.step and low <= high + slack:
            first, last = math.ceil((low - slack - self.low) / self.step), (high + slack - self.low) // self.step
            low, high = (float(exactly(self.low) + int(steps) * self.step) for steps in (first, last))
        elif high < low <= high + slack:
            low = high
        return replace(self, low=low, high=high) if low <= high else None

    def to_unit(self, x: Floats) -> Floats:
        """From 0 at its lowest to 1 at its highest. A list's levels lie evenly, whatever their numbers."""
        if self.low == self.high:
            return np.zeros_like(x)
        if self.levels:
            return np.interp(x, self.numbers, np.linspace(0, 1, len(self.levels)))
        if self.log:
            return np.log(np.maximum(x, self.low) / self.low) / math.log(self.high / self.low)
        return (x - self.low) / (self.high - self.low)

    def from_unit(self, u: Floats) -> Floats:
        u = np.clip(u, 0, 1)
        if self.levels:
            return np.interp(u, np.linspace(0, 1, len(self.levels)), self.numbers)
        return self.low * (self.high / self.low) ** u if self.log else self.low + u * (self.high - self.low)

    def drawn(self, u: Floats) -> Floats:
        """For uniform numbers. The end levels are as likely as the others."""
        half = 0.5 / max(self.count - 1, 1)
        return self.snapped(self.from_unit(u * (1 + 2 * half) - half))

    def snapped(self, x: Floats) -> Floats:
        """The nearest levels."""
        if self.levels:
            return self.numbers[np.rint(self.to_unit(x) * (len(self.levels) - 1)).astype(int)]
        if self.step:
            first, steps = exactly(self.low), np.rint((x - self.low) / float(self.step))
            below = math.lcm(first.denominator, self.step.denominator)  # One division gives 0.3 its usual digits.
            x = (float(first * below) + steps * float(self.step * below)) / float(below)
        return np.clip(x, self.low, self.high)

    def rounded(self, x: Floats) -> Floats:
        if self.step or self.low == self.high:
            return self.snapped(x)
        width = self.high - self.low
        size = np.minimum(np.maximum(x, self.low) if self.log else np.maximum(10 * np.abs(x), width / 1000), width)
        places = _DIGITS - 1 - np.floor(np.log10(size))
        up, down = 10.0 ** np.maximum(places, 0), 10.0 ** np.maximum(-places, 0)
        return np.clip(np.rint(x * up / down) * down / up + 0.0, self.low, self.high)

    def level(self, number: float) -> Any:
        """What the model gets."""
        if self.levels:
            return self.levels[int(np.searchsorted(self.numbers, number))]
        return round(number) if self.whole else float(number)

    def number(self, level: Any) -> float | None:
        """Undo `level`. None for what is not one of its levels."""
        if not self.ordered:
            same = (i for i, own in enumerate(self.levels) if own == level and (own is True) == (level is True))
            return next(same, None)
        if not isinstance(level, int | float) or not self.low <= level <= self.high:
            return None
        return float(level) if not self.step or self.snapped(np.array(float(level))) == level else None
