"""The statements of a step. Core builds them once, and the driver runs them with nothing in between."""

from collections import namedtuple
from collections.abc import Mapping, Sequence
from typing import Any

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import psycopg
from sqlalchemy.dialects.sqlite import pysqlite

WAITING = "waiting writes"
_WORTH_COPYING = 10
_DIALECTS: dict[str, Any] = {
    "sqlite": pysqlite.dialect(paramstyle="named"),
    "postgresql": psycopg.dialect(),  # type: ignore[no-untyped-call]
}


class Statement:
    """Values pass unconverted both ways, so SQLite gives a boolean as 0 or 1. Errors are the driver's own."""

    def __init__(self, statement: Any, sets: Sequence[str] | None = None) -> None:
        """`statement` may be a mapping by dialect. One that writes only some columns names those that it `sets`."""
        each = statement if isinstance(statement, dict) else dict.fromkeys(_DIALECTS, statement)
        compiled = {name: each[name].compile(dialect=dialect, column_keys=sets) for name, dialect in _DIALECTS.items()}
        self._sql = {name: str(form) for name, form in compiled.items()}
        self._constants = {
            name: {k: v for k, v in form.params.items() if v is not None} for name, form in compiled.items()
        }
        self._row: Any = namedtuple("Row", each["sqlite"].exported_columns.keys())  # type: ignore[misc]

    def rows(self, connection: sa.Connection, values: Mapping[str, Any]) -> list[Any]:
        name = connection.dialect.name
        send_waiting(connection)
        cursor = _cursor(connection).execute(self._sql[name], {**self._constants[name], **values})
        return list(map(self._row._make, cursor.fetchall()))

    def first(self, connection: sa.Connection, values: Mapping[str, Any]) -> Any:
        return next(iter(self.rows(connection, values)), None)

    def run(self, connection: sa.Connection, rows: Sequence[Mapping[str, Any]]) -> None:
        """Once for each row, within `Database.write`. The statement must hold no constants."""
        _write(connection, self._sql, rows)


class Insert:
    """Adds rows that give every column, in the table's order. PostgreSQL takes many at once by COPY."""

    def __init__(self, table: sa.Table) -> None:
        columns = ", ".join(map(_DIALECTS["postgresql"].identifier_preparer.quote, table.c.keys()))
        self._copy = f"COPY {table.name} ({columns}) FROM STDIN"
        self._sql = {
            name: f"INSERT INTO {table.name} ({columns}) VALUES ({', '.join([mark] * len(table.c))})"
            for name, mark in [("sqlite", "?"), ("postgresql", "%s")]
        }

    def run(self, connection: sa.Connection, rows: Sequence[Sequence[Any]]) -> None:
        if len(rows) < _WORTH_COPYING or connection.dialect.name == "sqlite":
            return _write(connection, self._sql, rows)
        send_waiting(connection)
        with _cursor(connection).copy(self._copy) as copy:
            for row in rows:
                copy.write_row(row)


def _write(connection: sa.Connection, sql: Mapping[str, str], rows: Sequence[Any]) -> None:
    if rows and connection.dialect.name == "postgresql":
        connection.info.setdefault(WAITING, []).append((sql["postgresql"], rows))
    elif rows:
        _cursor(connection).executemany(sql["sqlite"], rows)


def send_waiting(connection: sa.Connection, *_: object) -> None:
    """On PostgreSQL, writes wait for the next query or the commit, and then go in order with no pause for replies."""
    if waiting := connection.info.pop(WAITING, None):
        cursor = _cursor(connection)
        with cursor.connection.pipeline():
            for sql, rows in waiting:
                if len(rows) == 1:
                    cursor.execute(sql, rows[0])
                else:
                    cursor.executemany(sql, rows)


def _cursor(connection: sa.Connection) -> Any:
    """One for each connection, since psycopg's takes long to make."""
    if (cursor := connection.info.get("cursor")) is None:
        driver: Any = connection.connection.driver_connection
        binary = {"binary": True} if connection.dialect.name == "postgresql" else {}
        cursor = connection.info["cursor"] = driver.cursor(**binary)
    return cursor
