"""`/v1/procedures` and `/v1/advice`."""

from fastapi import APIRouter

from app.accounts.calls import Get, Post
from app.advice import catalogue, service
from app.advice.schemas import Advice, AdviceRequest, ProcedureEntry
from app.errors import Invalid, Malformed, TooLarge, Unauthenticated, Unavailable
from app.selection.procedures.registry import PROCEDURES
from app.web.openapi import json_body
from app.web.paging import Page, Paging
from app.web.problems import documented_errors

router = APIRouter(prefix="/v1", tags=["Advice"], responses=documented_errors(Unauthenticated, Invalid, Unavailable))

_EXAMPLE = {
    "goal": "max",
    "procedure": {"name": "ll"},
    "count": 50,
    "delta": 0.2,
    "systems": [
        {"name": "a", "n": 12, "mean": 1.2, "variance": 3.3},
        {"name": "b", "n": 6, "mean": 2.1, "variance": 2.0},
    ],
}


@router.get("/procedures")
def list_procedures(_: Get, paging: Paging) -> Page[ProcedureEntry]:
    """Each procedure's parameters, assumptions and guarantee, and when to choose it."""
    page, cursor = paging.cut(list(enumerate(PROCEDURES, 1))[paging.after :], key=lambda row: row[0])
    return Page(items=[catalogue.describe(name) for _, name in page], next_cursor=cursor)


@router.post(
    "/advice",
    responses=documented_errors(Malformed, TooLarge),
    openapi_extra=json_body(AdviceRequest, {"Divide 50 replications": _EXAMPLE}),
)
def advise(call: Post) -> Advice:
    """Weigh summaries that you keep yourself, and divide the next replications. Nothing is stored."""
    return service.advise(call.parse(AdviceRequest))
