"""The rows of data of one file, or of several with the same columns, column by column."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np

from app.errors import Invalid, Way, quoted
from app.files.formats.grid import Grid
from app.files.formats.rows import Rows
from app.files.options import Reading, ReadOptions
from app.files.tables.columns import Column
from app.files.tables.file_names import FileName
from app.files.tables.header import Table, customary_column, find_column
from app.files.tables.sifting import ShortRows
from app.files.text.cells import loosely, text_of
from app.files.text.headings import Role
from app.selection.arrays import Ints

_MOST_LISTED = 30
_FROM_NAMES = {"file": ("file", "file name"), "folder": ("folder", "folder name"), "run": ("run in the file name",)}


class Source(NamedTuple):
    """One file's part of a frame."""

    reading: Reading
    header: list[str]
    has_header: bool
    columns: list[Column]
    """One for each heading."""
    numbers: Ints
    short_rows: ShortRows
    grid: Grid
    """It says all but the rows."""
    name: FileName

    @classmethod
    def of(cls, table: Table, data: Rows, grid: Grid, name: FileName) -> Self:
        columns = [Column.in_rows(data, data.column(at)) for at in range(len(table.header))]
        short_rows, grid = ShortRows.of(table, data), replace(grid, rows=[])
        return cls(table.reading, table.header, table.has_header, columns, data.numbers, short_rows, grid, name)

    def column(self, heading: str) -> Column:
        """It is empty if the file lacks it."""
        if heading in self.header:
            return self.columns[self.header.index(heading)]
        return Column("", -1, [""], np.zeros(len(self.numbers), np.int64))


