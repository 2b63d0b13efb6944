"""Requests that wait for one lock share a commit."""

import asyncio
import json
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
import sqlalchemy as sa
from fastapi import Response

from app.accounts.access import Caller
from app.accounts.calls import Call
from app.accounts.tables import projects
from app.errors import Conflict, Invalid, Unauthenticated, Unavailable
from app.sessions.fast.worker_routes import StepQueues
from app.sessions.schemas.requests import Tell
from app.sessions.step.ask_and_tell import step
from app.sessions.store.repository import Repository
from app.settings import Settings
from app.storage.database import Database, Shared
from app.storage.fast_statements import Statement
from tests.servers import keys

_ADD = Statement(projects.insert(), ["name", "created_at"])


@pytest.fixture
def database(new_database, monkeypatch):
    monkeypatch.setattr("app.sessions.fast.worker_routes._GROUP_SECONDS", 60)
    monkeypatch.setattr("app.sessions.fast.worker_routes.authenticate", lambda *_: None)
    database = Database(Settings(database_url=new_database()))
    with database.write() as connection:
        projects.create(connection)
    yield database
    database.engine.dispose()


def stored(database):
    with database.read() as connection:
        return sorted(connection.scalars(sa.select(projects.c.name)))


def adding(name, error=None):
    def act(database):
        with database.write() as connection:
            _ADD.run(connection, [{"name": name, "created_at": 0.0}])
            if error:
                raise error
        return Response(name)

    return act


def refusing(_database):
    raise Invalid("early", "before any transaction")


def together(database, *acts):
    """Queue them all behind one that waits. Return each outcome, and what was stored when it came."""

    async def main():
        lanes, loop, queued = StepQueues(Settings(), database), asyncio.get_running_loop(), asyncio.Event()

        async def send(act):
            try:
                return (await lanes.run("p", "s", "token", act)).body.decode(), stored(database)
            except Exception as error:
                return type(error), stored(database)

        def first(_database):
            asyncio.run_coroutine_threadsafe(queued.wait(), loop).result()
            return Response()

        tasks = [asyncio.create_task(send(act)) for act in (first, *acts)]
        await asyncio.sleep(0)
        queued.set()
        return (await asyncio.gather(*tasks))[1:]

    with ThreadPoolExecutor(1) as thread:  # Playwright may have a loop running in this one.
        return thread.submit(asyncio.run, main()).result()


def test_they_commit_once_and_are_answered_after_it(database):
    commits = []
    sa.event.listen(database.engine, "commit", commits.append)
    outcomes = together(database, adding("a"), refusing, adding("b"))
    assert (outcomes, len(commits)) == ([(outcome, ["a", "b"]) for outcome in ("a", Invalid, "b")], 1)


def test_a_failure_undoes_its_own_request_and_no_other(database):
    acts = [adding("a"), adding("b", Conflict("late", "after a write")), adding("c")]
    assert [outcome for outcome, _ in together(database, *acts)] == ["a", Conflict, "c"]
    assert stored(database) == ["a", "c"]


def test_a_bad_token_is_refused_before_the_rest_of_its_group_is_done(database):
    queued, answered = threading.Event(), threading.Event()

    def revoked(_database):
        queued.wait()
        raise Unauthenticated("token_revoked", "revoked")

    async def main():
        lanes = StepQueues(Settings(), database)
        acts = (revoked, lambda _: Response(str(answered.wait(30))))
        bad, slow = (asyncio.create_task(lanes.run("p", "s", "token", act)) for act in acts)
        await asyncio.sleep(0)
        queued.set()
        with pytest.raises(Unauthenticated):
            await bad
        answered.set()
        return (await slow).body

    with ThreadPoolExecutor(1) as thread:
        assert thread.submit(asyncio.run, main()).result() == b"True"


def test_a_commit_in_doubt_is_not_repeated(database, monkeypatch):
    def commit_and_fail(connection):
        connection.commit()
        raise database.engine.dialect.loaded_dbapi.OperationalError("the reply was lost")

    monkeypatch.setattr(database.engine.dialect, "do_commit", commit_and_fail)
    assert together(database, adding("a"), adding("b")) == [(Unavailable, ["a", "b"])] * 2


def test_steps_that_share_a_transaction_see_each_other_and_read_the_session_once(server, monkeypatch):
    settings = Settings(database_url=server.database_url, data_dir=server.folder / "data")
    session, opened, reads, row = server.create(), Database(settings), [], Repository._row
    monkeypatch.setattr(Repository, "_row", lambda *given: reads.append(given) or row(*given))
    with opened.write() as connection:
        call = Call(settings, Shared(opened, connection), Caller(1, "admin", True, 0, "user", None, "owner"), "")

        def take(*told):
            request = Tell.model_validate({"observations": list(told), "next": 1})
            return json.loads(step(call, "default", session.name, request).body)["assignments"][0]

        first, second = take(), take()
        again = take(first | {"error": "failed"})
    opened.engine.dispose()
    assert keys([first, second, again]) == [("a", 1), ("b", 1), ("a", 1)]
    assert (len(reads), session.column("pending")) == (1, [1, 1])
