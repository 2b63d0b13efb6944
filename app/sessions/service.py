"""One transaction per request. A reply is built inside it and sent only after the commit."""

import json
import secrets
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np
from fastapi import Response
from pydantic import BaseModel

from app.accounts.calls import Call
from app.accounts.projects import find_project
from app.errors import Conflict, quoted
from app.sessions import asking, control, telling, views
from app.sessions.definition import Definition, differences
from app.sessions.live import LiveSession
from app.sessions.plan import Plan, SystemRow
from app.sessions.progress import Progress
from app.sessions.replies import Extension, Receipt
from app.sessions.repository import Repository
from app.sessions.requests import Ask, Heartbeat, Resume, SessionRequest, Tell, Withdraw
from app.sessions.seeds import assign_streams
from app.web.fields import moment
from app.web.idempotency import reply


def create(call: Call, project: str, definition: Definition) -> Response:
    streams = assign_streams(system.name for system in definition.systems)
    systems = [
        SystemRow(s.name, json.dumps(s.params), stream) for s, stream in zip(definition.systems, streams, strict=True)
    ]
    plan = Plan(definition.terms(seed=1 + secrets.randbelow(2**31 - 1)), systems)
    plan.check_limits(call.settings)
    fingerprint = definition.fingerprint()
    with call.database.write() as connection:
        repository, project_id = Repository(connection, call.settings), find_project(connection, project, lock=True)

        def act() -> Response:
            stored = repository.fingerprint(project_id, definition.name)
            if stored is None:
                progress = Progress.starting(plan.procedure.start(np.array([plan.terms.seed])))
                repository.add(project_id, call.caller.user_id, fingerprint, plan, progress)
            live = repository.load(project, definition.name)
            if stored not in (None, fingerprint):
                _refuse_if_different(live.plan, definition)
            return reply(views.session(live), 200 if stored else 201)

        return call.idempotency.once(connection, f"project {project_id}", act)


def _refuse_if_different(plan: Plan, definition: Definition) -> None:
    systems = [{"name": name, "params": plan.params(i)} for i, name in enumerate(plan.names)]
    sent = definition.model_dump() | ({"seed": plan.terms.seed} if definition.seed is None else {})
    if found := differences(plan.terms.model_dump() | {"systems": systems}, sent)[:20]:
        detail = (
            f"The session {quoted(definition.name)} exists with another definition:"
            f" {'; '.join(message for _, message in found)}. Send the same definition, or choose another name."
        )
        conflict = Conflict("definition_differs", detail, found[0][0])
        conflict.errors = found
        raise conflict


@contextmanager
def reading(call: Call, project: str, name: str) -> Iterator[LiveSession]:
    with call.database.read() as connection:
        yield Repository(connection, call.settings).load(project, name)


def _change(
    call: Call, project: str, name: str, request: SessionRequest, act: Callable[[LiveSession], BaseModel]
) -> Response:
    """Lock the session, act on it, and save what changed."""
    with call.database.write() as connection:
        repository = Repository(connection, call.settings)
        live = repository.load(project, name, lock=True)
        if request.session_id not in (None, live.uid):
            detail = f"session_id: this {quoted(name)} is {live.uid}; the session that you worked for is gone."
            raise Conflict("session_replaced", detail, "session_id")

        def act_and_save() -> Response:
            plan = live.plan
            document = act(live)
            repository.save(live)
            if live.plan is not plan:
                repository.save_terms(live)
            return reply(document)

        return call.idempotency.once(connection, live.uid, act_and_save)


def ask(call: Call, project: str, name: str, request: Ask) -> Response:
    def act(live: LiveSession) -> BaseModel:
        return views.step(live, asking.assign(live, request.count, request.worker), asked=True)

    return _change(call, project, name, request, act)


def tell(call: Call, project: str, name: str, request: Tell) -> Response:
    def act(live: LiveSession) -> BaseModel:
        tally = telling.tell(live, request.observations, request.worker)
        step = views.step(live, asking.assign(live, request.next, request.worker), asked=request.next > 0)
        return Receipt(**dict(step), **vars(tally))

    return _change(call, project, name, request, act)


def heartbeat(call: Call, project: str, name: str, request: Heartbeat) -> Response:
    def act(live: LiveSession) -> BaseModel:
        expires_at = live.now + live.plan.terms.lease_seconds
        extended = asking.extend(live, request, expires_at)
        return Extension(session_id=live.uid, status=live.status, extended=extended, expires_at=moment(expires_at))

    return _change(call, project, name, request, act)


def resume(call: Call, project: str, name: str, request: Resume) -> Response:
    def act(live: LiveSession) -> BaseModel:
        control.resume(live, request)
        return views.session(live)

    return _change(call, project, name, request, act)


def withdraw(call: Call, project: str, name: str, request: Withdraw) -> Response:
    def act(live: LiveSession) -> BaseModel:
        control.withdraw(live, request.system)
        return views.session(live)

    return _change(call, project, name, request, act)
