"""Loads and saves sessions."""

import threading
import uuid
from dataclasses import dataclass

import sqlalchemy as sa
from cachetools import LRUCache

from app.accounts.projects import find_project
from app.accounts.tables import projects
from app.database import Now
from app.errors import NotFound, quoted
from app.sessions.definition import Terms
from app.sessions.live import LiveSession
from app.sessions.plan import Plan, SystemRow
from app.sessions.progress import Progress
from app.sessions.records import Records
from app.sessions.tables import sessions, systems
from app.settings import Settings
from app.web.fields import is_slug

_READ = (
    sa.select(
        *sessions.c["id", "uid", "revision", "created_at", "updated_at", "definition", "progress"], Now().label("now")
    )
    .join(projects)
    .where(projects.c.name == sa.bindparam("project"), sessions.c.name == sa.bindparam("name"))
)
_LOCK = _READ.with_for_update(of=sessions, key_share=True)
_SAVE = sessions.update().where(sessions.c.id == sa.bindparam("session"))

# A plan never changes under one id and revision, so processes may cache it without telling each other.
_plans: LRUCache[tuple[str, int], Plan] = LRUCache(48 * 2**20, getsizeof=Plan.size)
_plans_lock = threading.Lock()


@dataclass
class Repository:
    connection: sa.Connection
    settings: Settings

    def load(self, project: str, name: str, lock: bool = False) -> LiveSession:
        """With `lock`, nobody else can change the session until the transaction ends."""
        row = None
        if is_slug(project) and is_slug(name):
            row = self.connection.execute(_LOCK if lock else _READ, {"project": project, "name": name}).first()
        if row is None:
            find_project(self.connection, project)
            raise NotFound("session_not_found", f"The project {quoted(project)} has no session {quoted(name)}.")
        return LiveSession(
            id=row.id,
            uid=row.uid,
            project=project,
            created_at=row.created_at,
            updated_at=row.updated_at,
            now=row.now,
            plan=self._plan(row.id, (row.uid, row.revision), row.definition),
            progress=Progress.decode(row.progress),
            progress_as_loaded=row.progress,
            records=Records(self.connection, row.id),
            settings=self.settings,
        )

    def _plan(self, session: int, version: tuple[str, int], definition: str) -> Plan:
        with _plans_lock:
            plan = _plans.get(version)
        if plan is None:
            query = sa.select(*systems.c[SystemRow._fields]).where(systems.c.session_id == session)
            rows = [SystemRow(*row) for row in self.connection.execute(query.order_by(systems.c.system))]
            plan = Plan(Terms.model_validate_json(definition), rows)
            if plan.size() <= _plans.maxsize:
                with _plans_lock:
                    _plans[version] = plan
        return plan

    def fingerprint(self, project_id: int, name: str) -> str | None:
        """Of the definition that a session was created with, or None if there is no such session."""
        query = sa.select(sessions.c.fingerprint).where(sessions.c.project_id == project_id, sessions.c.name == name)
        return self.connection.scalar(query)

    def add(self, project_id: int, user_id: int, fingerprint: str, plan: Plan, progress: Progress) -> None:
        insert = sessions.insert().values(
            uid=str(uuid.uuid4()),
            project_id=project_id,
            name=plan.terms.name,
            created_by=user_id,
            created_at=Now(),
            updated_at=Now(),
            status="running",
            revision=1,
            fingerprint=fingerprint,
            definition=plan.terms.model_dump_json(),
            progress=progress.encode(),
        )
        session = self.connection.execute(insert.returning(sessions.c.id)).scalar_one()
        rows = [system._asdict() | {"session_id": session, "system": i} for i, system in enumerate(plan.systems)]
        self.connection.execute(systems.insert(), rows)

    def save(self, live: LiveSession) -> None:
        """An ask that must wait changes nothing, and so costs no write."""
        if (progress := live.progress.encode()) != live.progress_as_loaded:
            changes = {"progress": progress, "status": live.status, "updated_at": live.now}
            self.connection.execute(_SAVE, changes | {"session": live.id})

    def save_terms(self, live: LiveSession) -> None:
        changes = {"definition": live.plan.terms.model_dump_json(), "session": live.id}
        self.connection.execute(_SAVE.values(revision=sessions.c.revision + 1), changes)
