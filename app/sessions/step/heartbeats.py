"""Extends a worker's leases, or gives them back."""

from fastapi import Response

from app.accounts.calls import Call
from app.sessions.schemas.replies import Decision, Extension, Release
from app.sessions.schemas.requests import Heartbeat
from app.sessions.service import change
from app.sessions.step.leases import move_expiry
from app.sessions.store.loaded import LoadedSession
from app.web.fields import moment


def heartbeat(call: Call, project: str, name: str, request: Heartbeat) -> Response:
    def answer(session: LoadedSession, extended: int, _: Decision) -> Extension:
        return Extension(
            session_id=session.uid, status=session.status, extended=extended, expires_at=moment(session.lease_end)
        )

    return change(
        call,
        project,
        name,
        request.session_id,
        lambda session: move_expiry(session, request, session.lease_end),
        answer,
    )


def release(call: Call, project: str, name: str, request: Heartbeat) -> Response:
    return change(
        call,
        project,
        name,
        request.session_id,
        lambda session: move_expiry(session, request, 0.0),
        lambda session, released, _: Release(session_id=session.uid, status=session.status, released=released),
    )
