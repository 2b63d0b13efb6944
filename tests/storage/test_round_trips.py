"""Several statements in one round trip to PostgreSQL."""

import uuid

import psycopg
import pytest

from app.storage.round_trips import RoundTrips


@pytest.fixture(params=[True, False], ids=["prepared", "as behind a pooler"])
def trips(request, postgres):
    url = postgres.create(f"test_{uuid.uuid4().hex}").replace("+psycopg", "")
    with psycopg.connect(url, autocommit=True, prepare_threshold=None) as connection:
        connection.execute("CREATE TABLE t (n bigint PRIMARY KEY, content bytea)")
        yield RoundTrips(connection, request.param), connection


ADD, COUNT = "INSERT INTO t VALUES (%s, %s)", "SELECT count(*), max(length(content)) FROM t"


def test_values_come_back_as_they_went(trips):
    values = ["50% of '%s' in Größe", 0.1 + 0.2, 2**62, True, b"\0\xff"]
    assert trips[0].send([("SELECT %s::text, %s, %s, %s, %s, 7 %% 4", values)]) == [(*values, 3)]


def test_more_than_the_sockets_hold_goes_both_ways(trips):
    commands = [("BEGIN", ()), *((ADD, [n**4, b"x"]) for n in range(1, 20_000)), (ADD, [0, bytes(9_000_000)])]
    assert trips[0].send([*commands, ("COMMIT", ()), (COUNT, ())]) == [(20_000, 9_000_000)]


def test_an_error_stops_the_commit_and_the_connection_goes_on(trips):
    sender, connection = trips
    with pytest.raises(psycopg.errors.UniqueViolation):
        sender.send([("BEGIN", ()), (ADD, [1, b""]), (ADD, [1, b""]), ("COMMIT", ()), (COUNT, ())])
    connection.rollback()
    assert sender.send([(ADD, [2, b"ab"]), (COUNT, ())]) == [(1, 2)]


def test_a_lost_connection_is_an_outage(trips):
    with pytest.raises(psycopg.OperationalError):
        trips[0].send([("SELECT pg_terminate_backend(pg_backend_pid())", ()), (COUNT, ())])
    assert trips[1].closed
