"""The running means of the metrics that the procedure does not read."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from app.selection.arrays import Floats, Ints

_MOST_CELLS = 1_000_000
"""Systems times outputs. Any further output is only stored."""


@dataclass(frozen=True)
class OtherOutputs:
    names: Sequence[str] = ()
    sums: Floats | None = None
    """For each system and output: the count, the first value, and the sum of the differences from that."""

    def after(
        self, systems: Ints, runs: Sequence[Mapping[str, float]], read: Collection[str], k: int, most: int
    ) -> Self:
        """With these runs' metrics, but for those that are `read`. The sums do not depend on how runs are grouped."""
        new = sorted(set[str]().union(*runs).difference(read, self.names))
        if not (names := [*self.names, *new[: max(min(most, _MOST_CELLS // k) - len(self.names), 0)]]):
            return self
        sums = np.zeros((k, len(names), 3))
        if self.sums is not None:
            sums[: len(self.sums), : len(self.names)] = self.sums
        values = np.array([[run.get(name, np.nan) for name in names] for run in runs])
        rows, outputs = np.nonzero(~np.isnan(values))
        cells, values, (count, first, total) = (
            systems[rows] * len(names) + outputs,
            values[rows, outputs],
            sums.reshape(-1, 3).T,
        )
        blank = np.flatnonzero(count[cells] == 0)
        started, at = np.unique(cells[blank], return_index=True)
        first[started] = values[blank[at]]
        np.add.at(total, cells, values - first[cells])
        np.add.at(count, cells, 1)
        return type(self)(names, sums)

    def means(self, system: int) -> dict[str, float]:
        """Each is over the runs that reported it."""
        if self.sums is None or system >= len(self.sums):
            return {}
        each = sorted(zip(self.names, self.sums[system].tolist(), strict=True))
        return {name: first + total / count for name, (count, first, total) in each if count}
