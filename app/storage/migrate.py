"""Brings a database's schema up to date, safely when several processes start at once."""

import re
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
from app.storage.sqlite import SqliteFile

_POSTGRESQL_LOCK = int.from_bytes(b"pickbest")
_ALWAYS_THERE = {"idempotent_replies", "observations", "leases"}
"""Tables of every release, by which our database is told from another application's."""
_FIRST_TABLES = _ALWAYS_THERE | {
    *("projects", "users", "members", "tokens", "sessions", "events", "imports", "systems", "tags", "trace"),
    *("workers", "evaluations", "checkpoints"),
}  # fmt: skip
_OWN_SCHEMA = (
    " Or give it a schema of its own: run CREATE SCHEMA pickbest, and end the URL with"
    " ?options=-c%20search_path%3Dpickbest"
)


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
    if isinstance(database.backend, SqliteFile):
        with database.snapshot() as connection:
            _refuse_others(connection)
        with database.read() as connection:
            database.backend.choose_journal(connection)
    with database.write() as connection:
        if not database.is_sqlite:
            connection.exec_driver_sql("SET LOCAL lock_timeout = 0")  # Another process may be in a long migration.
            connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_POSTGRESQL_LOCK)))
            if connection.scalar(sa.select(sa.func.current_schema())) is None:
                path = connection.exec_driver_sql("SHOW search_path").scalar()
                raise StartupError(f"The database has no schema {path} that this user may use. Create it first.")
        _refuse_others(connection)
        command.upgrade(alembic_config(connection), "head")
        yield connection


def require_current(database: Database) -> None:
    """For commands that must not change the database."""
    if not database.is_sqlite or Path(database.url.database or "").exists():
        with database.snapshot() as connection:
            _refuse_others(connection)
            head = ScriptDirectory.from_config(alembic_config(connection)).get_current_head()
            if MigrationContext.configure(connection).get_current_revision() == head:
                return
    raise StartupError(
        "The database is empty or from an earlier release. Check the settings, or start the server once."
    )


def _refuse_others(connection: sa.Connection) -> None:
    """Leave alone the database of another application, which may use Alembic too, and that of a newer release."""
    tables = set(sa.inspect(connection).get_table_names())
    heads = MigrationContext.configure(connection).get_current_heads()
    if not tables >= _ALWAYS_THERE:
        numbered_as_ours = tables == {"alembic_version"} and all(re.fullmatch(r"\d{4}", head) for head in heads)
        if (taken := tables & {*_FIRST_TABLES, "alembic_version"}) and not numbered_as_ours:
            raise StartupError(
                f"The database holds another application's tables ({', '.join(sorted(taken))}), and was left"
                " untouched. Point PICKBEST_DATABASE_URL at a database for pickbest alone."
                + _OWN_SCHEMA
                * (connection.dialect.name == "postgresql")
            )
    known = {script.revision for script in ScriptDirectory.from_config(alembic_config(connection)).walk_revisions()}
    if unknown := set(heads) - known:
        raise StartupError(
            f"The database is from a newer release of pickbest (schema {', '.join(sorted(unknown))}), and was left"
            " untouched. Upgrade pickbest, or point PICKBEST_DATABASE_URL at another database."
        )
