"""One transaction per request: load a session, change it, save it. A reply is sent only after the commit."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

import sqlalchemy as sa
from fastapi import Response
from pydantic import BaseModel

from app.accounts.calls import Call
from app.sessions.checks.assumptions import diagnose
from app.sessions.checks.differences import check_differences
from app.sessions.checks.repeats import look_for_repeats, pages_due
from app.sessions.fast.sqlite_copy import change_on_copy
from app.sessions.schemas.replies import Decision
from app.sessions.stages import clock
from app.sessions.stages.estimate import settle
from app.sessions.store.history import Snapshot, write_history
from app.sessions.store.loaded import LoadedSession
from app.sessions.store.repository import Repository
from app.sessions.views.decision import decision_of
from app.web.idempotency import reply

T = TypeVar("T")


@contextmanager
def reading(call: Call, project: str, name: str) -> Iterator[LoadedSession]:
    with call.database.read() as connection:
        yield Repository(connection, call.settings).load(project, name)


def lock_and_load(connection: sa.Connection, call: Call, project: str, name: str, uid: str | None) -> LoadedSession:
    """Nobody else can change the session until the transaction ends. If a `uid` is given, it must be the session's."""
    session = Repository(connection, call.settings).load(project, name, lock=True)
    session.check_id(uid)
    return session


def save(session: LoadedSession, before: Snapshot, user: str) -> Decision:
    """Check the data if that is due, and write the session's history and its new summary."""
    settle(session)
    if session.status != "running":
        clock.halt(session)
    session.summary.freeze()
    repository, after = Repository(session.records.connection, session.settings), Snapshot.of(session)
    milestone = after.status == "stopped" != before.status or after.phase != before.phase
    if pages := pages_due(before.used, after.used, milestone):
        look_for_repeats(session, pages)
        if session.setup.procedure.needs_normal_differences:
            check_differences(session)
    diagnose(session, at_once=session.eventful or (after.status, after.phase) != (before.status, before.phase))
    decision = decision_of(session)
    write_history(repository.connection, session, before, after, decision, user)
    repository.save(session, decision, before.setup)
    return decision


def change(
    call: Call,
    project: str,
    name: str,
    session_id: str | None,
    act: Callable[[LoadedSession], T],
    answer: Callable[[LoadedSession, T, Decision], BaseModel | Response],
    dry_run: bool = False,
) -> Response:
    """Any change but a step: `act` on the locked session, save it, and reply as `answer` says."""

    def on(copy: Call) -> Response:
        return change(copy, project, name, session_id, act, answer)

    if call.use_copy and (response := change_on_copy(call, project, name, on, dry_run)):
        return response
    with call.database.write() as connection:
        session = lock_and_load(connection, call, project, name, session_id)
        if first := call.idempotency.first_reply(connection, session.scope):
            return first
        before = Snapshot.of(session)
        outcome = act(session)
        answered = answer(session, outcome, save(session, before, call.caller.user))
        response = answered if isinstance(answered, Response) else reply(answered)
        call.idempotency.keep(connection, session.scope, response)
        if dry_run:
            connection.rollback()
        return response
