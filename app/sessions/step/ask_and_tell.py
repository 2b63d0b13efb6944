"""The step: what happens when a worker asks for work or tells its results."""

from concurrent.futures import wait

from fastapi import Response

from app.accounts.calls import Call
from app.sessions.fast.planning import NotReady
from app.sessions.schemas.replies import Receipt, Step
from app.sessions.schemas.requests import Ask, Tell
from app.sessions.service import lock_and_load, save
from app.sessions.stages import clock
from app.sessions.step.leases import hand_out
from app.sessions.step.procedure_input import end_if_time_is_up
from app.sessions.step.results import store_results
from app.sessions.step.rounds import look_if_due
from app.sessions.store.history import Snapshot
from app.sessions.views.step import step_reply, with_assignments
from app.storage.database import Shared


def step(call: Call, project: str, name: str, request: Ask | Tell) -> Response:
    """It waits for a search's plan outside the transaction, unless it shares that with other requests."""
    while True:
        try:
            return _step(call, project, name, request)
        except NotReady as waiting:
            if isinstance(call.database, Shared):
                raise
            wait([waiting.plan])


def _step(call: Call, project: str, name: str, request: Ask | Tell) -> Response:
    """It is one transaction, so all of it happens or none. An ask is a step that brings no results."""
    with call.database.write() as connection:
        session = lock_and_load(connection, call, project, name, request.session_id)
        if first := call.idempotency.first_reply(connection, session.scope):  # This request is a retry.
            return first
        before, counts = Snapshot.of(session), {}
        clock.tick(session)

        if isinstance(request, Tell):
            request.check_names(session.setup.terms.value)
            counts = vars(store_results(session, request.batch, request.worker, call.caller.user))
        kind, wanted = (Receipt, request.next) if isinstance(request, Tell) else (Step, request.count)
        look_if_due(session, wanted, counts.pop("unasked", False))
        end_if_time_is_up(session)
        leases = hand_out(session, wanted, request.worker, request.at_least)
        decision = save(session, before, call.caller.user)

        response = with_assignments(
            step_reply(kind, session, decision, leases, asked=wanted > 0, **counts), session, leases
        )
        call.idempotency.keep(connection, session.scope, response)
        return response
