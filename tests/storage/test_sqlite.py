"""SQLite on a cluster: an old library, and a home directory on the network. `make oldest` runs a real old one."""

import re
import sqlite3
import sys
from contextlib import closing
from pathlib import Path, PureWindowsPath
from types import SimpleNamespace

import psutil
import pytest

import app
from app.errors import StartupError
from app.operations.backups import back_up
from app.operations.startup import prepare
from app.settings import Settings
from app.storage import sqlite
from app.storage.database import Database
from app.storage.network_folders import Folder, kind_of_folder
from tests.servers import ok, result


def mount(monkeypatch, *mounts):
    listed = [SimpleNamespace(mountpoint=str(at), fstype=kind, opts=options) for at, kind, options in mounts]
    monkeypatch.setattr(psutil, "disk_partitions", lambda all: listed)


def started(folder):
    prepare(settings := Settings(data_dir=folder), database := Database(settings))
    with database.read() as connection:
        found = [connection.exec_driver_sql(f"PRAGMA {name}").scalar() for name in ("journal_mode", "synchronous")]
    database.engine.dispose()
    return found


@pytest.mark.parametrize(
    ("kind", "options", "expected"),
    [
        ("xfs", "rw", Folder.LOCAL),
        ("nfs4", "rw,vers=4.2,local_lock=none", Folder.NETWORK),
        ("nfs", "rw,vers=3,nolock,local_lock=all", Folder.NETWORK_WITHOUT_LOCKS),
        ("lustre", "rw,flock", Folder.NETWORK),
        ("lustre", "rw,localflock", Folder.NETWORK_WITHOUT_LOCKS),
        ("fuse.glusterfs", "rw", Folder.NETWORK),
        ("fuse.sshfs", "rw", Folder.NETWORK_WITHOUT_LOCKS),
    ],
)
def test_the_nearest_mount_counts_through_links(monkeypatch, tmp_path, kind, options, expected):
    home = tmp_path / "home"
    mount(monkeypatch, ("/", "ext4", "rw"), (home, "autofs", ""), (home, kind, options), (home / "tmp", "tmpfs", ""))
    (tmp_path / "link").symlink_to(home)
    assert {kind_of_folder(tmp_path / name / "a" / "new.db") for name in ("home", "link")} == {expected}
    assert {kind_of_folder(tmp_path / name / "new.db") for name in ("homes", "home/tmp")} == {Folder.LOCAL}


def test_a_share_on_windows_is_a_network_folder(monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    resolved = [r"\\files\home\a.db", r"\\?\UNC\files\home\a.db", r"C:\a.db", r"\\?\C:\a.db"]
    kinds = [kind_of_folder(SimpleNamespace(resolve=lambda path=path: PureWindowsPath(path))) for path in resolved]
    assert kinds == [Folder.NETWORK] * 2 + [Folder.LOCAL] * 2


def test_the_journal_follows_the_folder(monkeypatch, tmp_path):
    assert started(tmp_path) == ["wal", 2]
    mount(monkeypatch, (tmp_path, "nfs4", "rw"))
    assert started(tmp_path) == ["delete", 3]
    assert sorted(path.name for path in tmp_path.iterdir()) == ["admin-token", "pickbest.db"]


def test_without_locks_one_machine_has_the_database(monkeypatch, tmp_path):
    mount(monkeypatch, (tmp_path, "nfs", "rw,nolock"))
    assert started(tmp_path) == started(tmp_path) == ["delete", 3]
    monkeypatch.setattr("socket.gethostname", lambda: "node2")
    for use in (lambda: started(tmp_path), lambda: back_up(Database(Settings(data_dir=tmp_path)), tmp_path / "copy")):
        with pytest.raises(StartupError, match=r"is used from the machine .* delete .*pickbest\.db-machine"):
            use()
    (tmp_path / "pickbest.db-machine").unlink()
    assert started(tmp_path) == ["delete", 3]


def test_a_server_on_a_rollback_journal_and_the_longest_statement(launch, tmp_path):
    session = launch(network_folder=True).wait().create(budget=10_000)
    session.tell(*(result("a", number, number / 7) for number in range(1, 511)))
    without = [{"system": "a", "replication": number} for number in range(1, 501)]
    clone = ok(session.post("clone", {"name": "short", "without": without, "renumber": True}), 201)
    assert clone["systems"][0]["received"] == 10
    with closing(sqlite3.connect(tmp_path / "data" / "pickbest.db")) as connection:
        assert connection.execute("PRAGMA journal_mode").fetchone() == ("delete",)


def test_no_statement_needs_returning():
    sources = Path(app.__file__).parent.rglob("*.py")
    assert [path for path in sources if re.search(r"\.returning\(", path.read_text(encoding="utf-8"))] == []


def test_too_old_a_library_is_named_with_the_way_out(monkeypatch):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 7, 17))
    monkeypatch.setitem(sys.modules, "pysqlite3.dbapi2", None)
    with pytest.raises(StartupError, match=r"needs SQLite 3\.26 .*pip install pysqlite3-binary"):
        sqlite.driver.__wrapped__()


@pytest.mark.parametrize("table", ["alembic_version AS SELECT 'ae1027a6acf' AS version_num", "users (id)"])
def test_another_application_s_database_is_left_untouched(tmp_path, table):
    with closing(sqlite3.connect(file := tmp_path / "pickbest.db")) as connection:
        connection.execute(f"CREATE TABLE {table}")
    before = file.read_bytes()
    with pytest.raises(StartupError, match="another application's tables"):
        started(tmp_path)
    assert file.read_bytes() == before
