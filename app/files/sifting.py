"""Tells a table's rows of data from its summaries, remarks and repeated headers, and reads what labels each."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cached_property

from app.errors import quoted
from app.files.cells import is_missing, is_summary, number, text_of
from app.files.naming import Systems
from app.files.options import Cell, Reading, Row
from app.files.table import Table, cell_at, has_numbers, heading

_WORD_AND_NUMBER = re.compile(r"[^\W\d]*[ _#-]?([0-9]{1,18})")


class Sieve:
    """`naming` are the columns that name a row's system, and `order` is the one that numbers its replication."""

    def __init__(
        self, table: Table, reading: Reading, systems: Systems, naming: Sequence[int], order: int | None
    ) -> None:
        self._table, self._reading, self._systems, self._naming, self._order = table, reading, systems, naming, order
        self._headings = [heading(cell) for cell in table.header]
        self._naming_headings = [table.header[column] for column in naming]
        self._labelled = order is not None and bool(table.sample(order))

    def rows(self) -> Iterator[tuple[Row, int | None]]:
        """The rows of data with their replication labels. The others are listed as skipped."""
        for row in self._table.rows:
            mark = "" if self._order is None else cell_at(row, self._order)
            if reason := self._reason_to_skip(row, mark):
                self._reading.skip(row.number, reason)
            else:
                yield row, self._label(row, mark) if self._labelled else None

    def system_of(self, row: Row) -> str:
        if (system := self._find_system(row)) is None:
            given = ", ".join(quoted(text_of(cell_at(row, column))) for column in self._naming)
            message = f"{given} names no system{self._systems.listed()}. Mend the cell, or give `system` or `skip_row`."
            raise self._reading.refusal(message, "system", row.number, self._table.listed(self._naming))
        return system

    def _find_system(self, row: Row) -> str | None:
        cells = [cell_at(row, column) for column in self._naming]
        return None if "" in cells else self._systems.find(cells, self._naming_headings)

    def _reason_to_skip(self, row: Row, mark: Cell) -> str | None:
        """`mark` is the row's replication cell."""
        first = row.cells[0] if row.cells[0] != "" else next(cell for cell in row.cells if cell != "")
        only_words = not has_numbers(row)
        if only_words and [heading(cell) for cell in row.cells] == self._headings:
            return "the header again"
        if mark and is_summary(mark):
            return f"a summary row ({mark})"
        if is_summary(first) and not self._names_known_system(row) and not self._names_system_like_a_summary(row, mark):
            return f"a summary row ({first})"
        if only_words and self._is_remark(row) and not self._names_known_system(row):
            return f"it holds no numbers, and begins {quoted(first)}"
        if self._labelled and is_missing(mark):
            return "its replication cell is empty, as in a summary row"
        return None

    def _names_known_system(self, row: Row) -> bool:
        return bool(self._naming and self._systems.known) and self._find_system(row) is not None

    def _names_system_like_a_summary(self, row: Row, mark: Cell) -> bool:
        """Without a session, a system may be called `min` or `average`. Unlike a summary, it has several rows."""
        if self._systems.known or (self._order is not None and is_missing(mark)):
            return False
        return self._name_recurs(row) and is_summary(cell_at(row, self._naming[0]))

    def _name_recurs(self, row: Row) -> bool:
        """Whether one column names the systems, and other rows have this row's name."""
        if len(self._naming) != 1:
            return False
        name = cell_at(row, self._naming[0])
        return name != "" and self._rows_per_name[name] > 1

    @cached_property
    def _rows_per_name(self) -> Counter[Cell]:
        return Counter(cell_at(row, self._naming[0]) for row in self._table.rows)

    def _is_remark(self, row: Row) -> bool:
        """Whether a row of words is a comment, a footer or the header's units, and not data with a word for a value."""
        if all(map(is_missing, row.cells)):
            return False
        opening = text_of(row.cells[0])
        comment = opening.startswith("#") and not opening[1:2].isupper()  # Not an error such as #DIV/0!.
        alone = opening != "" and all(cell == "" for cell in row.cells[1:]) and len(self._table.header) > 1
        return comment or alone or (row is self._table.rows[0] and not self._name_recurs(row))

    def _label(self, row: Row, mark: Cell) -> int:
        text = text_of(mark)
        value = number(re.sub(",0+$", "", text) if "," in text else mark, ".")
        if value is not None and value.is_integer() and abs(value) < 2**63:
            return int(value)
        if value is None and (match := _WORD_AND_NUMBER.fullmatch(text)):
            return int(match[1])
        message = f"{quoted(text)} is no replication number. Give `replication` as another column, or `none`."
        raise self._reading.refusal(message, "replication", row.number, self._table.label(self._order or 0))
