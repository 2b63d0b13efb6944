"""Brings a database's schema up to date, safely when several processes start at once."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import sqlalchemy as sa
from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory

from app.errors import StartupError
from app.storage.database import Database

_POSTGRESQL_LOCK = int.from_bytes(b"pickbest")


def alembic_config(connection: sa.Connection) -> Config:
    package = Path(__file__).parent.parent
    in_wheel = package / "_migrations"
    scripts = in_wheel if in_wheel.is_dir() else package.parent / "migrations"
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(scripts).replace("%", "%%"))
    return config


@contextmanager
def migrated(database: Database) -> Iterator[sa.Connection]:
    """Migrate, and yield the transaction while it still keeps other starting processes out."""
    with database.read() as connection:
        _refuse_newer(connection)
        if database.is_sqlite:
            _use_write_ahead_log(connection, database.timeout)
    with database.write() as connection:
        if not database.is_sqlite:
            connection.exec_driver_sql("SET LOCAL lock_timeout = 0")  # Another process may be in a long migration.
            connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_POSTGRESQL_LOCK)))
        _refuse_newer(connection)
        command.upgrade(alembic_config(connection), "head")
        yield connection


def require_current(database: Database) -> None:
    """For commands that must not change the database."""
    if not database.is_sqlite or Path(database.url.database or "").exists():
        with database.read() as connection:
            _refuse_newer(connection)
            head = ScriptDirectory.from_config(alembic_config(connection)).get_current_head()
            if MigrationContext.configure(connection).get_current_revision() == head:
                return
    raise StartupError(
        "The database is empty or from an earlier release. Check the settings, or start the server once."
    )


def _refuse_newer(connection: sa.Connection) -> None:
    known = {script.revision for script in ScriptDirectory.from_config(alembic_config(connection)).walk_revisions()}
    if unknown := set(MigrationContext.configure(connection).get_current_heads()) - known:
        raise StartupError(
            f"The database is from a newer release of pickbest (schema {', '.join(sorted(unknown))}), and was left"
            " untouched. Upgrade pickbest, or point PICKBEST_DATABASE_URL at another database."
        )


def _use_write_ahead_log(connection: sa.Connection, timeout: float) -> None:
    """The mode stays with the file. SQLite does not wait for a lock when it switches, so wait here."""
    deadline = time.monotonic() + timeout
    while True:
        try:
            connection.exec_driver_sql("PRAGMA journal_mode = WAL").all()
            return
        except sa.exc.OperationalError as error:
            if "locked" not in str(error.orig) or time.monotonic() > deadline:
                raise
            time.sleep(0.05)
