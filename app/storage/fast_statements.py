"""For speed alone: the statements of a step are built once, and the driver runs them directly.

On PostgreSQL, the start of a transaction and its writes wait, and go with the next query or the commit.
"""

import functools
from collections import namedtuple
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import sqlalchemy as sa
from sqlalchemy.dialects import postgresql, sqlite
from sqlalchemy.dialects.postgresql import psycopg
from sqlalchemy.dialects.sqlite import pysqlite

from app.storage.round_trips import Command

WAITING, ROUND_TRIPS = "waiting commands", "round trips"
_WORTH_COPYING, _AT_ONCE = 10, 20_000
_STATEMENT_SIZES = (80, 8, 1)
"""In rows. An old SQLite takes at most 999 parameters."""
_DIALECTS: dict[str, Any] = {
    "sqlite": pysqlite.dialect(paramstyle="qmark"),
    "postgresql": psycopg.dialect(paramstyle="format"),  # type: ignore[no-untyped-call]
}


class Statement:
    """Values pass unconverted both ways, so SQLite gives a boolean as 0 or 1. Errors are the driver's own."""

    def __init__(self, statement: Any, sets: Sequence[str] | None = None) -> None:
        """`statement` may be a mapping by dialect. One that writes only some columns names those that it `sets`."""
        each = statement if isinstance(statement, dict) else dict.fromkeys(_DIALECTS, statement)
        compiled = {name: each[name].compile(dialect=dialect, column_keys=sets) for name, dialect in _DIALECTS.items()}
        self._sql = {name: str(form) for name, form in compiled.items()}
        self._order = {name: form.positiontup for name, form in compiled.items()}
        self._constants = {k: v for form in compiled.values() for k, v in form.params.items() if v is not None}
        self._row: Any = namedtuple("Row", each["sqlite"].exported_columns.keys())  # type: ignore[misc]

    def _in_order(self, dialect: str, values: Mapping[str, Any]) -> list[Any]:
        return [values[key] if key in values else self._constants[key] for key in self._order[dialect]]

    def rows(self, connection: sa.Connection, values: Mapping[str, Any]) -> list[Any]:
        """As plain tuples."""
        name = connection.dialect.name
        query = self._sql[name], self._in_order(name, values)
        return send(connection, query) if name == "postgresql" else cursor_of(connection).execute(*query).fetchall()

    def first(self, connection: sa.Connection, values: Mapping[str, Any]) -> Any:
        """With its columns by name; or None."""
        return self._row._make(rows[0]) if (rows := self.rows(connection, values)) else None

    def run(self, connection: sa.Connection, rows: Sequence[Mapping[str, Any]]) -> None:
        """Once for each row, within `Database.write`."""
        if rows:
            _write(connection, self._sql, [self._in_order(connection.dialect.name, row) for row in rows])


def upsert(table: sa.Table, changes: Callable[[Any], dict[str, Any]]) -> Statement:
    """Insert a row; or if its key is taken, make the `changes`, which follow from the new row's columns."""
    inserts: dict[str, Any] = {"sqlite": sqlite.insert(table), "postgresql": postgresql.insert(table)}
    key = list(table.primary_key)
    return Statement(
        {name: x.on_conflict_do_update(index_elements=key, set_=changes(x.excluded)) for name, x in inserts.items()}
    )


class Insert:
    """Adds rows that give every column, in the table's order. PostgreSQL takes many at once by COPY."""

    def __init__(self, table: sa.Table) -> None:
        columns = ", ".join(map(_DIALECTS["postgresql"].identifier_preparer.quote, table.c.keys()))
        self._table, self._names = table.name, table.c.keys()
        self._copy = f"COPY {table.name} ({columns}) FROM STDIN"
        self._sql = {name: str(table.insert().compile(dialect=dialect)) for name, dialect in _DIALECTS.items()}

    def run(self, connection: sa.Connection, rows: Sequence[Sequence[Any]]) -> None:
        if len(rows) >= _WORTH_COPYING and connection.dialect.name == "postgresql":
            send_waiting(connection)
            with cursor_of(connection).copy(self._copy) as copy:
                for row in rows:
                    copy.write_row(row)
        elif rows:
            _write(connection, self._sql, rows)

    def columns(self, connection: sa.Connection, count: int, given: Mapping[str, Any]) -> None:
        """Each column is an array, a list, or one value for all `count` rows. SQLite is sent such a value once."""
        for start in range(0, count, _AT_ONCE):
            size, varied = min(count - start, _AT_ONCE), {}
            for name, column in given.items():
                if isinstance(column, list | np.ndarray):
                    varied[name] = part if isinstance(part := column[start : start + size], list) else part.tolist()
            if size < _WORTH_COPYING or connection.dialect.name != "sqlite":
                each = (varied[name] if name in varied else [given[name]] * size for name in self._names)
                self.run(connection, list(zip(*each, strict=True)))
                continue
            shared, flat = {name: x for name, x in given.items() if name not in varied}, [None] * (size * len(varied))
            for place, column in enumerate(varied.values()):
                flat[place :: len(varied)] = column
            done = 0
            for rows in _STATEMENT_SIZES:
                step, end = rows * len(varied), len(flat) - (len(flat) - done) % (rows * len(varied))
                values = [[*shared.values(), *flat[at : at + step]] for at in range(done, end, step)]
                cursor_of(connection).executemany(_of_many(self._table, (*shared,), (*varied,), rows), values)
                done = end


@functools.lru_cache(64)
def _of_many(table: str, shared: tuple[str, ...], varied: tuple[str, ...], rows: int) -> str:
    """An INSERT for SQLite, whose rows all name the first parameters."""
    first = [f"?{place}" for place in range(1, len(shared) + 1)]
    own = iter(range(len(shared) + 1, len(shared) + rows * len(varied) + 1))
    each = (", ".join([*first, *(f"?{next(own)}" for _ in varied)]) for _ in range(rows))
    names = ", ".join(map(_DIALECTS["sqlite"].identifier_preparer.quote, [*shared, *varied]))
    return f"INSERT INTO {table} ({names}) VALUES ({'), ('.join(each)})"


def _write(connection: sa.Connection, sql: Mapping[str, str], rows: Sequence[Sequence[Any]]) -> None:
    if connection.dialect.name == "postgresql":
        send_later(connection, *[(sql["postgresql"], row) for row in rows])
    else:
        cursor_of(connection).executemany(sql["sqlite"], rows)


def send_later(connection: sa.Connection, *commands: Command) -> None:
    connection.info.setdefault(WAITING, []).extend(commands)


def send(connection: sa.Connection, *commands: Command) -> list[Any]:
    """After those that wait. Return the rows of the last."""
    return (notes := connection.info)[ROUND_TRIPS].send([*notes.pop(WAITING, ()), *commands])


def send_waiting(connection: sa.Connection, *_: object) -> None:
    if WAITING in connection.info:
        send(connection)


def cursor_of(connection: sa.Connection) -> Any:
    """One for each connection, since psycopg's takes long to make."""
    if (cursor := connection.info.get("cursor")) is None:
        driver: Any = connection.connection.driver_connection
        binary = {"binary": True} if connection.dialect.name == "postgresql" else {}
        cursor = connection.info["cursor"] = driver.cursor(**binary)
    return cursor
