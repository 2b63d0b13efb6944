"""A table's rows as arrays: its distinct cells, and which of them stands in each place.

A question about a cell is then asked once for each distinct one, and not at all for a plain number.
"""

import itertools
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self, overload

import numpy as np
from numpy.typing import NDArray

from app.files.options import Cell, Row
from app.files.text.cells import is_number, plain_numbers
from app.selection.arrays import Bools, Floats, Ints

EMPTY = 0
"""The code of the empty cell."""


class Coder:
    """Gives equal cells the same code, counting up."""

    def __init__(self) -> None:
        self.known: dict[Any, int] = defaultdict(itertools.count(EMPTY + 1).__next__, {"": EMPTY})

    def codes(self, cells: Iterable[Cell]) -> Ints:
        return np.fromiter(map(self.known.__getitem__, cells), np.int32)


@dataclass(eq=False, repr=False)
class Rows(Sequence[Row]):
    """An index or a slice makes `Row` objects, which suits a sample. The other methods take all rows at once."""

    cells: NDArray[np.object_]
    """By code."""
    plain: Floats
    """By code, as `plain_numbers` gives them."""
    are_distinct: bool
    """Whether no two codes stand for equal cells."""
    codes: Ints
    """The cells of all rows, one row after the other. They have 32 bits, to save memory."""
    starts: Ints
    """Where each row begins in `codes`."""
    lengths: Ints
    numbers: Ints
    """Each row's number in its file."""

    @classmethod
    def coded(cls, cells: list[Cell], codes: Ints, lengths: Ints, numbers: Ints, are_distinct: bool = True) -> Self:
        pool = np.fromiter(cells, object, len(cells))
        return cls(pool, plain_numbers(cells), are_distinct, codes, lengths.cumsum() - lengths, lengths, numbers)

    @classmethod
    def of(cls, rows: Sequence[Row]) -> Self:
        if isinstance(rows, cls):
            return rows
        coder, flat = Coder(), [cell for row in rows for cell in row.cells]
        codes = coder.codes(flat)
        zeros = np.flatnonzero(codes == coder.known.get(0.0, -1))  # 0 and −0 are equal, and each must stay as it is.
        codes[zeros] = len(coder.known) + np.arange(len(zeros))
        cells = [*coder.known, *(flat[at] for at in zeros.tolist())]
        lengths = np.array([len(row.cells) for row in rows], np.int64)
        return cls.coded(cells, codes, lengths, np.array([row.number for row in rows], np.int64), not len(zeros))

    def __len__(self) -> int:
        return len(self.starts)

    @overload
    def __getitem__(self, at: int) -> Row: ...

    @overload
    def __getitem__(self, at: slice) -> list[Row]: ...

    def __getitem__(self, at: int | slice) -> Row | list[Row]:
        if isinstance(at, slice):
            return list(self.take(at))
        start = self.starts[at]
        return Row(int(self.numbers[at]), self.cells[self.codes[start : start + self.lengths[at]]].tolist())

    def __iter__(self) -> Iterator[Row]:
        for first in range(0, len(self), 256):
            part = self.take(slice(first, first + 256))
            cells = iter(self.cells[self.codes[part._places()[0]]].tolist())
            for number, length in zip(part.numbers.tolist(), part.lengths.tolist(), strict=True):
                yield Row(number, list(itertools.islice(cells, length)))

    def take(self, rows: Ints | Bools | slice) -> Self:
        if not isinstance(rows, slice) and rows.dtype == bool and rows.all():
            return self
        return replace(self, starts=self.starts[rows], lengths=self.lengths[rows], numbers=self.numbers[rows])

    def merged(self, other: "Rows") -> "Rows":
        """The rows of both, in the order of their numbers."""
        both = Rows(
            np.concatenate([self.cells, other.cells]),
            np.concatenate([self.plain, other.plain]),
            False,
            np.concatenate([self.codes, np.where(other.codes == EMPTY, EMPTY, other.codes + len(self.cells))]),
            np.concatenate([self.starts, other.starts + len(self.codes)]),
            np.concatenate([self.lengths, other.lengths]),
            np.concatenate([self.numbers, other.numbers]),
        )
        return both.take(np.argsort(both.numbers, kind="stable"))

    def column(self, at: int) -> Ints:
        """Each row's code in this column. A row that is too short has the empty cell."""
        codes = self.codes.take(self.starts + at, mode="clip").astype(np.int64)
        codes[self.lengths <= at] = EMPTY
        return codes

    def filled(self) -> Bools:
        """Which rows have a cell that is not empty."""
        return self._have(self.codes != EMPTY)

    def with_numbers(self) -> Bools:
        """Which rows have a number, under either decimal mark."""
        found = self._have(~np.isnan(self.plain)[self.codes])
        places, _ = self.take(~found)._places()
        if (others := self._other_numbers(self.codes[places])).any():
            return found | self._have(others[self.codes])
        return found

    def words(self) -> set[tuple[int, Cell]]:
        """The cells that are no numbers, each with its column."""
        places, columns = self._places()
        codes = self.codes[places]
        worded = (np.isnan(self.plain) & ~self._other_numbers(codes))[codes]
        pairs = np.unique(columns[worded].astype(np.int64) * len(self.cells) + codes[worded])
        columns, codes = np.divmod(pairs, len(self.cells))
        return set(zip(columns.tolist(), self.cells[codes].tolist(), strict=True))

    def first_filled(self) -> Ints:
        """The code of each row's first cell that is not empty. Every row must have one."""
        codes = self.column(0)
        if (later := codes == EMPTY).any():
            filled = np.flatnonzero(self.codes)
            codes[later] = self.codes[filled[np.searchsorted(filled, self.starts[later])]]
        return codes

    def widths(self) -> Ints:
        """Each row's length without the empty cells at its end. Every row must have a cell that is not empty."""
        filled = np.flatnonzero(self.codes)
        return filled[np.searchsorted(filled, self.starts + self.lengths) - 1] + 1 - self.starts

    def _places(self) -> tuple[Ints, Ints]:
        """For every cell of the rows, its place in `codes` and its column."""
        columns = np.arange(self.lengths.sum()) - np.repeat(self.lengths.cumsum() - self.lengths, self.lengths)
        return np.repeat(self.starts, self.lengths) + columns, columns

    def _have(self, marked: Bools) -> Bools:
        """Which rows have one of the places that are marked in `codes`."""
        before = np.zeros(len(marked) + 1, np.min_scalar_type(self.lengths.max(initial=0)))
        np.cumsum(marked, dtype=before.dtype, out=before[1:])  # It wraps around, but never fully within one row.
        return before[self.starts + self.lengths] != before[self.starts]

    def _other_numbers(self, codes: Ints) -> Bools:
        """By code: whether it is among these, and is a number but not a plain one."""
        found = np.zeros(len(self.cells), bool)
        found[codes] = True
        found &= np.isnan(self.plain)
        found[found] = list(map(is_number, self.cells[found].tolist()))
        return found
