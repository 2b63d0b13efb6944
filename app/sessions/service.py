"""One transaction per request. A reply is built inside it and sent only after the commit."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from fastapi import Response
from pydantic import BaseModel

from app.accounts.calls import Call
from app.errors import Forbidden
from app.sessions import asking, control, history, repeats, telling, views, warnings
from app.sessions.drafts import drafting
from app.sessions.live import LiveSession
from app.sessions.replies import Decision, Extension, Receipt, Release, Step
from app.sessions.repository import Repository
from app.sessions.requests import Ask, Heartbeat, SessionRequest, Tell, Withdraw
from app.web.fields import moment
from app.web.idempotency import reply

T = TypeVar("T")


@contextmanager
def reading(call: Call, project: str, name: str) -> Iterator[LiveSession]:
    with call.database.read() as connection:
        yield Repository(connection, call.settings).load(project, name)


def commit(
    repository: Repository, call: Call, live: LiveSession, act: Callable[[LiveSession], T]
) -> tuple[T, Decision]:
    """Act on a locked session, and write its history and its new state."""
    before, plan, used = history.Snapshot.of(live), live.plan, int(live.used.sum())
    outcome = act(live)
    after = history.Snapshot.of(live)
    repeats.look_if_due(live, used, milestone=after.status == "stopped" != before.status or after.phase != before.phase)
    warnings.diagnose(live, at_once=live.eventful or (after.status, after.phase) != (before.status, before.phase))
    decision = views.decision(live)
    history.record(repository.connection, live, before, after, decision, call.caller.user)
    repository.save(live, decision)
    if live.plan is not plan:
        repository.save_plan(live, plan)
    return outcome, decision


def change(
    call: Call,
    project: str,
    name: str,
    session_id: str | None,
    act: Callable[[LiveSession], T],
    answer: Callable[[LiveSession, T, Decision], BaseModel],
    dry_run: bool = False,
) -> Response:
    if call.drafted:
        with drafting(call, project, name) as draft:
            response = change(draft.call, project, name, session_id, act, answer)
            if dry_run:
                return response
            with call.database.write() as connection:
                if draft.is_current(connection):  # Otherwise its workers have moved on, and must wait this time.
                    kept = call.idempotency.once(connection, f"session {draft.session}", lambda: response)
                    if kept is response:
                        draft.write_back(connection)
                    return kept
    with call.database.write() as connection:
        repository = Repository(connection, call.settings)
        live = repository.load(project, name, lock=True)
        live.check_id(session_id)
        response = call.idempotency.once(
            connection, f"session {live.id}", lambda: reply(answer(live, *commit(repository, call, live, act)))
        )
        if dry_run:
            connection.rollback()
        return response


def ask(call: Call, project: str, name: str, request: Ask) -> Response:
    return change(
        call,
        project,
        name,
        request.session_id,
        lambda live: asking.assign(live, request.count, request.worker),
        lambda live, leases, decision: views.step(Step, live, decision, leases, asked=True),
    )


def tell(call: Call, project: str, name: str, request: Tell) -> Response:
    return change(
        call,
        project,
        name,
        request.session_id,
        lambda live: (
            telling.tell(live, request.observations, request.worker, call.caller.user),
            asking.assign(live, request.next, request.worker),
        ),
        lambda live, done, decision: views.step(Receipt, live, decision, done[1], request.next > 0, **vars(done[0])),
    )


def heartbeat(call: Call, project: str, name: str, request: Heartbeat) -> Response:
    def answer(live: LiveSession, extended: int, _: Decision) -> Extension:
        return Extension(session_id=live.uid, status=live.status, extended=extended, expires_at=moment(live.lease_end))

    return change(
        call, project, name, request.session_id, lambda live: asking.extend(live, request, live.lease_end), answer
    )


def release(call: Call, project: str, name: str, request: Heartbeat) -> Response:
    return change(
        call,
        project,
        name,
        request.session_id,
        lambda live: asking.extend(live, request, 0.0),
        lambda live, released, _: Release(session_id=live.uid, status=live.status, released=released),
    )


def steer(call: Call, project: str, name: str, request: SessionRequest, act: Callable[[LiveSession], None]) -> Response:
    """Change the session as `act` does, and answer with all of it."""
    return change(call, project, name, request.session_id, act, lambda live, _, decision: views.session(live, decision))


def withdraw(call: Call, project: str, name: str, request: Withdraw) -> Response:
    return steer(call, project, name, request, lambda live: control.withdraw(live, request.system))


def delete(call: Call, project: str, name: str) -> None:
    with call.database.write() as connection:
        repository = Repository(connection, call.settings)
        session, creator = repository.identify(project, name)
        if call.caller.role != "owner" and creator != call.caller.user_id:
            raise Forbidden("forbidden", "Only its creator or an owner of the project can delete a session.")
        repository.delete(session)