@dataclass
class Frame:
    sources: list[Source]
    columns: list[Column]
    numbers: Ints
    """Each row's number in its file."""
    files: Ints
    """Each row's source."""
    units: list[Column] = field(default_factory=list)
    """The columns that give the units of others, once they have been taken out of `columns`."""

    @classmethod
    def of(cls, sources: list[Source]) -> Self:
        """The files' names become the columns `file`, `folder` and `run in the file name`, where they differ."""
        header, roles = sources[0].header, {h: r for source in sources for h, r in source.grid.roles.items()}
        same = all(source.header == header for source in sources)
        header = header if same else list(dict.fromkeys(text for source in sources for text in source.header))
        columns = []
        for position, text in enumerate(header):
            parts = [source.columns[position] if same else source.column(text) for source in sources]
            columns.append(replace(Column.stacked(parts), heading=text, position=position, declared=roles.get(text)))
        sizes = [len(source.numbers) for source in sources]
        # A single file's zeros take no memory.
        files = np.repeat(np.arange(len(sizes)), sizes) if len(sizes) > 1 else np.broadcast_to(np.int64(0), sizes)
        named = {"file": Role.BOOKKEEPING, "folder": Role.BOOKKEEPING, "run in the file name": Role.RUN}
        for (text, role), part in zip(named.items(), ("system", "folder", "run"), strict=True):
            cells = [getattr(source.name, part) for source in sources]
            if len(set(cells)) > 1:
                columns.append(Column.of(f"{text} name" if text in header else text, -1, cells, role).take(files))
        numbers = [source.numbers for source in sources]
        return cls(sources, columns, np.concatenate(numbers) if len(numbers) > 1 else numbers[0], files)

    def __len__(self) -> int:
        return len(self.files)

    def take(self, rows: Ints) -> Self:
        columns, units = ([column.take(rows) for column in some] for some in (self.columns, self.units))
        return replace(self, columns=columns, units=units, numbers=self.numbers[rows], files=self.files[rows])

    @property
    def readings(self) -> list[Reading]:
        return [source.reading for source in self.sources]

    @property
    def reading(self) -> Reading:
        """The first, which speaks for all."""
        return self.sources[0].reading

    @property
    def options(self) -> ReadOptions:
        return self.reading.options

    @property
    def metrics(self) -> list[str]:
        """The names of the further outputs to keep, those of constraints first."""
        return list(dict.fromkeys([*self.reading.expected.metrics, *self.options.metric]))

    @property
    def has_header(self) -> bool:
        return self.sources[0].has_header

    @property
    def own_columns(self) -> list[Column]:
        return [column for column in self.columns if column.position >= 0]

    def from_names(self, part: str) -> Column | None:
        """The column `file`, `folder` or `run`, if the files differ in that."""
        return next((c for c in self.columns if c.position < 0 and c.heading in _FROM_NAMES[part]), None)

    def find(self, name: str) -> Column | None:
        if name.isdecimal() and all(column.heading != name for column in self.columns):
            return next((column for column in self.columns if str(column.position + 1) == name != "0"), None)
        index = find_column([column.heading for column in self.columns], name, self.reading)
        return None if index is None else self.columns[index]

    def require(self, name: str, option: str) -> Column:
        if (column := self.find(name)) is None:
            choices = listed([column for column in self.columns if column.heading or not self.has_header])
            raise self.refusal(
                f"there is no column {quoted(name)}. Give `{option}` as one of {choices}, or `header_row`.", option
            )
        return column

    def customary(self, names: Sequence[str]) -> Column | None:
        index = customary_column([column.heading for column in self.columns], names)
        return None if index is None else self.columns[index]

    def refusal(
        self,
        message: str,
        option: str | None,
        at: int | None = None,
        column: str | None = None,
        ways: Sequence[Way] = (),
    ) -> Invalid:
        """`at` is one of the frame's rows; without it, the refusal points at the header."""
        if at is None:
            return self.reading.refusal(message, option, self.reading.how.header_row, column, ways)
        return self.sources[self.files[at]].reading.refusal(message, option, int(self.numbers[at]), column, ways)

    def skip(self, rows: Ints, reason: str) -> None:
        readings = self.readings
        for file, number in zip(self.files[rows].tolist(), self.numbers[rows].tolist(), strict=True):
            readings[file].skip(number, reason)

    def narrowed(self) -> Self:
        """Apply `where` and `ignore`. Two conditions with `=` on one column keep the rows of either."""
        wanted: dict[tuple[Column, bool], list[str]] = {}
        for condition in self.options.where:
            column, equal, value = self._condition(condition)
            wanted.setdefault((column, equal), []).append(value)
        kept = np.ones(len(self), bool)
        for (column, equal), values in wanted.items():
            keys = [loosely(cell) for cell in column.cells]
            if absent := [value for value in values if loosely(value) not in keys]:
                message = f"no row has {column.label} as {quoted(absent[0])}. Give `where` one of {some_cells(column)}."
                raise self.refusal(message, "where")
            kept &= np.isin(keys, [loosely(value) for value in values])[column.codes] == equal
        if not kept.any():
            raise self.refusal("no row meets every condition. Check `where`.", "where")
        ignored = [self.require(name, "ignore") for name in self.options.ignore]
        frame = replace(self, columns=[column for column in self.columns if column not in ignored])
        if not frame.own_columns:
            raise self.refusal("no column is left. Check `ignore`.", "ignore")
        if kept.all():
            return frame
        self.reading.note(f"`where` kept {kept.sum():,} of {len(self):,} rows.")
        return frame.take(np.flatnonzero(kept))

    def _condition(self, condition: str) -> tuple[Column, bool, str]:
        """The column, whether its cell must equal the value or differ, and the value. A heading may hold `=` too."""
        signs = list(re.finditer("!?=", condition[:500]))
        if not signs:
            raise self.refusal(f"give `where` as COLUMN=VALUE or COLUMN!=VALUE, not as {quoted(condition)}.", "where")
        sign = next((sign for sign in signs if self.find(condition[: sign.start()].strip())), signs[0])
        name, value = condition[: sign.start()].strip(), condition[sign.end() :].strip()
        if sign[0] == "!=" and (exclaimed := self.find(f"{name}!")):
            return exclaimed, True, value
        return self.require(name, "where"), sign[0] == "=", value


def listed(columns: Sequence[Column]) -> str:
    return ", ".join(c.label for c in columns[:_MOST_LISTED]) + (", …" if len(columns) > _MOST_LISTED else "")


def some_cells(column: Column, most: int = 8) -> str:
    cells = [quoted(text_of(cell)) for cell in column.cells[: most + 2] if cell != ""]
    return ", ".join(cells[:most]) + (", …" if len(cells) > most else "")
