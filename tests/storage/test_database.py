"""Migrations, URLs and locks."""

import pytest
from alembic import command

import app.main  # noqa: F401  Declares every table.
from app.operations.startup import prepare
from app.settings import Settings
from app.storage.database import Database, database_url
from app.storage.migrate import alembic_config
from tests.servers import problem


def test_the_migrations_build_the_declared_schema(new_database, tmp_path):
    settings = Settings(database_url=new_database(), data_dir=tmp_path)
    database = Database(settings)
    assert [prepare(settings, database) for _ in range(2)] == [True, False]
    with database.read() as connection:
        command.check(alembic_config(connection))
        durability = (
            ["PRAGMA journal_mode", "PRAGMA synchronous"] if database.is_sqlite else ["SHOW synchronous_commit"]
        )
        assert [connection.exec_driver_sql(query).scalar() for query in durability] in (["wal", 2], ["on"])
    database.engine.dispose()


@pytest.mark.parametrize("scheme", ["postgres", "postgresql", "postgresql+psycopg2"])
def test_plain_postgresql_urls_work(scheme):
    assert database_url(Settings(database_url=f"{scheme}://u:p@host/db")).drivername == "postgresql+psycopg"


def test_a_busy_database_gives_503_and_then_recovers(launch, new_database):
    server = launch(new_database(), database_timeout_seconds=0.3).wait()
    session, other = server.create(), Database(Settings(database_url=server.database_url))
    with other.write() as connection:
        connection.exec_driver_sql("UPDATE sessions SET revision = revision")
        response = session.post("next")
        assert session.decision()["status"] == "running"
    other.engine.dispose()
    problem(response, 503, "database_unavailable")
    assert response.headers["retry-after"]
    assert len(session.take()) == 1
