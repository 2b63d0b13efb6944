"""Reports as columns, in which form they go from a body or a file to the database."""

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

import numpy as np

from app.selection.arrays import Floats, Ints

Metrics = dict[str, float]


class Told(NamedTuple):
    """One report of a batch."""

    system: str
    replication: int | None
    value: float | None
    metrics: Metrics
    seed: int | None = None
    error: str | None = None


@dataclass
class Batch:
    names: list[str]
    systems: Ints
    """Places in `names`."""
    replications: Ints
    """0 where a report has none."""
    values: Floats
    """NaN where it has none."""
    metrics: Mapping[str, Floats] = field(default_factory=dict)
    """As columns, with NaN where a report lacks one. They are turned into `named`."""
    named: list[Metrics] | None = None
    """Each report's metrics, if any has some."""
    seeds: Ints | None = None
    """-1 where a report has none."""
    errors: dict[int, str] = field(default_factory=dict)
    """Of the runs that failed, by their places."""

    def __post_init__(self) -> None:
        if self.metrics:
            rows = zip(*(column.tolist() for column in self.metrics.values()), strict=True)
            self.named = [{name: x for name, x in zip(self.metrics, row, strict=True) if x == x} for row in rows]
            self.metrics = {}

    @classmethod
    def of_columns(
        cls,
        systems: Sequence[str],
        replications: Sequence[int | None],
        values: Sequence[float | None],
        metrics: Sequence[Metrics | None],
        seeds: Sequence[int | None],
        errors: Sequence[str | None] = (),
    ) -> Self:
        """Each has an entry for every report, which is None where that gives nothing."""
        places = {name: place for place, name in enumerate(dict.fromkeys(systems))}
        return cls(
            list(places),
            np.array([*map(places.__getitem__, systems)], np.int64),
            np.array([number or 0 for number in replications], np.int64),
            np.array(values, float),
            named=[each or {} for each in metrics] if any(metrics) else None,
            seeds=None
            if seeds.count(None) == len(seeds)
            else np.array([-1 if x is None else x for x in seeds], np.int64),
            errors={place: error for place, error in enumerate(errors) if error is not None},
        )

    @classmethod
    def of(cls, reports: Iterable[Any]) -> Self:
        """Each has the fields of a `Told`."""
        rows = [(x.system, x.replication, x.value, x.metrics, x.seed, x.error) for x in reports]
        return cls.of_columns(*(zip(*rows, strict=True) if rows else [()] * len(Told._fields)))

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, place: int) -> Told:
        value, seed = self.values.item(place), -1 if self.seeds is None else self.seeds.item(place)
        return Told(
            self.names[self.systems.item(place)],
            self.replications.item(place) or None,
            None if math.isnan(value) else value,
            self.named[place] if self.named else {},
            None if seed < 0 else seed,
            self.errors.get(place),
        )

    def __iter__(self) -> Iterator[Told]:
        return map(self.__getitem__, range(len(self)))

    def with_outputs(self, changed: Mapping[int, tuple[float, Metrics]]) -> Self:
        """With another value and other metrics at these places."""
        if not changed:
            return self
        values, named = self.values.copy(), list(self.named or itertools.repeat({}, len(self)))
        for place, (value, metrics) in changed.items():
            values[place], named[place] = value, metrics
        return type(self)(self.names, self.systems, self.replications, values, {}, named, self.seeds, self.errors)
