"""Extends a worker's leases, or gives them back."""

from fastapi import Response

from app.accounts.calls import Call
from app.sessions.schemas.replies import Decision, Extension, Release
from app.sessions.schemas.requests import Heartbeat
from app.sessions.service import change
from app.sessions.stages import clock
from app.sessions.step.leases import move_expiry
from app.sessions.store.loaded import LoadedSession
from app.web.fields import moment


def heartbeat(call: Call, project: str, name: str, request: Heartbeat) -> Response:
    def answer(session: LoadedSession, extended: int, _: Decision) -> Extension:
        return Extension(
            session_id=session.uid, status=session.status, extended=extended, expires_at=moment(session.lease_end)
        )

    def extend(session: LoadedSession) -> int:
        clock.tick(session)
        return move_expiry(session, request, session.lease_end)

    return change(call, project, name, request.session_id, extend, answer)


def release(call: Call, project: str, name: str, request: Heartbeat) -> Response:
    def give_back(session: LoadedSession) -> int:
        released = move_expiry(session, request, 0.0)
        if session.summary.clock.ticked and not session.records.is_worked_on(session.now):
            clock.halt(session)
        return released

    return change(
        call,
        project,
        name,
        request.session_id,
        give_back,
        lambda session, released, _: Release(session_id=session.uid, status=session.status, released=released),
    )
