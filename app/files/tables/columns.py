"""A column: its distinct cells, which of them each row has, and plain facts about them."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from app.errors import quoted
from app.files.formats.rows import Rows
from app.files.options import Cell
from app.files.tables.patterns import distinct
from app.files.text.cells import any_number, is_missing, is_number, loosely, one_line, plain_numbers, text_of
from app.files.text.headings import Role, suggested_role
from app.selection.arrays import Bools, Floats, Ints
from app.web.fields import is_printable

_SAMPLE = 1000
_TRUTHS = {"true", "false", "yes", "no", "t", "f", "y", "n"}
_DATE = re.compile(r"[0-9]{1,4}[-/.][0-9]{1,2}[-/.][0-9]{2,4}\b.*|(?:[0-9]+ days? )?[0-9]{1,2}:[0-9]{2}:[0-9]{2}.*")
_NUMBERED = re.compile(r"([^0-9]*)([0-9]{1,18})")


@dataclass(eq=False)
class Column:
    heading: str
    position: int
    """From 0; -1 for a column that the file does not have, such as the file's name."""
    cells: list[Cell]
    """The distinct ones."""
    codes: Ints
    declared: Role | None = None
    """The role that the file's format gives it."""
    parsed: Floats | None = None
    """`plain`, where that is known already."""

    @classmethod
    def of(cls, heading: str, position: int, cells: Iterable[Cell], declared: Role | None = None) -> Self:
        index: dict[Cell, int] = {}
        codes = np.fromiter((index.setdefault(cell, len(index)) for cell in cells), np.int64)
        return cls(heading, position, list(index), codes, declared)

    @classmethod
    def in_rows(cls, rows: Rows, codes: Ints) -> Self:
        """The column, with no heading, that has these codes of `rows`."""
        used, codes = distinct(codes)
        if rows.are_distinct:
            return cls("", -1, rows.cells[used].tolist(), codes, parsed=rows.plain[used])
        return cls.of("", -1, rows.cells[used].tolist()).take(codes)

    @classmethod
    def stacked(cls, parts: Sequence[Self]) -> Self:
        """The rows of these columns, one column after the other."""
        if len(parts) == 1:
            return parts[0]
        cells = cls.of("", -1, (cell for part in parts for cell in part.cells))
        starts = np.cumsum([0, *(len(part.cells) for part in parts)])
        return cells.take(np.concatenate([part.codes + start for part, start in zip(parts, starts, strict=False)]))

    @classmethod
    def turned(cls, columns: Sequence[Self], rows: Ints) -> Self:
        """One column, with no heading, of the cells that these columns have in these rows, row by row."""
        starts = np.cumsum([0, *(len(column.cells) for column in columns)])
        codes = np.column_stack([column.codes[rows] + start for column, start in zip(columns, starts, strict=False)])
        used, codes = distinct(codes.ravel())
        cells = [cell for column in columns for cell in column.cells]
        return cls.of("", -1, map(cells.__getitem__, used.tolist())).take(codes)

    def take(self, rows: Ints) -> Self:
        used, codes = distinct(self.codes[rows])
        parsed = None if self.parsed is None else self.parsed[used]
        return replace(self, cells=self.cells_of(used), codes=codes, parsed=parsed)

    def cells_of(self, codes: Ints) -> list[Cell]:
        return list(map(self.cells.__getitem__, codes.tolist()))

    @cached_property
    def plain(self) -> Floats:
        """For each distinct cell, its number if it is a plain one, or NaN. Only the others need a look one by one."""
        return plain_numbers(self.cells) if self.parsed is None else self.parsed

    def marks(self, test: Callable[[Cell], bool]) -> Bools:
        """The rows whose cell passes a test that no plain number passes."""
        passed = np.isnan(self.plain)
        passed[passed] = list(map(test, self.cells_of(np.flatnonzero(passed))))
        return passed[self.codes]

    def at(self, row: int) -> Cell:
        return self.cells[self.codes[row]]

    @property
    def label(self) -> str:
        """For a message."""
        return quoted(self.heading) if self.heading else str(self.position + 1)

    @property
    def name(self) -> str:
        """For an option."""
        return name if is_printable(name := one_line(self.heading)) else str(self.position + 1)

    @cached_property
    def hint(self) -> Role | None:
        return self.declared or suggested_role(self.heading)

    @cached_property
    def sample(self) -> list[Cell]:
        """Some of the distinct cells that hold something."""
        return [cell for cell in self.cells[:_SAMPLE] if not is_missing(cell)]

    @cached_property
    def is_text(self) -> bool:
        weights = np.bincount(self.codes)[:_SAMPLE].tolist()
        filled = [(cell, weight) for cell, weight in zip(self.cells, weights, strict=False) if not is_missing(cell)]
        return 2 * sum(weight for cell, weight in filled if is_number(cell)) < sum(weight for _, weight in filled)

    @property
    def is_numeric(self) -> bool:
        return bool(self.sample) and not self.is_text

    @property
    def is_truth(self) -> bool:
        return self.is_text and {text_of(cell).casefold() for cell in self.sample} <= _TRUTHS

    @property
    def is_date(self) -> bool:
        return self.is_text and all(_DATE.fullmatch(text_of(cell)) for cell in self.sample)

    @cached_property
    def _numbers_of_cells(self) -> Floats:
        if np.isfinite(self.plain).all():
            return self.plain
        numbers, others = self.plain.copy(), np.flatnonzero(np.isnan(self.plain))
        try:
            numbers[others] = np.array(self.cells_of(others), float)
        except ValueError:
            numbers[others] = np.array([any_number(cell) for cell in self.cells_of(others)], float)
        return np.where(np.isfinite(numbers), numbers, np.nan)

    @property
    def numbers(self) -> Floats:
        """Each row's, or NaN. Good enough to judge the column by; values are read more strictly."""
        return self._numbers_of_cells[self.codes]

    @cached_property
    def levels(self) -> Floats:
        """The distinct numbers, in order."""
        return np.unique(self._numbers_of_cells[~np.isnan(self._numbers_of_cells)])

    @cached_property
    def missing(self) -> Bools:
        """In a column of text, `none` is a name like any other."""
        if self.is_text:
            return np.array([cell == "" for cell in self.cells], bool)[self.codes]
        gone = np.isnan(self._numbers_of_cells)
        gone[gone] = [is_missing(self.cells[code]) for code in np.flatnonzero(gone).tolist()]
        return gone[self.codes]

    @cached_property
    def ids(self) -> Ints:
        """A number per row that is equal where the cells mean the same."""
        if len(self.cells) > _SAMPLE:
            return self.codes
        index: dict[str, int] = {}
        keys = ("" if not self.is_text and is_missing(cell) else loosely(cell) for cell in self.cells)
        return np.array([index.setdefault(key, len(index)) for key in keys], np.int64)[self.codes]

    @cached_property
    def count(self) -> int:
        """How many different things it holds. Nothing counts as one of them if it is common."""
        share = self.missing.mean()
        return int(self.ids.max()) + 1 - bool(0 < share < 0.2)

    @property
    def is_unique(self) -> bool:
        return self.count >= len(self.codes) - self.missing.sum() > 1

    @property
    def recurs(self) -> bool:
        return 1 < self.count <= len(self.codes) / 2

    @property
    def is_whole(self) -> bool:
        return self.is_numeric and len(self.levels) > 0 and bool((self.levels == np.round(self.levels)).all())

    @property
    def is_even(self) -> bool:
        """Whether its numbers are evenly spaced."""
        steps = np.diff(self.levels) if self.is_numeric and np.abs(self.levels).max(initial=0) < 1e150 else np.zeros(0)
        return len(steps) > 0 and bool(np.allclose(steps, steps[0], rtol=1e-6, atol=0))

    @cached_property
    def counts_up(self) -> bool:
        """Whether it holds 1, 2, 3 or 0, 1, 2, perhaps each after the same word."""
        numbers = self.levels if self.is_numeric else np.zeros(0)
        if self.is_text and all(matches := [_NUMBERED.fullmatch(text_of(cell)) for cell in self.sample]):
            found = [match for match in matches if match]
            numbers = np.unique([float(m[2]) for m in found]) if len({m[1] for m in found}) == 1 else numbers
        return (
            len(numbers) > 1 and numbers[0] in (0, 1) and bool((numbers == numbers[0] + np.arange(len(numbers))).all())
        )

    def has_digits(self, most: int) -> bool:
        """Whether no number has more significant digits than that, as numbers that a person chose."""
        return all(abs(float(f"{x:.{most}g}") - x) <= 1e-7 * abs(x) for x in self.levels[:_SAMPLE].tolist())
