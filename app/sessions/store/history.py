"""What happened in a session: events, the evidence over time, and who sent how much."""

import json
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
import sqlalchemy as sa

from app.selection.arrays import Bools
from app.sessions.schemas.replies import Decision, Status
from app.sessions.store.loaded import LoadedSession
from app.sessions.store.setup import Setup
from app.sessions.store.tables import events, trace, workers
from app.storage.fast_statements import Statement, upsert

_TRACE_GROWTH = 1.02
"""A point of evidence is kept whenever the count has grown by this factor: under 700 for ten million replications."""


def _more_work(new: Any) -> dict[str, Any]:
    return {name: workers.c[name] + new[name] for name in ("observations", "failures")} | {"last_seen": new.last_seen}


_COUNT_WORK = upsert(workers, _more_work)
_ADD_POINT = Statement(trace.insert())


@dataclass(frozen=True)
class Snapshot:
    """A session before or after a request. Two differ where the change between them is an event."""

    status: Status
    phase: str
    survivors: bytes
    feasible: bytes
    setup: Setup = field(compare=False)
    used: int = field(compare=False)

    @classmethod
    def of(cls, session: LoadedSession) -> Self:
        procedure, state = session.setup.procedure, session.summary.state
        survivors, feasible = session.summary.remember(
            "snapshot", lambda: (state.survivors.tobytes(), procedure.feasible(state)[0].tobytes())
        )
        return cls(session.status, session.phase, survivors, feasible, session.setup, session.used_in_all)


def write_history(
    connection: sa.Connection, session: LoadedSession, before: Snapshot, after: Snapshot, decision: Decision, user: str
) -> None:
    """Write what the request has done, and what followed from it."""
    asked_for = [event | {"user_name": user} for event in session.events]
    session.events.clear()
    if after != before and not session.history_is_complete:
        _note_changes(session, before, after, decision)
    shared = {"session_id": session.id, "at": session.now, "observations_used": decision.observations_used}
    if rows := [shared | {"user_name": None} | event for event in asked_for + session.events]:
        connection.execute(events.insert(), [row | {"detail": json.dumps(row["detail"])} for row in rows])
    if session.work:
        shared = {"session_id": session.id, "last_seen": session.now}
        rows = [shared | {"name": name, **counts} for name, counts in session.work.items()]
        _COUNT_WORK.run(connection, rows)
    _trace(connection, session, decision)


def _note_changes(session: LoadedSession, before: Snapshot, after: Snapshot, decision: Decision) -> None:
    state, names = session.summary.state, session.setup.names
    k = len(before.survivors)  # Systems may have been added.
    (feasible,), (infeasible,) = session.setup.procedure.feasible(state)
    out = np.frombuffer(before.survivors, bool) & ~state.survivors[0, :k] & state.entered[0, :k]

    def note_each(kind: str, systems: Bools) -> None:
        for system in sorted(np.flatnonzero(systems), key=lambda i: session.used[i]):
            session.note(kind, system=names[system], n=int(session.used[system]))

    note_each("feasible", feasible[:k] & ~np.frombuffer(before.feasible, bool))
    note_each("infeasible", out & infeasible[:k])
    if after.phase != before.phase and after.status != "stopped":
        session.note("phase", phase=after.phase)
    note_each("eliminated", out & ~infeasible[:k])
    if after.status == "stopped" != before.status and decision.reason != "stopped_by_user":
        session.note("stopped", reason=decision.reason, selected=decision.selected)


def _trace(connection: sa.Connection, session: LoadedSession, decision: Decision) -> None:
    used, summary = decision.observations_used, session.summary
    if used == summary.traced or (
        summary.traced < used < summary.traced * _TRACE_GROWTH and session.status != "stopped"
    ):
        return
    if used < summary.traced:  # A withdrawal has run the procedure again.
        connection.execute(trace.delete().where(trace.c.session_id == session.id, trace.c.observations_used >= used))
    point = {"session_id": session.id, "observations_used": used, "at": session.now, "contenders": decision.contenders}
    _ADD_POINT.run(connection, [point | vars(decision.evidence)])
    summary.traced = used
