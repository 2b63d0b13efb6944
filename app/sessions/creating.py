"""Creates sessions."""

import secrets
from collections.abc import Callable

from fastapi import Response

from app.accounts.calls import Call
from app.accounts.lookup import find_project, no_project
from app.errors import Conflict, quoted
from app.sessions import views
from app.sessions.definition import Definition, differences
from app.sessions.drafts import drafting
from app.sessions.live import LiveSession
from app.sessions.plan import Plan, with_systems
from app.sessions.repository import Repository
from app.sessions.service import commit
from app.web.idempotency import reply


def in_project(call: Call, project: str, act: Callable[[Repository, int], Response]) -> Response:
    """Act with the project locked, so that two requests cannot both create one name."""
    with call.database.write() as connection:
        project_id = find_project(connection, project, lock=True)
        repository = Repository(connection, call.settings)
        return call.idempotency.once(connection, f"project {project_id}", lambda: act(repository, project_id))


def derive(
    call: Call, project: str, name: str, act: Callable[[Repository, int], Response], source: str | None = None
) -> Response:
    """As `in_project`, for an `act` that may take long to establish the session `name`."""
    if not call.drafted:
        return in_project(call, project, act)
    with call.database.snapshot() as connection:
        project_id = find_project(connection, project)
        if first := call.idempotency.first_reply(connection, f"project {project_id}"):
            return first
        _refuse_if_taken(Repository(connection, call.settings), project_id, name)

    def adopt(repository: Repository, locked_id: int) -> Response:
        if locked_id != project_id:
            raise no_project(project)
        _refuse_if_taken(repository, project_id, name)
        draft.add(repository, name)
        live = repository.load(project, name)
        return reply(views.session(live, views.decision(live)), 201)

    with drafting(call, project, source) as draft:
        in_project(draft.call, project, act)
        return in_project(call, project, adopt)


def _refuse_if_taken(repository: Repository, project_id: int, name: str) -> None:
    if repository.fingerprint(project_id, name) is not None:
        raise Conflict("session_exists", f"There is already a session {quoted(name)}. Choose another name.", "name")


def establish(
    repository: Repository,
    call: Call,
    project: str,
    plan: Plan,
    fill: Callable[[LiveSession], None],
    fingerprint: str = "",
    uid: str | None = None,
) -> Response:
    """Add a session under a free name, and let `fill` give it its beginnings."""
    name, project_id = plan.terms.name, find_project(repository.connection, project)
    plan.check_limits(call.settings)
    _refuse_if_taken(repository, project_id, name)
    repository.add(project_id, call.caller.user_id, fingerprint, plan, uid)
    live = repository.load(project, name)
    _, decision = commit(repository, call, live, fill)
    return reply(views.session(live, decision), 201)


def create(call: Call, project: str, definition: Definition) -> Response:
    plan = Plan(definition.terms(seed=1 + secrets.randbelow(2**31 - 1)), with_systems([], definition.systems))
    fingerprint = definition.fingerprint()

    def act(repository: Repository, project_id: int) -> Response:
        stored = repository.fingerprint(project_id, definition.name)
        if stored is None:
            return establish(repository, call, project, plan, lambda live: live.note("created"), fingerprint)
        live = repository.load(project, definition.name)
        if stored != fingerprint:
            _refuse_if_different(live.plan, definition)
        return reply(views.session(live, views.decision(live)))

    return in_project(call, project, act)


def _refuse_if_different(plan: Plan, definition: Definition) -> None:
    systems = [{"name": name, "params": plan.params(i)} for i, name in enumerate(plan.names)]
    sent = definition.model_dump() | ({"seed": plan.terms.seed} if definition.seed is None else {})
    if found := differences(plan.terms.model_dump() | {"systems": systems}, sent)[:20]:
        detail = (
            f"The session {quoted(definition.name)} exists with another definition:"
            f" {'; '.join(message for _, message in found)}. Send the same definition, or choose another name."
        )
        conflict = Conflict("definition_differs", detail, found[0][0])
        conflict.errors = found
        raise conflict
