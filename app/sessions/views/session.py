"""A whole session as a reply."""

import json
from collections.abc import Iterable
from typing import Any

import numpy as np
from fastapi import Response
from pydantic_core import to_json

from app.sessions.schemas.replies import Decision, Observation, Purchase, Session
from app.sessions.store.loaded import LoadedSession
from app.sessions.views.distances import reference_of
from app.sessions.views.intervals import validity_of
from app.sessions.views.search import search_report
from app.sessions.views.systems import SystemTable
from app.web.fields import moment
from pickbest.report import verdict

_FOR_THE_VERDICT = 20
"""It speaks of no more than so many of the best systems, and the baseline."""


def session_reply(session: LoadedSession, decided: Decision, shown: int | bool = True, status: int = 200) -> Response:
    """With all its systems, with none, or with so many of the best. The session must not be saved afterwards."""
    head, rows = _in_parts(session, decided, shown)
    listed = b",".join(to_json(some, inf_nan_mode="null")[1:-1] for some in rows)
    body = b'%s,"systems":[%s]}' % (head.model_dump_json(exclude={"systems"}).encode()[:-1], listed)
    return Response(body, status, media_type="application/json")


def session_document(session: LoadedSession, decided: Decision) -> dict[str, Any]:
    """The whole reply, as a client would parse it."""
    head, rows = _in_parts(session, decided, True)
    return head.model_dump(mode="json") | {"systems": [row for some in rows for row in some]}


def _in_parts(
    session: LoadedSession, decided: Decision, shown: int | bool
) -> tuple[Session, Iterable[list[dict[str, Any]]]]:
    head = _without_systems(session, decided).model_copy(
        update={"search": search_report(session, decided, bool(shown))}
    )
    table = SystemTable(session, decided)
    best = table.order("best")
    named, setup = best[:_FOR_THE_VERDICT], session.setup
    if setup.baseline and (today := setup.systems.positions.get(setup.baseline.name)) is not None:
        named = named if today in named else np.append(named, today)
    said = verdict(head.model_dump(mode="json") | {"systems": next(table.rows(named), [])})
    head = head.model_copy(update={"verdict": said})
    return head, table.rows(table.order("position") if shown is True else best[: int(shown)])


def _outlook(session: LoadedSession, decided: Decision) -> list[Purchase]:
    """A new budget must also cover the estimate that has been made, and the next."""
    terms, summary = session.setup.terms, session.summary
    offers = summary.remember("outlook", lambda: session.setup.procedure.outlook(summary.state))
    made = max(summary.assigned, session.used_in_all) + terms.outside_race - terms.spent_aside + summary.aside.assigned
    can_raise = terms.budget and decided.reason in ("budget_spent", "stopped_by_user")
    return [
        Purchase(**vars(offer), budget=max(made + offer.more, terms.budget or 0) if can_raise else None)
        for offer in offers
    ]


def _without_systems(session: LoadedSession, decided: Decision) -> Session:
    setup, summary = session.setup, session.summary
    return Session(
        **dict(setup.terms),
        id=session.uid,
        project=session.project,
        owner=session.owner,
        archived=summary.archived,
        phase=session.phase,
        created_at=moment(session.created_at),
        planned_replications=(planned := setup.procedure.planned) and planned + setup.terms.outside_race,
        decision=decided,
        seconds_used=round(summary.clock.seconds, 3) if setup.terms.max_seconds else None,
        compared_with=reference_of(session, decided),
        outlook=_outlook(session, decided) if decided.within and not setup.terms.searches else [],
        intervals=validity_of(session),
        system_count=len(setup.names),
        systems=[],
    )


def observation_reply(session: LoadedSession, row: Any) -> Observation:
    aside = row.system < 0
    return Observation(
        system=session.name_of(row.system),
        replication=row.replication,
        value=row.value,
        metrics=json.loads(row.metrics or "{}"),
        seed=row.seed,
        worker=row.worker,
        user=row.user_name,
        received_at=moment(row.received_at),
        used=aside or bool(row.replication <= session.used[row.system]),
        stage=session.summary.aside.stage_of(row.replication) if aside else None,
        params=session.params_of(row.system) if aside else None,
    )
