"""Lends a procedure the values that it has used, from the database, so that its state need not hold them."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

from app.selection.arrays import Floats, Ints, spans
from app.sessions.store.records import Key, Records

_MOST_AT_HAND = 2000


@dataclass
class StoredPast:
    records: Records
    sign: float
    _at_hand: dict[Key, float] = field(default_factory=dict)
    """What the procedure was given last, which saves a step one query."""

    def add(self, n: Ints, counts: Ints, values: Floats) -> None:
        if len(values) <= _MOST_AT_HAND:
            self._at_hand = dict(zip(_keys(*spans(n, counts)[1:]), values.tolist(), strict=True))

    def read(self, rows: Ints, systems: Ints, numbers: Ints) -> Floats:
        keys = _keys(systems, numbers)
        stored = self.records.values_at(set(keys) - self._at_hand.keys())
        return np.array([self._at_hand[key] if key in self._at_hand else self.sign * stored[key] for key in keys])

    def rows(self, index: Ints) -> Self:
        return self


def _keys(systems: Ints, numbers: Ints) -> list[Key]:
    return list(zip(systems.tolist(), (numbers + 1).tolist(), strict=True))
