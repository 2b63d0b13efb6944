"""Copies a whole database while it serves, and puts a copy into an empty one."""

import os
import shutil
import sqlite3
import subprocess
import tempfile
from contextlib import closing
from pathlib import Path

import sqlalchemy as sa

from app.errors import StartupError
from app.storage.database import Database

_SIGNATURES = {"SQLite": b"SQLite format 3\0", "PostgreSQL": b"PGDMP"}


def _run(tool: str, database: Database, *arguments: str) -> None:
    if not shutil.which(tool):
        raise StartupError(f"{tool} is not on the PATH. Install PostgreSQL's client, no older than its server.")
    url = database.url  # The password goes by the environment, which other users cannot list.
    public = sa.URL.create("postgresql", url.username, None, url.host, url.port, url.database, url.query)
    environment = os.environ | ({"PGPASSWORD": url.password} if url.password else {})
    command = [tool, "--no-password", "--no-owner", "--no-privileges", f"--dbname={public.render_as_string()}"]
    if (done := subprocess.run([*command, *arguments], env=environment, capture_output=True, text=True)).returncode:
        raise StartupError(f"{tool} failed: {done.stderr.strip()}")


def _copy_sqlite(source: Path, target: Path) -> None:
    try:
        with closing(sqlite3.connect(f"{source.absolute().as_uri()}?mode=ro", uri=True, timeout=60)) as connection:
            connection.execute("SELECT version_num FROM alembic_version").fetchall()
            connection.execute("VACUUM INTO ?", [str(target)])
    except sqlite3.Error as error:
        raise StartupError(f"Cannot copy the pickbest database {source}: {error}") from None


def _write_whole(database: Database, source: Path, target: Path) -> None:
    """The target appears only once it is complete and on disk, and only its owner can read it."""
    with tempfile.TemporaryDirectory(dir=target.absolute().parent) as folder:
        (partial := Path(folder) / "partial").touch(0o600)
        if database.is_sqlite:
            _copy_sqlite(source, partial)
        else:
            _run("pg_dump", database, "--format=custom", f"--file={partial}")
        with partial.open("rb+") as file:
            os.fsync(file.fileno())
        partial.replace(target)


def back_up(database: Database, file: Path) -> None:
    if file.exists():
        raise StartupError(f"{file} exists. Name a new file.")
    _write_whole(database, Path(database.url.database or ""), file)


def restore_backup(database: Database, file: Path) -> None:
    kind = "SQLite" if database.is_sqlite else "PostgreSQL"
    with file.open("rb") as backup:
        if not backup.read(16).startswith(_SIGNATURES[kind]):
            raise StartupError(f"{file} is no backup of {kind}. To change databases, export and restore each session.")
    in_use = StartupError("The database is not empty. Point PICKBEST_DATABASE_URL or PICKBEST_DATA_DIR at a new one.")
    if database.is_sqlite:
        target = Path(database.url.database or "")
        if any(Path(f"{target}{ending}").exists() for ending in ("", "-wal")):
            raise in_use
        target.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        return _write_whole(database, file, target)
    with database.read() as connection:
        if sa.inspect(connection).get_table_names():
            raise in_use
    _run("pg_restore", database, "--single-transaction", str(file.absolute()))
