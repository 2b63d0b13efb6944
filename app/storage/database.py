"""Connections and transactions, alike on SQLite and PostgreSQL."""

import logging
import selectors
import sqlite3
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import sqlalchemy as sa
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.sql.functions import FunctionElement

from app.errors import StartupError, Unavailable
from app.settings import Settings
from app.storage.fast_statements import WAITING, cursor_of, send_waiting

logger = logging.getLogger(__name__)

_Selector = getattr(selectors, "PollSelector", selectors.SelectSelector)
_KEEP_ALIVE = {"keepalives_idle": 10, "keepalives_interval": 5, "keepalives_count": 3, "tcp_user_timeout": 30_000}
"""So that a database which vanishes from the network is missed within half a minute."""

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
        self.engine = sa.create_engine(
            self.url,
            pool_size=settings.database_connections,
            max_overflow=0,
            pool_timeout=self.timeout,
            hide_parameters=True,
            connect_args={"timeout": self.timeout} if self.is_sqlite else {"connect_timeout": 10, **_KEEP_ALIVE},
        )
        sa.event.listen(self.engine, "connect", self._set_up_sqlite if self.is_sqlite else self._set_up_postgresql)
        if not self.is_sqlite:
            sa.event.listen(self.engine, "checkout", _replace_if_closed)
            sa.event.listen(self.engine, "before_cursor_execute", send_waiting)
        driver: Any = self.engine.dialect.loaded_dbapi
        self._outages = (sa.exc.OperationalError, sa.exc.InterfaceError, sa.exc.TimeoutError)
        self._outages += (driver.OperationalError, driver.InterfaceError)  # type: ignore[assignment]
        # SQLite makes a blocked writer sleep and poll. Queueing this process's writers is quicker and fairer;
        # correctness rests on the database's lock alone.
        self._writers = threading.Lock() if self.is_sqlite else None

    def _set_up_sqlite(self, connection: sqlite3.Connection, _: object) -> None:
        connection.isolation_level = None  # `write` begins transactions itself.
        connection.execute("PRAGMA synchronous = FULL")
        connection.execute("PRAGMA foreign_keys = ON")

    def _set_up_postgresql(self, connection: Any, _: object) -> None:
        connection.autocommit = True  # Likewise.
        connection.execute(f"SET lock_timeout = {int(self.timeout * 1000)}")
        connection.execute("SET default_transaction_isolation = 'read committed'")
        connection.execute("SET extra_float_digits = 3")
        connection.execute(
            "SELECT set_config('synchronous_commit', 'on', false) WHERE current_setting('synchronous_commit') = 'off'"
        )

    @contextmanager
    def read(self) -> Iterator[sa.Connection]:
        """A connection that takes no lock and commits nothing."""
        with self._translating(), self.engine.connect() as connection:
            yield connection

    @contextmanager
    def snapshot(self) -> Iterator[sa.Connection]:
        """As `read`, and all its queries see the same moment."""
        with self.read() as connection:
            connection.exec_driver_sql("BEGIN" if self.is_sqlite else "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY")
            yield connection

    @contextmanager
    def write(self) -> Iterator[sa.Connection]:
        """A transaction that is on disk when the block ends, or leaves no trace if the block raises."""
        with self._translating(), self._turn(), self.engine.connect() as connection, connection.begin():
            cursor_of(connection).execute("BEGIN IMMEDIATE" if self.is_sqlite else "BEGIN")
            notes = connection.info
            try:
                yield connection
                if connection.in_transaction():  # A dry run has rolled back.
                    send_waiting(connection)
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


def unavailable() -> Unavailable:
    return Unavailable("database_unavailable", "The database is busy, full or out of reach. Try again.")


def _replace_if_closed(connection: Any, *_: object) -> None:
    """PostgreSQL sends an idle connection nothing but its farewell. Looking for that costs less than a ping."""
    if not connection.closed:
        with _Selector() as selector:
            selector.register(connection.fileno(), selectors.EVENT_READ)
            if not selector.select(0):
                return
    raise sa.exc.DisconnectionError
