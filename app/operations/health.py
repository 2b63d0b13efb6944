"""Probes for load balancers and container runtimes. They need no token."""

from typing import Literal

import sqlalchemy as sa
from fastapi import APIRouter, Request
from pydantic import BaseModel

from app.accounts.tables import projects
from app.errors import Unavailable
from app.web.problems import documented_errors

router = APIRouter(tags=["Health"])


class Health(BaseModel):
    status: Literal["ok"] = "ok"


@router.get("/healthz")
async def alive() -> Health:
    """The process answers."""
    return Health()


@router.get("/readyz", responses=documented_errors(Unavailable))
def ready(request: Request) -> Health:
    """The process can reach its database."""
    with request.app.state.database.read() as connection:
        connection.execute(sa.select(projects.c.id).limit(1)).all()
    return Health()
