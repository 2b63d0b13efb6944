"""Where a table keeps its values: a row per replication, a column per system, or replications across."""

import re
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from app.errors import quoted
from app.files.cells import text_of
from app.files.naming import Systems, loosely
from app.files.options import Cell, Reading, Row
from app.files.sifting import Sieve
from app.files.table import REPLICATION, REPLICATION_HEADING, SYSTEM, VALUE, Table, cell_at, heading


class Found(NamedTuple):
    """A replication's cells, each with its row and column: the value, then the metrics."""

    system: str
    label: int | None
    cells: list[tuple[int, str, Cell]]


class Layout:
    def __init__(self, table: Table, reading: Reading, systems: Systems) -> None:
        self._table, self._reading, self._systems, self._options = table, reading, systems, reading.options
        self.metrics = list(dict.fromkeys([*reading.expected.metrics, *reading.options.metric]))
        options = self._options
        if len(options.system) == 1 and table.find(options.system[0]) is None and systems.match(options.system[0]):
            self._options = reading.options = options.model_copy(update={"system": [], "name": options.system[0]})
        self._naming = [table.require(name, "system") for name in self._options.system]
        unordered = options.replication == "none" and table.find("none") is None
        if options.replication and not unordered:
            self._replication: int | None = table.require(options.replication, "replication")
        else:
            self._replication = table.usual(REPLICATION)
        self._order = None if unordered else self._replication  # Even if it orders nothing, it holds no values.

    def find(self) -> Iterator[Found]:
        table, options, how = self._table, self._options, self._reading.how
        across = {
            i: int(m[1]) for i, cell in enumerate(table.header) if (m := REPLICATION_HEADING.fullmatch(heading(cell)))
        }
        how.replication = None if self._order is None else table.header[self._order]
        if (
            len(across) > 1
            and options.layout != "long"
            and not any(self._systems.match(table.header[i]) for i in across)
        ):
            how.layout = "wide"
            return self._across(across)
        if not self._naming and not options.name and options.layout != "wide":
            self._naming = self._naming_columns()
        side_by_side = options.layout == "wide" or (
            options.layout is None
            and not (self._naming or options.value or options.name)
            and table.usual(VALUE) is None
        )
        if side_by_side and (
            options.layout
            or sum(not table.is_text(i) for i in self._unclaimed()) > 1
            or any(map(self._systems.match, table.header))
        ):
            how.layout = "wide"
            return self._wide()
        how.layout = "long"
        return self._long()

    def _unclaimed(self) -> list[int]:
        """The columns that may hold values."""
        table = self._table
        columns = [i for i in range(len(table.header)) if i != self._replication and i not in self._naming]
        if table.has_header:
            return [i for i in columns if table.header[i] and not re.fullmatch(r"Unnamed: \d+", table.header[i])]
        return [i for i in columns if table.sample(i)]

    def _naming_columns(self) -> list[int]:
        table, known = self._table, self._systems.known
        if (column := table.usual(SYSTEM)) is not None and not self._systems.match(table.header[column]):
            return [column]
        if sum(self._systems.match(cell) is not None for cell in table.header) > 1:
            return []
        params = [table.find(key) for key in next(iter(known.values()), {})]
        if params and None not in params and table.has_header:
            return [column for column in params if column is not None]
        texts = [i for i in range(len(table.header)) if i != self._replication and table.is_text(i)]
        if known:
            fitting = [i for i in texts if any(map(self._systems.match, table.sample(i)))]
        else:  # A name recurs, and there is more than one; remarks and dates do not behave so.
            fitting = [i for i in texts if 1 < len(set(table.sample(i))) <= len(table.sample(i)) / 2]
        if len(fitting) > 1:
            raise self._reading.refusal(f"give `system` as one or more of {table.listed(fitting)}.", "system")
        return fitting

    def _value_column(self) -> int:
        table = self._table
        if self._options.value:
            return table.require(self._options.value, "value")
        metrics = [table.find(prefix + name) for name in self.metrics for prefix in ("", "metrics.")]
        numeric = [i for i in self._unclaimed() if i not in metrics and not table.is_text(i)]
        if (column := table.usual(VALUE)) is None and len(numeric) != 1:
            message = f"give `value`, the column to compare: one of {table.listed(numeric or None)}."
            message += " If each is a system, give `layout` as wide."
            raise self._reading.refusal(message, "value", self._reading.how.header_row)
        return numeric[0] if column is None else column

    def _metric_column(self, name: str) -> int:
        exported = self._table.find(f"metrics.{name}")
        return self._table.require(name, "metric") if exported is None else exported

    def _long(self) -> Iterator[Found]:
        table, reading = self._table, self._reading
        columns = [self._value_column(), *map(self._metric_column, self.metrics)]
        reading.how.value, reading.how.system = table.header[columns[0]], [table.header[i] for i in self._naming]
        only = None if self._naming else self._systems.of_file()
        places = [(table.label(column), column) for column in columns]
        usual = Counter(len(row.cells) for row in table.rows).most_common(1)[0][0] if table.rows else 0
        fewest = min(usual, sum(map(bool, table.header)))
        sieve = Sieve(table, reading, self._systems, self._naming, self._order)
        for row, label in sieve.rows():
            if columns[0] < len(row.cells) < fewest:
                message = f"it has {len(row.cells)} cells, and the others {usual}. Mend it, or give `skip_row`."
                raise reading.refusal(message, "skip_row", row.number)
            cells = [(row.number, where, cell_at(row, column)) for where, column in places]
            yield Found(only or sieve.system_of(row), label, cells)

    def _wide(self) -> Iterator[Found]:
        table, reading, known = self._table, self._reading, list(self._systems.known)
        if self.metrics:
            raise reading.refusal(
                f"a column per system leaves none for {quoted(self.metrics[0])}. Use a row per replication.", "layout"
            )
        columns = self._unclaimed()
        if table.has_header:
            columns = [i for i in columns if not table.is_text(i) or self._systems.match(table.header[i])]
            names = [self._systems.find([table.header[column]]) for column in columns]
            for column in sorted(set(range(len(table.header))) - {*columns, self._replication}):
                if table.sample(column):
                    reading.how.notes.append(f"Column {table.label(column)} is no system's, and was not read.")
        elif known and len(known) != len(columns):
            message = (
                f"it has {len(columns)} columns and no header, for {len(known)} systems. Add one, or give `header_row`."
            )
            raise reading.refusal(message, "header_row", table.rows[0].number)
        else:
            names = [*known] or [str(column + 1) for column in columns]
            reading.how.notes.append("There is no header, so the columns were taken as the systems in order.")
        for index, (column, name) in enumerate(zip(columns, names, strict=True)):
            if name is None or name in names[:index]:
                fault = "names a system a second time" if name else f"names no system{self._systems.listed()}"
                message = f"this heading {fault}. For a row per replication, give `value` and `system`."
                raise reading.refusal(message, "value", reading.how.header_row, table.label(column))
        if table.has_header and not known and not self._options.layout:
            reading.how.notes.append("Each column was taken as a system. If they are outputs, give `value`.")
        labels = [table.label(column) for column in columns]
        for row, label in Sieve(table, reading, self._systems, [], self._order).rows():
            for column, name, where in zip(columns, names, labels, strict=True):
                yield Found(name or "", label, [(row.number, where, cell_at(row, column))])

    def _across(self, replications: dict[int, int]) -> Iterator[Found]:
        """A row per statistic, as Arena writes it, or a row per system."""
        table, reading, value = self._table, self._reading, self._options.value
        reading.how.value = value
        texts = [column for column in range(len(table.header)) if column not in replications] or [0]
        if not self._naming and not self._options.name:
            by_system = not value and (
                (not self._systems.known and len(texts) == 1) or any(map(self._systems.match, table.sample(texts[0])))
            )
            usual = table.usual(SYSTEM)
            self._naming = [usual] if usual is not None else texts[:1] if by_system else []
        reading.how.system = [table.header[column] for column in self._naming]
        only = None if self._naming else self._systems.of_file()
        groups: dict[str, list[Row]] = {}
        sieve = Sieve(table, reading, self._systems, self._naming, None)
        for row, _ in sieve.rows():
            groups.setdefault(only or sieve.system_of(row), []).append(row)
        texts = [column for column in texts if column not in self._naming]
        for system, rows in groups.items():
            chosen = [self._statistic(rows, texts, name) for name in [value, *self.metrics]]
            for row in rows:
                if row not in chosen:
                    reading.skip(row.number, "another statistic")
            for column, label in replications.items():
                yield Found(system, label, [(row.number, table.label(column), cell_at(row, column)) for row in chosen])

    def _statistic(self, rows: list[Row], columns: list[int], name: str | None) -> Row:
        if name is None and len(rows) == 1:
            return rows[0]
        for column in columns if name else []:
            if len(found := [row for row in rows if loosely(cell_at(row, column)) == loosely(name or "")]) == 1:
                return found[0]
        offered = ", ".join(quoted(text_of(cell_at(row, (columns or [0])[0]))) for row in rows[:40])
        lead = f"no one row is {quoted(name)}. Give" if name else "give"
        raise self._reading.refusal(
            f"{lead} `value`, the statistic to compare: one of {offered}.", "value", rows[0].number
        )
