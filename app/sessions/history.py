"""What happened in a session: events, the evidence over time, and who sent how much."""

import json
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import sqlalchemy as sa
from sqlalchemy.dialects import postgresql, sqlite

from app.selection.arrays import Bools
from app.sessions.live import LiveSession
from app.sessions.replies import Decision, Status
from app.sessions.tables import events, trace, workers
from app.statements import Statement

_TRACE_GROWTH = 1.02
"""A point of evidence is kept whenever the count has grown by this factor: under 700 for ten million replications."""


def _upsert(insert: Any) -> Any:
    added = {name: workers.c[name] + insert.excluded[name] for name in ("observations", "failures")}
    changes = added | {"last_seen": insert.excluded.last_seen}
    return insert.on_conflict_do_update(index_elements=list(workers.primary_key), set_=changes)


_COUNT_WORK = Statement({"sqlite": _upsert(sqlite.insert(workers)), "postgresql": _upsert(postgresql.insert(workers))})
_ADD_POINT = Statement(trace.insert())


@dataclass(frozen=True)
class Snapshot:
    """The parts of a session whose changes are events."""

    status: Status
    phase: str
    survivors: bytes
    feasible: bytes

    @classmethod
    def of(cls, live: LiveSession) -> Self:
        procedure, state = live.plan.procedure, live.progress.state
        return cls(
            live.status, procedure.phase(state), state.survivors.tobytes(), procedure.feasible(state)[0].tobytes()
        )


def record(
    connection: sa.Connection, live: LiveSession, before: Snapshot, after: Snapshot, decision: Decision, user: str
) -> None:
    """Write what the request has done, and what followed from it."""
    asked_for = [event | {"user_name": user} for event in live.events]
    live.events.clear()
    if after != before and not live.history_is_complete:
        _note_changes(live, before, after, decision)
    shared = {"session_id": live.id, "at": live.now, "observations_used": decision.observations_used}
    if rows := [shared | {"user_name": None} | event for event in asked_for + live.events]:
        connection.execute(events.insert(), [row | {"detail": json.dumps(row["detail"])} for row in rows])
    if live.work:
        shared = {"session_id": live.id, "last_seen": live.now}
        rows = [shared | {"name": name, **counts} for name, counts in live.work.items()]
        _COUNT_WORK.run(connection, rows)
    _trace(connection, live, decision)


def _note_changes(live: LiveSession, before: Snapshot, after: Snapshot, decision: Decision) -> None:
    state, names = live.progress.state, live.plan.names
    k = len(before.survivors)  # Systems may have been added.
    (feasible,), (infeasible,) = live.plan.procedure.feasible(state)
    out = np.frombuffer(before.survivors, bool) & ~state.survivors[0, :k] & state.entered[0, :k]

    def note_each(kind: str, systems: Bools) -> None:
        for system in sorted(np.flatnonzero(systems), key=lambda i: live.used[i]):
            live.note(kind, system=names[system], n=int(live.used[system]))

    note_each("feasible", feasible[:k] & ~np.frombuffer(before.feasible, bool))
    note_each("infeasible", out & infeasible[:k])
    if after.phase != before.phase and after.status != "stopped":
        live.note("phase", phase=after.phase)
    note_each("eliminated", out & ~infeasible[:k])
    if after.status == "stopped" != before.status and decision.reason != "stopped_by_user":
        live.note("stopped", reason=decision.reason, selected=decision.selected)


def _trace(connection: sa.Connection, live: LiveSession, decision: Decision) -> None:
    used, progress = decision.observations_used, live.progress
    if used == progress.traced or (
        progress.traced < used < progress.traced * _TRACE_GROWTH and live.status != "stopped"
    ):
        return
    if used < progress.traced:  # A withdrawal has run the procedure again.
        connection.execute(trace.delete().where(trace.c.session_id == live.id, trace.c.observations_used >= used))
    point = {"session_id": live.id, "observations_used": used, "at": live.now, "contenders": decision.contenders}
    _ADD_POINT.run(connection, [point | vars(decision.evidence)])
    progress.traced = used
