"""Connections and transactions, alike on SQLite and PostgreSQL."""

import logging
import threading
from collections.abc import Hashable, Iterator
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
from app.storage.refusals import Refusal, Refusals
from app.storage.sqlite import SqliteFile

logger = logging.getLogger(__name__)

_KNOWN = "known to the group"
_UNTRANSLATABLE = "22P05"
_TIMED_OUT = ("25P03", "25P04")
"""PostgreSQL has ended a transaction that was idle or open for too long. psycopg does not count that as an outage."""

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
    def __init__(self, settings: Settings, lengthy: bool = False) -> None:
        """A process that does `lengthy` work may be silent for longer before others take it for frozen."""
        self.url = database_url(settings)
        self.is_sqlite = self.url.get_backend_name() == "sqlite"
        self.timeout = settings.database_timeout_seconds
        self.backend = (
            SqliteFile(Path(self.url.database or ""), settings)
            if self.is_sqlite
            else PostgresqlServer(settings, lengthy)
        )
        self.engine = sa.create_engine(
            self.url,
            pool_size=max(settings.database_connections, 2 if self.is_sqlite else 1),
            max_overflow=0,
            pool_timeout=self.timeout,
            hide_parameters=True,
            **self.backend.options,
        )
        self.backend.listen(self.engine)
        self.refusals = Refusals(self.engine)
        driver: Any = self.engine.dialect.loaded_dbapi
        self._outages = (sa.exc.OperationalError, sa.exc.InterfaceError, sa.exc.TimeoutError)
        self._outages += (driver.OperationalError, driver.InterfaceError)  # type: ignore[assignment]
        # Writers may wait long for a lock, so they leave a connection for reads, such as the check of a token.
        # SQLite makes a blocked writer sleep and poll, so there it is quicker and fairer to let in one at a time.
        # Correctness rests on the database's lock alone.
        self._writers = threading.Semaphore(1 if self.is_sqlite else max(settings.database_connections - 1, 1))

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
            except Exception as error:
                if self.backend.refusal(_cause(error)) is Refusal.READ_ONLY:
                    connection.invalidate()  # A pooler drops its own connection too, if it is left in a transaction.
                raise
            finally:
                notes.pop(WAITING, None)
                notes.pop(_KNOWN, None)

    @contextmanager
    def _turn(self) -> Iterator[None]:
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
        except Exception as error:
            refusal, state = self.backend.refusal(cause := _cause(error)), getattr(cause, "sqlstate", None)
            if refusal:
                self.refusals.note(refusal)
                logger.warning("The database refused to write: %s", cause)
                raise unavailable(refusal) from error
            if (
                isinstance(error, self._outages)
                or state in _TIMED_OUT
                or getattr(error, "connection_invalidated", False)
            ):
                logger.warning("The database did not answer: %s", cause)
                raise unavailable() from error
            if state != _UNTRANSLATABLE:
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
        transaction.info[_KNOWN] = {}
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


def known_to_group(connection: sa.Connection) -> dict[Hashable, Any]:
    """What requests that share a transaction need not each ask the database. Elsewhere it is always empty."""
    return connection.info.get(_KNOWN, {})


def insert_one(connection: sa.Connection, insert: sa.Insert) -> int:
    """Return the new row's id. Old releases of SQLite have no RETURNING."""
    key: Any = connection.execute(insert).inserted_primary_key
    return key[0]


def _cause(error: Exception) -> BaseException:
    """The driver's own error, if SQLAlchemy has wrapped it."""
    return getattr(error, "orig", None) or error


def unavailable(refusal: Refusal | None = None) -> Unavailable:
    detail = refusal.value if refusal else "The database is busy, full or out of reach. Try again."
    return Unavailable("database_unavailable", detail)
