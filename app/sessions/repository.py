"""Loads and saves sessions."""

import json
import secrets
import threading
import uuid
from dataclasses import dataclass
from typing import Any

import sqlalchemy as sa
from cachetools import LRUCache

from app.accounts.access import no_session
from app.accounts.tables import projects, users
from app.database import Now
from app.sessions.definition import Terms
from app.sessions.live import LiveSession
from app.sessions.plan import Plan, SystemRow
from app.sessions.progress import Progress
from app.sessions.records import Records
from app.sessions.replies import Decision
from app.sessions.tables import sessions, systems, tags
from app.settings import Settings
from app.statements import Statement
from app.web.fields import is_slug, searchable

_NAMED = (projects.c.name == sa.bindparam("project")) & (sessions.c.name == sa.bindparam("name"))
_LOAD = (
    sa.select(*sessions.c["id", "uid", "revision", "created_at", "updated_at", "definition", "progress"])
    .add_columns(users.c.name.label("owner"), Now().label("now"))
    .select_from(sessions.join(projects).join(users))
    .where(_NAMED)
)
_READ, _LOCK = Statement(_LOAD), Statement(_LOAD.with_for_update(of=sessions, key_share=True))
_IDENTIFY = Statement(sa.select(sessions.c.id, sessions.c.created_by).join(projects).where(_NAMED))
_UPDATE = sessions.update().where(sessions.c.id == sa.bindparam("session"))
_SAVE = Statement(_UPDATE, ["progress", "status", "archived", "headline", "updated_at"])

# A plan never changes under one id and revision, so processes may cache it without telling each other.
_plans: LRUCache[tuple[str, int], Plan] = LRUCache(48 * 2**20, getsizeof=Plan.size)
_plans_lock = threading.Lock()


@dataclass
class Repository:
    connection: sa.Connection
    settings: Settings

    def _row(self, query: Statement, project: str, name: str) -> Any:
        named = is_slug(project) and is_slug(name)
        if not named or (row := query.first(self.connection, {"project": project, "name": name})) is None:
            raise no_session(project, name)
        return row

    def identify(self, project: str, name: str) -> tuple[int, int]:
        """The session's id and its creator's, which can be had even if its state is damaged."""
        return self._row(_IDENTIFY, project, name)

    def load(self, project: str, name: str, lock: bool = False) -> LiveSession:
        """With `lock`, nobody else can change the session until the transaction ends."""
        row = self._row(_LOCK if lock else _READ, project, name)
        progress = Progress.decode(row.progress)
        if (plan := self._plan(row, len(progress.ledger.filled))) is None:
            raise no_session(project, name)
        return LiveSession(
            id=row.id,
            uid=row.uid,
            project=project,
            owner=row.owner,
            created_at=row.created_at,
            updated_at=row.updated_at,
            now=row.now,
            plan=plan,
            progress=progress,
            progress_as_loaded=row.progress,
            records=Records(self.connection, row.id),
            settings=self.settings,
        )

    def _plan(self, session: Any, k: int) -> Plan | None:
        """A reader holds no lock, so systems may have been added since it read the row, or all deleted."""
        with _plans_lock:
            plan = _plans.get((session.uid, session.revision))
        if plan is None:
            query = sa.select(*systems.c[SystemRow._fields]).filter_by(session_id=session.id).order_by(systems.c.system)
            if not (rows := [SystemRow(*row) for row in self.connection.execute(query.limit(k))]):
                return None
            plan = Plan(Terms.model_validate_json(session.definition), rows)
            if plan.size() <= _plans.maxsize:
                with _plans_lock:
                    _plans[session.uid, session.revision] = plan
        return plan

    def fingerprint(self, project_id: int, name: str) -> str | None:
        """Of the definition that a session was created with, or None if there is no such session."""
        query = sa.select(sessions.c.fingerprint).where(sessions.c.project_id == project_id, sessions.c.name == name)
        return self.connection.scalar(query)

    def free_uid(self, uid: str | None) -> str:
        """Keep `uid` if no session here has it, so that the workers of a moved session can go on."""
        if uid and self.connection.dialect.name == "postgresql":  # One archive may go into two projects at once.
            self.connection.execute(sa.select(sa.func.pg_advisory_xact_lock(sa.func.hashtext(uid))))
        if uid is None or self.connection.scalar(sa.select(sessions.c.id).filter_by(uid=uid)):
            return str(uuid.uuid4())
        return uid

    def add(self, project_id: int, user_id: int, fingerprint: str, plan: Plan, uid: str | None = None) -> None:
        insert = sessions.insert().values(
            **_described(plan),
            uid=self.free_uid(uid),
            project_id=project_id,
            name=plan.terms.name,
            created_by=user_id,
            created_at=Now(),
            updated_at=Now(),
            status="running",
            archived=False,
            headline="",
            fingerprint=fingerprint,
            progress=plan.fresh_progress().encode(),
        )
        self._add_parts(self.connection.execute(insert.returning(sessions.c.id)).scalar_one(), plan, 0)

    def _add_parts(self, session: int, plan: Plan, first_system: int) -> None:
        new = list(enumerate(plan.systems))[first_system:]
        for table, rows in [
            (systems, [system._asdict() | {"system": position} for position, system in new]),
            (tags, [{"tag": tag} for tag in set(plan.terms.tags)]),
        ]:
            if rows:
                self.connection.execute(table.insert().values(session_id=session), rows)

    def save(self, live: LiveSession, decision: Decision) -> None:
        """An ask that must wait changes nothing, and so costs no write."""
        if (progress := live.progress.encode()) == live.progress_as_loaded and not live.eventful:
            return
        headline = {name: getattr(decision, name) for name in ("reason", "selected", "leader", "observations_used")}
        changes = {
            "progress": progress,
            "status": live.status,
            "archived": live.progress.archived,
            "headline": json.dumps(headline | {"system_count": len(live.plan.names)}),
            "updated_at": live.now,
        }
        _SAVE.run(self.connection, [changes | {"session": live.id}])

    def save_plan(self, live: LiveSession, old: Plan) -> None:
        self.connection.execute(_UPDATE, _described(live.plan) | {"session": live.id})
        self.connection.execute(tags.delete().filter_by(session_id=live.id))
        self._add_parts(live.id, live.plan, len(old.names))

    def delete(self, session: int) -> None:
        self.connection.execute(sessions.delete().filter_by(id=session))


def _described(plan: Plan) -> dict[str, Any]:
    terms = plan.terms
    return {
        "definition": json.dumps(terms.stored(), ensure_ascii=False, separators=(",", ":")),
        "revision": secrets.randbits(63),
        "procedure": terms.procedure.name,
        "search_text": "\n".join(map(searchable, [terms.name, terms.description, *terms.tags])),
    }
