"""Finds the header among a file's rows, and columns in it."""

import re
from collections import Counter
from collections.abc import Sequence
from functools import cached_property

from app.errors import quoted
from app.files.cells import is_missing, is_number, text_of
from app.files.naming import Systems
from app.files.options import Cell, Reading, Row
from app.web.fields import searchable

SYSTEM = ("system", "scenario", "design", "alternative", "policy", "configuration", "config", "treatment")
REPLICATION = (
    "replication",
    "rep",
    "replicate",
    "replicationnumber",
    "runnumber",
    "run",
    "runid",
    "trial",
    "iteration",
)
VALUE = ("value", "result", "output", "response", "objective")
REPLICATION_HEADING = re.compile(r"(?:rep|replication|replicate|run)([0-9]{1,9})")

_UNIT = re.compile(r"[(\[].*[)\]]|%|\W|ms|sec|min|hr|kg|km|seconds|minutes|hours|days|units?|USD|EUR")
_TITLE_ROWS, _SAMPLE_ROWS = 100, 1000


def heading(cell: Cell) -> str:
    """`[run number]`, `Run_Number` and `RunNumber` are one heading."""
    return re.sub(r"[ _\[\]#.-]", "", searchable(text_of(cell)))


def _width(row: Row) -> int:
    return max((index + 1 for index, cell in enumerate(row.cells) if cell != ""), default=0)


def has_numbers(row: Row) -> bool:
    return any(map(is_number, row.cells))


def _is_units(row: Row) -> bool:
    return all(is_missing(cell) or _UNIT.fullmatch(text_of(cell)) for cell in row.cells)


