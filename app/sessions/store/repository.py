"""Loads and saves sessions."""

import json
import secrets
import threading
import uuid
from dataclasses import dataclass
from typing import Any

import numpy as np
import sqlalchemy as sa
from cachetools import LRUCache

from app.accounts.access import no_session
from app.accounts.tables import projects, users
from app.errors import some_of
from app.sessions.schemas.definition import Terms
from app.sessions.schemas.replies import Decision
from app.sessions.store import summaries
from app.sessions.store.catalogue import Catalogue, SystemRow
from app.sessions.store.loaded import LoadedSession
from app.sessions.store.older_states import count_ties
from app.sessions.store.packing import damaged
from app.sessions.store.records import Records
from app.sessions.store.setup import Setup
from app.sessions.store.tables import grids, sessions, systems, tags
from app.settings import Settings
from app.storage.database import Now, insert_one, known_to_group
from app.storage.fast_statements import Statement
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
_HEADLINE = ("reason", "selected", "leader", "observations_used", "answer", "within", "estimate", "gain", "out_of_time")

# A setup never changes under one id and revision, so processes may cache it without telling each other.
_setups: LRUCache[tuple[str, int], Setup] = LRUCache(128 * 2**20, getsizeof=Setup.size)
_setups_lock = threading.Lock()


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

    def load(self, project: str, name: str, lock: bool = False) -> LoadedSession:
        """With `lock`, nobody else can change the session until the transaction ends."""
        query, known = (_LOCK, known_to_group(self.connection)) if lock else (_READ, {})
        if (row := known.get(key := ("session", project, name))) is None:
            row = known[key] = self._row(query, project, name)
        while (stored := summaries.read(self.connection, row.id, (row.uid, row.revision), row.progress)) is None:
            before, row = row, self._row(query, project, name)
            if row.progress == before.progress:
                raise damaged()
        summary = stored.summary.working_copy()
        k = 0 if summary.aside.search and not summary.aside.search.has_finalists else len(summary.ledger.filled)
        if (setup := self._setup(row, k)) is None:
            raise no_session(project, name)
        if setup.procedure.adopt(summary.state):
            summary.memo = {}  # What was worked out belongs to the state as it was stored.
        session = LoadedSession(
            id=row.id,
            uid=row.uid,
            project=project,
            owner=row.owner,
            created_at=row.created_at,
            updated_at=row.updated_at,
            now=row.now,
            setup=setup,
            summary=summary,
            as_loaded=stored,
            revision=row.revision,
            records=Records(self.connection, row.id),
            settings=self.settings,
        )
        if lock:
            count_ties(session)
        return session

    def _setup(self, row: Any, k: int) -> Setup | None:
        """A reader holds no lock, so systems may have been added since it read the row, or all deleted."""
        with _setups_lock:
            setup = _setups.get((row.uid, row.revision))
        if setup is None:
            grid = self.connection.scalar(sa.select(grids.c.factors).filter_by(session_id=row.id))
            query = sa.select(*systems.c[SystemRow._fields]).filter_by(session_id=row.id).where(systems.c.system < k)
            rows = [SystemRow(*found) for found in self.connection.execute(query.order_by(systems.c.system))]
            if len((catalogue := Catalogue(rows, json.loads(grid or "null"))).names) != k:
                return None
            setup = Setup(Terms.model_validate_json(row.definition), catalogue)
            if setup.size() <= _setups.maxsize:
                with _setups_lock:
                    _setups[row.uid, row.revision] = setup
        return setup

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

    def add(self, project_id: int, user_id: int, fingerprint: str, setup: Setup, uid: str | None = None) -> None:
        insert = sessions.insert().values(
            **_described(setup),
            uid=self.free_uid(uid),
            project_id=project_id,
            name=setup.terms.name,
            created_by=user_id,
            created_at=Now(),
            updated_at=Now(),
            status="running",
            archived=False,
            headline="",
            fingerprint=fingerprint,
            progress=setup.fresh_summary().encode(),
        )
        session = insert_one(self.connection, insert)
        if setup.systems.grid:
            self.connection.execute(grids.insert().values(session_id=session, factors=json.dumps(setup.systems.grid)))
        self._add_rows(session, setup, 0)

    def _add_rows(self, session: int, setup: Setup, first_listed: int) -> None:
        new = list(enumerate(setup.systems.listed, setup.systems.in_grid))[first_listed:]
        for table, rows in [
            (systems, [system._asdict() | {"system": position} for position, system in new]),
            (tags, [{"tag": tag} for tag in set(setup.terms.tags)]),
        ]:
            if rows:
                self.connection.execute(table.insert().values(session_id=session), rows)

    def save(self, session: LoadedSession, decision: Decision, old: Setup) -> None:
        """An ask that must wait changes nothing, and so costs no write."""
        stored = summaries.write(self.connection, session.id, session.as_loaded, session.summary)
        known, key = known_to_group(self.connection), ("session", session.project, old.terms.name)
        if session.setup is old:
            summaries.keep((session.uid, session.revision), stored)
        else:
            self._save_setup(session, old)
            known.pop(key, None)
        if stored.row == session.as_loaded.row and not session.eventful:
            return
        headline = {name: getattr(decision, name) for name in _HEADLINE}
        headline |= {"promised": decision.guarantee.kind != "none", "has_target": session.setup.has_target}
        if decision.subset and not (decision.answer or decision.selected):
            headline["answer"] = f"The shortlist is {some_of(decision.subset, np.arange(len(decision.subset)))}."
        changes = {
            "progress": stored.row,
            "status": session.status,
            "archived": session.summary.archived,
            "headline": json.dumps(headline | {"system_count": len(session.setup.names)}),
            "updated_at": session.now,
        }
        _SAVE.run(self.connection, [changes | {"session": session.id}])
        if key in known:
            known[key] = known[key]._replace(progress=stored.row, updated_at=session.now)

    def _save_setup(self, session: LoadedSession, old: Setup) -> None:
        self.connection.execute(_UPDATE, _described(session.setup) | {"session": session.id})
        self.connection.execute(tags.delete().filter_by(session_id=session.id))
        self._add_rows(session.id, session.setup, len(old.systems.listed))

    def delete(self, session: int) -> None:
        self.connection.execute(sessions.delete().filter_by(id=session))


def _described(setup: Setup) -> dict[str, Any]:
    terms = setup.terms
    return {
        "definition": json.dumps(terms.stored(), ensure_ascii=False, separators=(",", ":")),
        "revision": secrets.randbits(63),
        "procedure": terms.procedure.name,
        "search_text": "\n".join(map(searchable, [terms.name, terms.description, *terms.tags])),
    }
