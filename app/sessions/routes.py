"""`/v1/projects/{project}/sessions`."""

from typing import Annotated, Any

from fastapi import APIRouter, Path, Response
from pydantic import BaseModel

from app.accounts.calls import Get, Post
from app.errors import Conflict, Invalid, Malformed, NotFound, TooLarge, Unauthenticated, Unavailable
from app.sessions import examples, service, views
from app.sessions.definition import Definition
from app.sessions.replies import Decision, Extension, Observation, Receipt, Session, Step
from app.sessions.requests import Ask, Heartbeat, Resume, Tell, Withdraw
from app.web.openapi import json_body
from app.web.paging import Page, Paging
from app.web.problems import documented_errors

router = APIRouter(
    prefix="/v1/projects/{project}/sessions",
    tags=["Sessions"],
    responses=documented_errors(Unauthenticated, NotFound, Invalid, Unavailable),
)

Project = Annotated[str, Path(openapi_examples={"default": {"value": "default"}})]
Name = Annotated[str, Path(alias="session", openapi_examples={"inventory": {"value": "inventory"}})]


def _post(body: type[BaseModel], shown: dict[str, Any], answer: type[BaseModel]) -> dict[str, Any]:
    required = any(field.is_required() for field in body.model_fields.values())
    return {
        "response_model": answer,
        "responses": documented_errors(Malformed, Conflict, TooLarge),
        "openapi_extra": json_body(body, shown, required),
    }


_create = _post(Definition, examples.CREATE, Session)
_create["responses"][200] = {"model": Session, "description": "It exists with the same definition."}


@router.post("", status_code=201, **_create)
def create_session(project: Project, call: Post) -> Response:
    """Create a session. Every worker may send this: the same definition again gets 200, another one 409."""
    return service.create(call, project, call.parse(Definition))


@router.post("/{session}/next", **_post(Ask, examples.ASK, Step))
def ask(project: Project, name: Name, call: Post) -> Response:
    """Ask what to simulate. The answer is `sample` with assignments, `wait` or `stop`."""
    return service.ask(call, project, name, call.parse(Ask))


@router.post("/{session}/observations", **_post(Tell, examples.TELL, Receipt))
def tell(project: Project, name: Name, call: Post) -> Response:
    """Report results or failures, all or nothing, and take the next assignments in the same round trip."""
    return service.tell(call, project, name, call.parse(Tell))


@router.post("/{session}/heartbeat", **_post(Heartbeat, examples.HEARTBEAT, Extension))
def heartbeat(project: Project, name: Name, call: Post) -> Response:
    """Extend leases by the session's `lease_seconds` from now."""
    return service.heartbeat(call, project, name, call.parse(Heartbeat))


@router.post("/{session}/resume", **_post(Resume, examples.RESUME, Session))
def resume(project: Project, name: Name, call: Post) -> Response:
    """Go on after a pause, or after a stop with a larger budget or a tighter stopping rule."""
    return service.resume(call, project, name, call.parse(Resume))


@router.post("/{session}/withdraw", **_post(Withdraw, examples.WITHDRAW, Session))
def withdraw(project: Project, name: Name, call: Post) -> Response:
    """Take a system out. The procedure runs again on the stored results of the others, and goes on."""
    return service.withdraw(call, project, name, call.parse(Withdraw))


@router.get("/{session}")
def read_session(project: Project, name: Name, call: Get) -> Session:
    """The definition, the decision, and each system's statistics."""
    with service.reading(call, project, name) as live:
        return views.session(live)


@router.get("/{session}/decision")
def read_decision(project: Project, name: Name, call: Get) -> Decision:
    """The decision alone."""
    with service.reading(call, project, name) as live:
        return views.decision(live)


@router.get("/{session}/observations")
def list_observations(project: Project, name: Name, call: Get, paging: Paging) -> Page[Observation]:
    """Every stored value, in order of arrival."""
    with service.reading(call, project, name) as live:
        rows, cursor = paging.cut(live.records.history(paging.after, paging.limit + 1), key=lambda row: row.sequence)
        return Page(items=[views.observation(live, row) for row in rows], next_cursor=cursor)