class Table:
    def __init__(self, rows: list[Row], reading: Reading, systems: Systems) -> None:
        self._reading, self._systems = reading, systems
        unwanted = set(reading.options.skip_row)
        for row in rows:
            if row.number in unwanted:
                reading.skip(row.number, "named in `skip_row`")
        rows = [row for row in rows if row.number not in unwanted and row.cells.count("") < len(row.cells)]
        if not any(map(has_numbers, rows)):
            raise reading.refusal("it holds no numbers. Check that it is the right file, and `separator`.", "separator")
        at = self._find_header(rows)
        start = next(i for i, row in enumerate(rows) if has_numbers(row)) if at is None else at
        for row in rows[:start]:
            reading.skip(row.number, "a title, above the table")
        self.has_header = at is not None
        self.rows = rows[start + self.has_header :]
        self.header = [text_of(cell) for cell in rows[start].cells] if self.has_header else []
        if self.has_header:
            reading.how.header_row = rows[start].number or None
            self._square_up(rows[start])
        else:
            self.header = [""] * max(map(_width, self.rows))

    def _find_header(self, rows: list[Row]) -> int | None:
        options, top = self._reading.options, rows[:_TITLE_ROWS]
        if options.header_row is not None:
            if options.header_row and options.header_row not in (numbers := [row.number for row in rows]):
                raise self._reading.refusal("there is nothing in this row.", "header_row", options.header_row)
            return numbers.index(options.header_row) if options.header_row else None
        if rows[0].number == 0:  # JSON's keys.
            return 0
        widths = Counter(_width(row) for row in rows[:_SAMPLE_ROWS] if has_numbers(row))
        usual = widths.most_common(1)[0][0] if widths else 1
        for at, row in enumerate(top):
            if self._has_known_headings(row, usual):
                if all(is_number(cell) for cell in row.cells if cell != ""):
                    self._reading.how.notes.append(f"Row {row.number} names systems, so it was read as the header.")
                return at
        for at, row in enumerate(top[:-1]):
            below = rows[at + 2] if _is_units(rows[at + 1]) and at + 2 < len(rows) else rows[at + 1]
            words = not has_numbers(row) and not all(map(is_missing, row.cells))
            if words and _width(row) >= max(usual - 1, min(usual, 2)) and has_numbers(below):
                return at
        at = next((i for i, row in enumerate(top) if has_numbers(row)), 0)
        labels = [text_of(cell) for cell in rows[at].cells if cell != ""]
        if len(labels) > 2 and labels in ([str(i + first) for i in range(len(labels))] for first in (0, 1)):
            self._reading.how.notes.append(f"Row {rows[at].number} counts up, so it was read as the header.")
            return at
        return None

    def _has_known_headings(self, row: Row, usual_width: int) -> bool:
        """Whether it has headings that were asked for or are customary, or the names of the session's systems."""
        options, cells = self._reading.options, [cell for cell in row.cells if cell != ""]
        if len(cells) < min(usual_width, max(2, usual_width // 2)):
            return False
        known = {heading(name) for name in [options.value, options.replication, *options.system] if name}
        words = [heading(cell) for cell in cells if not is_number(cell)]
        customary = known.union(SYSTEM, REPLICATION).intersection(words) or any(
            map(REPLICATION_HEADING.fullmatch, words)
        )
        if customary and (len(words) > 1 or len(cells) == 1 or (words[0] in REPLICATION and len(cells) > 2)):
            return True  # One word before a number, such as "Run, 5", is a title.
        named = sum(self._systems.match(cell) is not None for cell in cells)
        return (
            named >= max(len(cells) - 1, 2)
            and len(set(cells)) == len(cells)
            and (named == len(cells) or (not is_number(cells[0]) and named > 2))
        )

    def _square_up(self, header: Row) -> None:
        """Refuse rows whose cells may have slipped into the wrong columns."""
        if all(len(row.cells) <= len(header.cells) for row in self.rows):
            return
        reading, data = self._reading, [row for row in self.rows if has_numbers(row)]
        row_names = all(
            len(row.cells) == len(header.cells) + 1 and text_of(row.cells[0]) == str(i) for i, row in enumerate(data, 1)
        )
        if data and row_names:  # R's write.table gives them no heading.
            self.header.insert(0, "")
        for row in data:
            if _width(row) > len(self.header):
                raise reading.refusal(
                    f"it has {_width(row)} cells, and the header {len(self.header)}. Quote cells that hold the"
                    " separator, or give `separator` or `skip_row`.",
                    "separator",
                    row.number,
                )

    def label(self, column: int) -> str:
        return quoted(self.header[column]) if self.header[column] else str(column + 1)

    def find(self, name: str) -> int | None:
        """The column of this heading; in a file without a header, of this number."""
        for same in (str, searchable, heading)[: 2 if is_number(name) else 3]:
            found = [index for index, cell in enumerate(self.header) if cell and same(cell) == same(name)]
            if len(found) > 1:
                where = " and ".join(str(index + 1) for index in found[:2])
                raise self._reading.refusal(
                    f"columns {where} are both {quoted(name)}. Rename one.", row=self._reading.how.header_row
                )
            if found:
                return found[0]
        return int(name) - 1 if re.fullmatch("[0-9]{1,5}", name) and 0 < int(name) <= len(self.header) else None

    def require(self, name: str, option: str) -> int:
        if (column := self.find(name)) is None:
            message = f"there is no column {quoted(name)}. Give `{option}` as one of {self.listed()}, or `header_row`."
            raise self._reading.refusal(message, option, self._reading.how.header_row)
        return column

    def usual(self, names: Sequence[str]) -> int | None:
        """The column with the first of these customary headings."""
        headings = [heading(cell) for cell in self.header]
        return next((headings.index(name) for name in names if name in headings), None)

    def listed(self, columns: Sequence[int] | None = None) -> str:
        columns = range(len(self.header)) if columns is None else columns
        return ", ".join(map(self.label, columns[:30])) + (", …" if len(columns) > 30 else "")

    @cached_property
    def _sampled_rows(self) -> list[Row]:
        return [row for row in self.rows[:_SAMPLE_ROWS] if has_numbers(row)]

    def sample(self, column: int) -> list[Cell]:
        """The column's first cells that hold something, in rows that hold numbers."""
        cells = (cell_at(row, column) for row in self._sampled_rows)
        return [cell for cell in cells if not is_missing(cell)]

    def is_text(self, column: int) -> bool:
        cells = self.sample(column)
        return 2 * sum(map(is_number, cells)) < len(cells)


def cell_at(row: Row, column: int) -> Cell:
    return row.cells[column] if column < len(row.cells) else ""
