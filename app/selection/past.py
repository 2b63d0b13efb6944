"""The objective's earlier values, which a procedure that pairs replications reads again when its leader changes."""

from dataclasses import dataclass
from typing import Protocol, Self

import numpy as np

from app.selection.arrays import Floats, Ints, spans

_PAGE = 16


class Past(Protocol):
    """Values are signed so that larger is better, and replications count from 0."""

    def add(self, n: Ints, counts: Ints, values: Floats) -> None:
        """Take note of results laid out as for `Moments.add`, for systems that had `n` before."""

    def read(self, rows: Ints, systems: Ints, numbers: Ints) -> Floats: ...

    def rows(self, index: Ints) -> Self:
        """The same values, for some runs of the batch."""


@dataclass
class _Shelf:
    """All values in one array that grows. A system's lie on pages, each twice as long as the one before."""

    start: Ints
    """Of each page of each system; 0 for one that has no room yet."""
    values: Floats
    used: int = 1


def _page_and_place(numbers: Ints) -> tuple[Ints, Ints]:
    """
    >>> [part.tolist() for part in _page_and_place(np.array([0, 15, 16, 47, 48]))]
    [[0, 0, 1, 1, 2], [0, 15, 0, 31, 0]]
    """
    page = np.frexp(numbers // _PAGE + 1)[1].astype(np.int64) - 1
    return page, numbers + _PAGE - (_PAGE << page)


@dataclass(frozen=True)
class InMemory:
    """For a caller that stores nothing itself. Its room follows the number of values, however uneven the counts are."""

    shelf: _Shelf
    runs: Ints

    @classmethod
    def empty(cls, batch: int, k: int, each: tuple[int, ...] = ()) -> Self:
        """`each` is the shape of one replication's values."""
        return cls(_Shelf(np.zeros((batch, k, 1), np.int64), np.zeros((1, *each))), np.arange(batch))

    def add(self, n: Ints, counts: Ints, values: Floats) -> None:
        shelf, (rows, systems, numbers) = self.shelf, spans(n, counts)
        runs, (page, place) = self.runs[rows], _page_and_place(numbers)
        if (new := place == 0).any():
            if (lack := int(page.max()) + 1 - shelf.start.shape[2]) > 0:
                shelf.start = np.pad(shelf.start, [(0, 0), (0, 0), (0, lack)])
            sizes = _PAGE << page[new]
            shelf.start[runs[new], systems[new], page[new]] = shelf.used + sizes.cumsum() - sizes
            before, shelf.used = shelf.used, shelf.used + int(sizes.sum())
            if shelf.used > len(shelf.values):
                old, shelf.values = shelf.values, np.zeros((2 * shelf.used, *shelf.values.shape[1:]))
                shelf.values[:before] = old[:before]
        shelf.values[shelf.start[runs, systems, page] + place] = values

    def read(self, rows: Ints, systems: Ints, numbers: Ints) -> Floats:
        page, place = _page_and_place(numbers)
        return self.shelf.values[self.shelf.start[self.runs[rows], systems, page] + place]

    def rows(self, index: Ints) -> Self:
        return type(self)(self.shelf, self.runs[index])

    def dump(self, n: Ints) -> Floats:
        """A row per run, system after system, padded with zeros."""
        totals = n.sum(axis=1, keepdims=True)
        table = np.zeros((len(n), int(totals.max()), *self.shelf.values.shape[1:]))
        table[np.arange(table.shape[1]) < totals] = self.read(*spans(np.zeros_like(n), n))
        return table

    @classmethod
    def load(cls, n: Ints, table: Floats) -> Self:
        past = cls.empty(n.shape[0], n.shape[1], table.shape[2:])
        past.add(np.zeros_like(n), n, table[np.arange(table.shape[1]) < n.sum(axis=1, keepdims=True)])
        return past
