from pathlib import Path

import sqlalchemy as sa

import app.main  # noqa: F401  Declares every table.
from app.settings import Settings
from app.storage.database import Database
from tests.servers import PATIENCE, free_port


def refusal(server):
    assert server.process.wait(PATIENCE) == 1
    log = server.log.read_text()
    assert "Traceback" not in log
    return log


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
