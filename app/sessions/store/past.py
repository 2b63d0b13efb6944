"""Lends a procedure the values that it has used, from the database, so that its state need not hold them."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Self

import numpy as np

from app.selection.arrays import Floats, Ints, spans
from app.selection.past import InMemory

if TYPE_CHECKING:
    from app.sessions.store.records import Key, Records

_MOST_AT_HAND, _MOST_AT_ONCE = 2000, 100_000
MOST_KEPT = 3_000_000


@dataclass
class StoredPast:
    records: Records
    sign: float
    metrics: dict[str, float]
    """The further objectives, with their signs. With any, a replication's values are a row."""
    _at_hand: dict[Key, list[float]] = field(default_factory=dict)
    """What the procedure was given last, which saves a step one query."""

    def add(self, n: Ints, counts: Ints, values: Floats) -> None:
        if len(values) <= _MOST_AT_HAND:
            rows = values.reshape(-1, 1 + len(self.metrics)).tolist()
            self._at_hand = dict(zip(_keys(*spans(n, counts)[1:]), rows, strict=True))

    def read(self, rows: Ints, systems: Ints, numbers: Ints) -> Floats:
        keys, at_hand = _keys(systems, numbers), self._at_hand
        if not self.metrics:
            values = self.records.values_at(set(keys) - at_hand.keys())
            return np.array([at_hand[key][0] if key in at_hand else self.sign * values[key] for key in keys])
        known = at_hand | {
            key: [self.sign * result.value, *(sign * result.metrics[name] for name, sign in self.metrics.items())]
            for key, result in self.records.results_at(set(keys) - at_hand.keys()).items()
        }
        return np.array([known[key] for key in keys])

    def rows(self, index: Ints) -> Self:
        return self


@dataclass
class KeptValues:
    """The first `n` values of each system. Each copy shares the values, and has an `n` that is never changed."""

    values: InMemory
    n: Ints

    @classmethod
    def empty(cls, k: int) -> Self:
        return cls(InMemory.empty(1, k), np.zeros((1, k), np.int64))

    def extend(self, counts: Ints, values: Floats) -> None:
        self.values.add(self.n, counts, values)
        self.n = self.n + counts

    def size(self) -> int:
        return 8 * self.values.shelf.used + self.values.shelf.start.nbytes


@dataclass
class KeptPast:
    """Among many systems, a new leader needs most of the values again, so the process keeps those that it has read."""

    kept: KeptValues
    stored: StoredPast

    def add(self, n: Ints, counts: Ints, values: Floats) -> None:
        follows = self.kept.n == n
        self.kept.extend(counts * follows, values.ravel()[follows[0].repeat(counts[0])])

    def read(self, rows: Ints, systems: Ints, numbers: Ints) -> Floats:
        np.maximum.at((needed := np.zeros_like(self.kept.n))[0], systems, numbers + 1)
        while (lack := np.maximum(needed - self.kept.n, 0)).any():
            counts = np.clip(_MOST_AT_ONCE - (lack.cumsum() - lack), 0, lack)
            self.kept.extend(counts, self.stored.read(*spans(self.kept.n, counts)))
        return self.kept.values.read(rows, systems, numbers)

    def rows(self, index: Ints) -> Self:
        return self


def _keys(systems: Ints, numbers: Ints) -> list[Key]:
    return list(zip(systems.tolist(), (numbers + 1).tolist(), strict=True))
