"""Stored results as columns, in which a request looks up many at once."""

import json
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from app.selection.arrays import Bools, Floats, Ints
from app.sessions.schemas.batch import Metrics

_BITS = 31


def codes_of(systems: Ints, replications: Ints) -> Ints:
    """One number for each replication, in the order of the systems and then of their replications."""
    return (systems << _BITS) + replications


def keys_of(codes: Ints) -> tuple[Ints, Ints]:
    return codes >> _BITS, codes & (2**_BITS - 1)


def places_in(among: Ints, codes: Ints) -> Ints:
    """Where each code is in the sorted ones, or -1."""
    if not len(among):
        return np.full(len(codes), -1)
    places = among.searchsorted(codes)
    return np.where(among.take(places, mode="clip") == codes, places, -1)


class Results(NamedTuple):
    """Sorted by their `codes`."""

    codes: Ints
    values: Floats
    metrics: list[Metrics] | None
    """None where no result has any."""
    reassigned: Bools

    @classmethod
    def of_rows(cls, rows: Sequence[Sequence[Any]]) -> "Results":
        """Each has the system, the replication, the value, the metrics' text and whether it was reassigned."""
        if not rows:
            return NO_RESULTS
        systems, replications, values, texts, reassigned = zip(*rows, strict=True)
        metrics = json.loads(f"[{','.join([text or '{}' for text in texts])}]") if any(texts) else None
        found = cls(
            codes_of(np.array(systems), np.array(replications)), np.array(values), metrics, np.array(reassigned, bool)
        )
        return found.at(np.unique(found.codes, return_index=True)[1])

    def at(self, places: Ints) -> "Results":
        metrics = self.metrics and [*map(self.metrics.__getitem__, places.tolist())]
        return Results(self.codes[places], self.values[places], metrics, self.reassigned[places])

    def joined(self, more: "Results") -> "Results":
        if not (len(self.codes) and len(more.codes)):
            return self if len(self.codes) else more
        metrics = None
        if self.metrics or more.metrics:
            metrics = [each for part in (self, more) for each in part.metrics or [{}] * len(part.codes)]
        codes, values = np.concatenate([self.codes, more.codes]), np.concatenate([self.values, more.values])
        both = Results(codes, values, metrics, np.concatenate([self.reassigned, more.reassigned]))
        return both.at(np.unique(codes, return_index=True)[1])


NO_RESULTS = Results(np.zeros(0, np.int64), np.zeros(0), None, np.zeros(0, bool))
