from pathlib import Path

import pytest
import sqlalchemy as sa
from alembic import command

import app.main  # noqa: F401  Declares every table.
from app.database import Database, database_url
from app.migrate import alembic_config
from app.settings import Settings
from app.startup import prepare
from tests.servers import free_port, problem


def refusal(server):
    assert server.process.wait(60) == 1
    log = server.log.read_text()
    assert "Traceback" not in log
    return log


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


def test_case_18_a_database_from_a_newer_release_is_refused_untouched(launch, new_database, tmp_path):
    url = new_database()
    database = Database(Settings(database_url=url))
    with database.write() as connection:
        connection.exec_driver_sql("CREATE TABLE alembic_version (version_num VARCHAR(32) PRIMARY KEY)")
        connection.exec_driver_sql("INSERT INTO alembic_version VALUES ('9999')")

    def snapshot():
        return (
            Path(database.url.database).read_bytes()
            if database.is_sqlite
            else sa.inspect(database.engine).get_table_names()
        )

    before = snapshot()
    assert "newer release" in refusal(launch(url, admin_token=None))
    assert snapshot() == before
    assert not (tmp_path / "data").exists()
    database.engine.dispose()


@pytest.mark.parametrize("scheme", ["postgres", "postgresql", "postgresql+psycopg2"])
def test_plain_postgresql_urls_work(scheme):
    assert database_url(Settings(database_url=f"{scheme}://u:p@host/db")).drivername == "postgresql+psycopg"


def test_bad_settings_are_explained_without_secrets(launch, tmp_path):
    (tmp_path / "text.db").write_text("This is not a database. " * 100)
    expected = {
        launch("mysql://user:hunter2@127.0.0.1/db"): "PICKBEST_DATABASE_URL must look like",
        launch(f"postgresql://user:hunter2@127.0.0.1:{free_port()}/db"): "Cannot use the database",
        launch(f"sqlite:///{tmp_path / 'text.db'}"): "not a database",
        launch(max_count="many"): "PICKBEST_MAX_COUNT",
        launch(admin_token="hunter2 hunter2"): "PICKBEST_ADMIN_TOKEN",
    }
    for server, hint in expected.items():
        assert hint in refusal(server)
        assert "hunter2" not in refusal(server)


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
