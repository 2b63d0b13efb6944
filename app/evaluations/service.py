"""Submits, reads, cancels and deletes evaluations."""

import uuid
from typing import Any

import sqlalchemy as sa
from fastapi import Response

from app.accounts.calls import Call
from app.accounts.lookup import find_project
from app.accounts.tables import users
from app.errors import Conflict, Forbidden, Invalid, NotFound, quoted
from app.evaluations.schemas import NOTHING_YET, UNFINISHED, Evaluation, EvaluationEntry, Outcome
from app.evaluations.tables import checkpoints, evaluations
from app.lab.spec import EvaluationSpec
from app.lab.study import Study
from app.storage.database import Now
from app.web.fields import is_slug, moment
from app.web.idempotency import reply
from app.web.paging import Page, PageQuery

_LARGE = ("spec", "outcome")
_ENTRIES = sa.select(*(c for c in evaluations.c if c.name not in _LARGE), users.c.name.label("owner")).join(users)


def _entry(row: Any) -> EvaluationEntry:
    copied = {name: getattr(row, name) for name in ("kind", "label", "owner", "status", "progress", "work", "error")}
    finished_at = row.finished_at and moment(row.finished_at)
    return EvaluationEntry(
        id=row.uid, session=row.session_name, created_at=moment(row.created_at), finished_at=finished_at, **copied
    )


def _find(connection: sa.Connection, project: str, uid: str) -> Any:
    query = _ENTRIES.add_columns(*evaluations.c[_LARGE])
    query = query.where(evaluations.c.project_id == find_project(connection, project), evaluations.c.uid == uid)
    if not is_slug(uid) or (row := connection.execute(query).first()) is None:
        raise NotFound("evaluation_not_found", f"The project {quoted(project)} has no evaluation {quoted(uid)}.")
    return row


def _whole(row: Any) -> Evaluation:
    outcome = Outcome.model_validate_json(row.outcome) if row.outcome else NOTHING_YET
    return Evaluation(**dict(_entry(row)), **dict(outcome), spec=EvaluationSpec.model_validate_json(row.spec))


def submit(
    call: Call, project: str, spec: EvaluationSpec, session: str | None = None, alpha: float | None = None
) -> Response:
    """With `session` and `alpha`, it is a plan."""
    work = Study(spec, call.settings.max_lab_work).work
    label = spec.label or f"{spec.candidates[0].title} on {spec.problems[0].title}"
    label += "" if spec.label or len(spec.candidates) * len(spec.problems) == 1 else ", and more"
    with call.database.write() as connection:
        project_id = find_project(connection, project, lock=True)

        def act() -> Response:
            waiting = sa.select(sa.func.count()).where(evaluations.c.status.in_(UNFINISHED))
            limit = call.settings.max_queued_evaluations
            if connection.execute(waiting.where(evaluations.c.project_id == project_id)).scalar_one() >= limit:
                detail = (
                    f"The project has {limit} unfinished evaluations (PICKBEST_MAX_QUEUED_EVALUATIONS). Cancel some."
                )
                raise Invalid("limit_exceeded", detail)
            insert = evaluations.insert().values(
                uid=(uid := str(uuid.uuid4())),
                project_id=project_id,
                created_by=call.caller.user_id,
                created_at=Now(),
                kind="plan" if session else "evaluation",
                label=label,
                session_name=session,
                alpha=alpha,
                spec=spec.model_dump_json(),
                work=work,
                status="queued",
                progress=0.0,
                held_until=0.0,
                attempts=0,
            )
            connection.execute(insert)
            return reply(_whole(_find(connection, project, uid)), 202)

        return call.idempotency.once(connection, f"project {project_id}", act)


def list_evaluations(call: Call, project: str, paging: PageQuery, session: str | None) -> Page[EvaluationEntry]:
    with call.database.read() as connection:
        query = _ENTRIES.where(evaluations.c.project_id == find_project(connection, project))
        if session is not None:
            query = query.where(evaluations.c.session_name == session)
        return paging.fetch(connection, query, evaluations.c.id, _entry, newest_first=True)


def read(call: Call, project: str, uid: str) -> Evaluation:
    with call.database.read() as connection:
        return _whole(_find(connection, project, uid))


def read_done(call: Call, project: str, uid: str) -> Evaluation:
    if (evaluation := read(call, project, uid)).status != "done":
        raise Conflict(
            "evaluation_not_done", f"The evaluation is {evaluation.status}; only one that is done has a report."
        )
    return evaluation


def cancel(call: Call, project: str, uid: str) -> Evaluation:
    """One that has ended stays as it is."""
    with call.database.write() as connection:
        row = _find(connection, project, uid)
        unfinished = evaluations.update().where(evaluations.c.id == row.id, evaluations.c.status.in_(UNFINISHED))
        connection.execute(unfinished.values(status="cancelled", holder=None, finished_at=Now()))
        connection.execute(checkpoints.delete().filter_by(evaluation_id=row.id))
        return _whole(_find(connection, project, uid))


def delete(call: Call, project: str, uid: str) -> None:
    with call.database.write() as connection:
        row = _find(connection, project, uid)
        if call.caller.role != "owner" and row.created_by != call.caller.user_id:
            raise Forbidden("forbidden", "Only its creator or an owner of the project can delete an evaluation.")
        connection.execute(evaluations.delete().filter_by(id=row.id))
