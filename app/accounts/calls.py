"""The dependencies that give a route its authenticated request."""

from dataclasses import dataclass, replace
from typing import Annotated, TypeVar

from fastapi import Depends, Header, Request
from fastapi.concurrency import run_in_threadpool
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer
from pydantic import BaseModel

from app.accounts.tokens import Caller, authenticate
from app.database import Database
from app.settings import Settings
from app.web.body import parse_body, read_body
from app.web.idempotency import Idempotency

M = TypeVar("M", bound=BaseModel)

_bearer = HTTPBearer(auto_error=False, scheme_name="token")


@dataclass(frozen=True)
class Call:
    settings: Settings
    database: Database
    caller: Caller
    path: str
    body: bytes = b""
    idempotency_key: str | None = None

    def parse(self, model: type[M]) -> M:
        return parse_body(self.body, model, self.settings)

    @property
    def idempotency(self) -> Idempotency:
        keep = self.settings.idempotency_seconds
        return Idempotency(self.idempotency_key, self.caller.user_id, self.path, self.body, keep)


async def _authenticated(
    request: Request, credentials: Annotated[HTTPAuthorizationCredentials | None, Depends(_bearer)]
) -> Call:
    state = request.app.state
    caller = await run_in_threadpool(authenticate, state.database, credentials.credentials if credentials else None)
    return Call(state.settings, state.database, caller, request.scope["path"])


Get = Annotated[Call, Depends(_authenticated)]


async def _with_body(
    request: Request,
    call: Get,
    idempotency_key: Annotated[
        str | None, Header(alias="Idempotency-Key", description="Repeating a request replays its first reply.")
    ] = None,
) -> Call:
    """The body is read only once the token has passed."""
    return replace(call, body=await read_body(request, call.settings.max_body_bytes), idempotency_key=idempotency_key)


Post = Annotated[Call, Depends(_with_body)]
