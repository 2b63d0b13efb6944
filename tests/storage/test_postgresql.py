"""A company's PostgreSQL: a pooler before it, other applications in it, and defaults that are not ours."""

import os
import uuid
from concurrent.futures import ThreadPoolExecutor

import pytest

from app.errors import StartupError, Unavailable
from app.operations.backups import back_up, restore_backup
from app.operations.startup import prepare
from app.settings import Settings
from app.storage.database import Database
from tests.cases import simulator, table, terms
from tests.postgres import BINARIES, PgBouncer
from tests.servers import ok, problem, result

SETTINGS = "SELECT " + ", ".join(
    f"current_setting('{name}')"
    for name in ("synchronous_commit", "extra_float_digits", "transaction_isolation", "lock_timeout")
)
IN_SCHEMA = "&options=-c%20search_path%3Dpickbest"


@pytest.fixture
def new(postgres, monkeypatch):
    monkeypatch.setenv("PATH", f"{BINARIES}{os.pathsep}{os.environ['PATH']}")
    return lambda encoding="UTF8": postgres.create(f"test_{uuid.uuid4().hex}", encoding)


@pytest.fixture
def opened(tmp_path):
    databases = []

    def open_database(url, migrate=True, **more):
        databases.append(Database(settings := Settings(database_url=url, data_dir=tmp_path, **more)))
        if migrate:
            prepare(settings, databases[-1])
        return databases[-1]

    yield open_database
    for database in databases:
        database.engine.dispose()


def test_workers_through_pgbouncer_get_what_they_would_directly(new, pgbouncer, launch, one_server):
    pooled = launch(pgbouncer.url(new())).wait()
    simulate, definition = simulator(table(5, [0.0, 0.3, 0.6])), terms("kn++", None, 3) | {"seed": 1}
    sessions = [server.create(systems=["s0", "s1", "s2"], **definition) for server in (one_server, *[pooled] * 3)]
    with ThreadPoolExecutor(4) as threads:
        list(threads.map(lambda session, count: session.work(simulate, count), sessions, [12, 1, 3, 12]))
    assert len({(session.decision()["selected"], *session.column("n")) for session in sessions}) == 1
    assert ok(sessions[1].post("clone", {"name": "again"}), 201)["decision"]["status"] == "stopped"


@pytest.mark.parametrize("pooled", [False, True])
def test_our_settings_hold_and_reach_nobody_else(new, postgres, opened, pooled, request):
    name = postgres.run("SELECT current_database()", url=(url := new()))[0][0]
    theirs = ["synchronous_commit = off", "extra_float_digits = -3", "default_transaction_isolation = serializable"]
    postgres.run(*(f"ALTER DATABASE {name} SET {setting}" for setting in theirs))
    url = request.getfixturevalue("pgbouncer").url(url) if pooled else url
    database = opened(url, database_timeout_seconds=0.2)
    for _ in range(14):
        with database.write() as one, database.read() as other:
            assert one.exec_driver_sql(SETTINGS).one() == ("on", "3", "read committed", "200ms")
            assert other.exec_driver_sql("SELECT float8 '0.1' + 0.2").scalar() == 0.1 + 0.2
    with database.write() as connection:
        prepared = connection.exec_driver_sql("SELECT count(*) FROM pg_prepared_statements").scalar()
    assert (prepared == 0) is pooled
    for _ in range(4):
        assert postgres.run(SETTINGS, url=url) == [("off", "-3", "serializable", "0")]
    with database.write() as holder, pytest.raises(Unavailable), database.write() as waiter:  # noqa: PT012
        for connection in (holder, waiter):
            connection.exec_driver_sql("SELECT * FROM users FOR UPDATE")
    assert postgres.run("SELECT * FROM pg_locks WHERE locktype = 'advisory' AND classid > 0") == []


def test_a_backup_spoils_no_pooled_connection(new, postgres, pgbouncer, opened, tmp_path):
    url, by_session = new(), PgBouncer(postgres, "session")
    try:
        back_up(opened(by_session.url(url)), tmp_path / "taken")
    finally:
        by_session.close()
    assert (tmp_path / "taken").read_bytes().startswith(b"PGDMP")
    with pytest.raises(StartupError, match="PostgreSQL's own address"):
        back_up(opened(pgbouncer.url(url)), tmp_path / "refused")
    assert not (tmp_path / "refused").exists()


def test_a_schema_of_its_own_beside_another_application(new, postgres, opened, tmp_path):
    url, elsewhere, file = new(), new(), tmp_path / "backup"
    theirs = ["CREATE TABLE alembic_version AS SELECT '0001' AS version_num", "CREATE TABLE orders ()"]
    postgres.run(*theirs, url=url)
    with pytest.raises(StartupError, match=r"another application's tables \(alembic_version\).*search_path"):
        opened(url)
    with pytest.raises(StartupError, match="no schema pickbest"):
        opened(url + IN_SCHEMA)
    postgres.run("CREATE SCHEMA pickbest", url=url)
    back_up(opened(url + IN_SCHEMA), file)
    assert postgres.run("SELECT * FROM alembic_version", url=url) == [("0001",)]

    with pytest.raises(StartupError, match="holds the schema 'pickbest'"):
        restore_backup(opened(elsewhere, migrate=False), file)
    postgres.run("CREATE SCHEMA pickbest", url=elsewhere)
    restore_backup(opened(elsewhere + IN_SCHEMA, migrate=False), file)
    added = "INSERT INTO pickbest.projects (name, created_at) VALUES ('next', 0) RETURNING id, to_regclass('orders')"
    assert postgres.run(added, url=elsewhere) == [(2, None)]


@pytest.mark.parametrize("encoding", ["SQL_ASCII", "LATIN1"])
def test_other_encodings_hold_what_they_can(new, launch, encoding):
    server = launch(new(encoding)).wait()
    session = server.create(systems=["Größe", "b"], description="Übung")
    assert session.column("name") == ["Größe", "b"]
    assert len(ok(server.http.get(session.path.rpartition("/")[0], params={"q": "übung"}))["items"]) == 1
    told = session.post("observations", {"observations": [result("b", 1, 2.5)], "worker": "λ"})
    if encoding == "LATIN1":
        assert "encoding" in problem(told, 422, "unstorable_text")
    else:
        assert [row["worker"] for row in session.observations()] == ["λ"]
