"""A whole session as a reply."""

import json
from collections.abc import Iterator
from typing import Any

from fastapi import Response
from pydantic_core import to_json

from app.sessions.schemas.replies import Decision, Observation, Session
from app.sessions.store.loaded import LoadedSession
from app.sessions.views.intervals import validity_of
from app.sessions.views.systems import SystemTable
from app.web.fields import moment


def session_reply(session: LoadedSession, decided: Decision, shown: int | bool = True, status: int = 200) -> Response:
    """With all its systems, with none, or with so many of the best. The session must not be saved afterwards."""
    head = _without_systems(session, decided).model_dump_json(exclude={"systems"}).encode()
    rows = b",".join(to_json(rows, inf_nan_mode="null")[1:-1] for rows in _rows(session, decided, shown))
    return Response(b'%s,"systems":[%s]}' % (head[:-1], rows), status, media_type="application/json")


def session_document(session: LoadedSession, decided: Decision) -> dict[str, Any]:
    """The whole reply, as a client would parse it."""
    document = _without_systems(session, decided).model_dump(mode="json")
    return document | {"systems": [row for rows in _rows(session, decided, True) for row in rows]}


def _rows(session: LoadedSession, decided: Decision, shown: int | bool) -> Iterator[list[dict[str, Any]]]:
    if shown:
        table = SystemTable(session, decided)
        yield from table.rows(table.order("position") if shown is True else table.order("best")[:shown])


def _without_systems(session: LoadedSession, decided: Decision) -> Session:
    setup, summary = session.setup, session.summary
    return Session(
        **dict(setup.terms),
        id=session.uid,
        project=session.project,
        owner=session.owner,
        archived=summary.archived,
        phase=setup.procedure.phase(summary.state),
        created_at=moment(session.created_at),
        planned_replications=setup.procedure.planned,
        decision=decided,
        outlook=summary.remember("outlook", lambda: setup.procedure.outlook(summary.state)) if decided.within else [],
        intervals=validity_of(session),
        system_count=len(setup.names),
        systems=[],
    )


def observation_reply(session: LoadedSession, row: Any) -> Observation:
    return Observation(
        system=session.setup.names[row.system],
        replication=row.replication,
        value=row.value,
        metrics=json.loads(row.metrics or "{}"),
        seed=row.seed,
        worker=row.worker,
        user=row.user_name,
        received_at=moment(row.received_at),
        used=bool(row.replication <= session.used[row.system]),
    )
