"""Scales for charts, which hold for huge, tiny and constant values."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from pickbest.report.wording import figure

WIDTH = 720
LETTER = 6.8
"""The room that a character of a label takes, on average."""


@dataclass(frozen=True)
class Scale:
    """Puts the values from `low` to `high` at the positions from `start` to `end`."""

    low: float
    high: float
    start: float
    end: float

    @classmethod
    def around(cls, values: Iterable[float], start: float, end: float) -> "Scale":
        low, *_, high = sorted([*values] * 2)
        size = max(abs(low), abs(high))
        margin = max((high - low) / 20, 16 * math.ulp(size), 1e-300) if high > low else max(size / 10, 1e-300)
        return cls(low - margin, high + margin, start, end) if size else cls(-1, 1, start, end)

    def __call__(self, value: float) -> float:
        return round(self.start + (value - self.low) / (self.high - self.low) * (self.end - self.start), 1)

    def ticks(self, most: int = 7) -> list[tuple[float, str]]:
        """Round values with their positions, and fewer of them where their labels are long."""
        rough = (self.high - self.low) / most
        unit = 10.0 ** math.floor(math.log10(rough))
        step = next(unit * multiple for multiple in (1, 2, 5, 10) if unit * multiple >= rough)
        values = [i * step for i in range(math.ceil(self.low / step), math.floor(self.high / step) + 1)]
        ticks = [(self(value), figure(value, 1.01 * step)) for value in values]
        room = max((len(label) + 2 for _, label in ticks), default=0) * LETTER
        across = self.end > self.start
        return ticks[:: math.ceil(room / (self(self.low + step) - self.start))] if across and ticks else ticks
