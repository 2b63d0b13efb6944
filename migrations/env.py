"""Runs on the service's own connection at start, or on PICKBEST_DATABASE_URL from the `alembic` command."""

from importlib import import_module

import sqlalchemy as sa
from alembic import context

from app.settings import Settings
from app.storage.database import Database, metadata


def migrate(connection: sa.Connection) -> None:
    context.configure(connection, target_metadata=metadata, transactional_ddl=True, render_as_batch=True)
    with context.begin_transaction():
        context.run_migrations()


if "connection" in context.config.attributes:
    migrate(context.config.attributes["connection"])
else:
    import_module("app.main")  # Declares every table, for `alembic check` and `--autogenerate`.
    with Database(Settings()).write() as own:
        migrate(own)
