"""Connections and transactions, alike on SQLite and PostgreSQL."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import sqlalchemy as sa
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.sql.functions import FunctionElement

from app.errors import Invalid, StartupError, Unavailable
from app.settings import Settings
from app.storage.fast_statements import WAITING
from app.storage.postgresql import PostgresqlServer
from app.storage.sqlite import SqliteFile

logger = logging.getLogger(__name__)

_UNTRANSLATABLE = "22P05"

metadata = sa.MetaData(
    naming_convention={
        "pk": "pk_%(table_name)s",
        "fk": "fk_%(table_name)s_%(column_0_N_name)s",
        "uq": "uq_%(table_name)s_%(column_0_N_name)s",
        "ix": "ix_%(table_name)s_%(column_0_N_name)s",
    }
)


class Now(FunctionElement[float]):
    """Seconds since 1970 by the database's clock, the one clock that all server processes share."""

    type = sa.Double()
    inherit_cache = True


@compiles(Now, "sqlite")
def _sqlite_now(*_: Any, **__: Any) -> str:
    return "((julianday('now') - 2440587.5) * 86400.0)"


@compiles(Now, "postgresql")
def _postgresql_now(*_: Any, **__: Any) -> str:
    return "CAST(EXTRACT(EPOCH FROM clock_timestamp()) AS DOUBLE PRECISION)"


def database_url(settings: Settings) -> sa.URL:
    if settings.database_url is None:
        return sa.URL.create("sqlite", database=str(settings.data_dir / "pickbest.db"))
    advice = "PICKBEST_DATABASE_URL must look like postgresql://user:password@host/name or sqlite:////path/to/file.db"
    try:
        url = sa.make_url(settings.database_url.get_secret_value())
    except (sa.exc.ArgumentError, ValueError):
        raise StartupError(advice) from None
    if url.get_backend_name() in ("postgres", "postgresql"):
        return url.set(drivername="postgresql+psycopg")
    if url.get_backend_name() == "sqlite" and url.database not in (None, "", ":memory:"):
        return url.set(drivername="sqlite")
    raise StartupError(advice)


class Database:
    def __init__(self, settings: Settings) -> None:
        self.url = database_url(settings)
        self.is_sqlite = self.url.get_backend_name() == "sqlite"
        self.timeout = settings.database_timeout_seconds
        self.backend = (
            SqliteFile(Path(self.url.database or ""), settings) if self.is_sqlite else PostgresqlServer(settings)
        )
        self.engine = sa.create_engine(
            self.url,
            pool_size=settings.database_connections,
            max_overflow=0,
            pool_timeout=self.timeout,
            hide_parameters=True,
            **self.backend.options,
        )
        self.backend.listen(self.engine)
        driver: Any = self.engine.dialect.loaded_dbapi
        self._outages = (sa.exc.OperationalError, sa.exc.InterfaceError, sa.exc.TimeoutError)
        self._outages += (driver.OperationalError, driver.InterfaceError)  # type: ignore[assignment]
        # SQLite makes a blocked writer sleep and poll. Queueing this process's writers is quicker and fairer;
        # correctness rests on the database's lock alone.
        self._writers = threading.Lock() if self.is_sqlite else None

    @contextmanager
    def read(self) -> Iterator[sa.Connection]:
        """A connection that takes no lock and commits nothing."""
        with self._translating(), self.engine.connect() as connection:
            self.backend.begin(connection, "read")
            yield connection

    @contextmanager
    def snapshot(self) -> Iterator[sa.Connection]:
        """As `read`, and all its queries see the same moment."""
        with self._translating(), self.engine.connect() as connection, connection.begin():
            self.backend.begin(connection, "snapshot")
            yield connection

    @contextmanager
    def write(self) -> Iterator[sa.Connection]:
        """A transaction that is on disk when the block ends, or leaves no trace if the block raises."""
        with self._translating(), self._turn(), self.engine.connect() as connection, connection.begin():
            self.backend.begin(connection, "write")
            notes = connection.info
            try:
                yield connection
                if connection.in_transaction():  # A dry run has rolled back.
                    self.backend.end_write(connection)
            finally:
                notes.pop(WAITING, None)

    @contextmanager
    def _turn(self) -> Iterator[None]:
        if self._writers is None:
            yield
            return
        if not self._writers.acquire(timeout=self.timeout):
            raise sa.exc.TimeoutError("other writers held the database for too long")
        try:
            yield
        finally:
            self._writers.release()

    @contextmanager
    def _translating(self) -> Iterator[None]:
        try:
            yield
        except self._outages as error:
            logger.warning("The database did not answer: %s", getattr(error, "orig", error))
            raise unavailable() from error
        except Exception as error:
            if getattr(getattr(error, "orig", error), "sqlstate", None) != _UNTRANSLATABLE:
                raise
            raise Invalid(
                "unstorable_text",
                "The request has a character that the database's encoding cannot hold. Leave it out, or move the"
                " server to a database whose encoding is UTF8.",
            ) from error


class Shared(Database):
    """The same database, for requests that share one transaction."""

    def __init__(self, database: Database, transaction: sa.Connection) -> None:
        vars(self).update(vars(database))
        self._transaction = transaction
        self.spoiled = False
        """Whether a request failed after it had begun to use the transaction, which must then be rolled back."""

    @contextmanager
    def write(self) -> Iterator[sa.Connection]:
        try:
            yield self._transaction
        except BaseException:
            self.spoiled = True
            raise

    read = write


def insert_one(connection: sa.Connection, insert: sa.Insert) -> int:
    """Return the new row's id. Old releases of SQLite have no RETURNING."""
    key: Any = connection.execute(insert).inserted_primary_key
    return key[0]


def unavailable() -> Unavailable:
    return Unavailable("database_unavailable", "The database is busy, full or out of reach. Try again.")
