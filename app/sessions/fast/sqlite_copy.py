"""SQLite has one writer at a time. So lengthy work is done on a private copy, and only its outcome is copied back."""

import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import sqlalchemy as sa
from fastapi import Response

from app.accounts.calls import Call
from app.accounts.tables import projects, users
from app.sessions.store.repository import Repository
from app.sessions.store.tables import events, leases, observations, sessions, workers
from app.storage.database import Database, insert_one, metadata

_PARTS = [table for table in metadata.sorted_tables if table.primary_key.columns.keys()[0] == "session_id"]
"""The tables that hold a session, but for its own row and its events, which no work reads."""


@dataclass
class SessionCopy:
    call: Call
    """The same request, on the copy."""
    session: int | None = None
    """The session that was copied, if any."""
    marks: list[Any] | None = None
    stored: int = 0
    """The observations that it had."""

    def is_current(self, connection: sa.Connection) -> bool:
        """Whether the session is still as it was copied."""
        return _marks(connection, self.session) == self.marks

    def write_back(self, connection: sa.Connection) -> None:
        _attach(connection, self.call.database)
        with self.call.database.read() as copy:
            row = copy.execute(sa.select(sessions).filter_by(id=self.session)).one()
        connection.execute(sessions.update().filter_by(id=self.session).values(row._asdict()))
        for table in [*_PARTS, events]:
            if table not in (observations, events):
                connection.execute(table.delete().filter_by(session_id=self.session))
            rows = _rows(table, session_id=self.session)
            if table is observations:
                rows = rows.where(rows.selected_columns.sequence > self.stored)
            _insert(connection, table, rows)

    def add(self, repository: Repository, name: str) -> None:
        """Copy in a session that the work has created."""
        connection = repository.connection
        _attach(connection, self.call.database)
        with self.call.database.read() as copy:
            row = copy.execute(sa.select(sessions).filter_by(name=name)).one()._asdict()
        copied, row["uid"] = row.pop("id"), repository.free_uid(row["uid"])
        session = insert_one(connection, sessions.insert().values(row))
        for table in [*_PARTS, events]:
            _insert(connection, table, _rows(table, session_id=copied), session_id=session)


def change_on_copy(
    call: Call, project: str, name: str, change: Callable[[Call], Response], dry_run: bool
) -> Response | None:
    """Return None if its workers have changed the session meanwhile. The change must then be made under the lock."""
    with copy_of_session(call, project, name) as private:
        response = change(private.call)
        if dry_run:
            return response
        with call.database.write() as connection:
            if not private.is_current(connection):
                return None
            kept = call.idempotency.once(connection, f"session {private.session}", lambda: response)
            if kept is response:
                private.write_back(connection)
            return kept


@contextmanager
def copy_of_session(call: Call, project: str, name: str | None) -> Iterator[SessionCopy]:
    """Yield a database with the users, the projects, and this session alone."""
    with tempfile.TemporaryDirectory(prefix="pickbest-draft-") as folder:
        copy = Database(call.settings.model_copy(update={"database_url": None, "data_dir": Path(folder)}))
        private = SessionCopy(replace(call, database=copy, idempotency_key=None, use_copy=False))
        try:
            with copy.snapshot() as connection:
                metadata.create_all(connection)
                _attach(connection, call.database)
                for table in (users, projects):
                    _insert(connection, table, _rows(table))
                if name is not None:
                    _copy_session(connection, private, project, name)
            copy.engine.dispose()  # A write would lock whatever is attached to its connection.
            yield private
        finally:
            copy.engine.dispose()
            call.database.engine.dispose()


def _copy_session(connection: sa.Connection, private: SessionCopy, project: str, name: str) -> None:
    project_id = connection.scalar(sa.select(projects.c.id).filter_by(name=project))
    _insert(connection, sessions, _rows(sessions, project_id=project_id, name=name))
    private.session = Repository(connection, private.call.settings).identify(project, name)[0]
    for table in _PARTS:
        _insert(connection, table, _rows(table, session_id=private.session))
    private.marks = _marks(connection, private.session)
    private.stored = connection.scalar(sa.select(sa.func.max(observations.c.sequence))) or 0


def _marks(connection: sa.Connection, session: int | None) -> list[Any]:
    """Whatever changes a session changes one of these rows."""
    queries = [sa.select(sessions).filter_by(id=session)]
    queries += [sa.select(table).filter_by(session_id=session) for table in (leases, workers)]
    return [set(connection.execute(query)) for query in queries]


def _attach(connection: sa.Connection, other: Database) -> None:
    connection.exec_driver_sql("ATTACH ? AS other", (other.url.database,))


def _rows(table: sa.Table, **where: object) -> sa.Select[*tuple[Any, ...]]:
    """Of the attached database. Events leave their ids behind, and keep their order."""
    other = sa.table(table.name, *map(sa.column, table.c.keys()), schema="other")
    if table is events:
        return sa.select(*(column for column in other.c if column.name != "id")).filter_by(**where).order_by(other.c.id)
    return sa.select(other).filter_by(**where)


def _insert(connection: sa.Connection, table: sa.Table, rows: sa.Select[*tuple[Any, ...]], **instead: int) -> None:
    columns = dict(rows.selected_columns.items()) | {name: sa.literal(value) for name, value in instead.items()}
    connection.execute(table.insert().from_select(list(columns), rows.with_only_columns(*columns.values())))
