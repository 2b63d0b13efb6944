"""The short way in for the requests of workers, which are nearly all that a server sees."""

import asyncio
import contextvars
import weakref
from collections.abc import Callable, Coroutine
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from fastapi import Request, Response
from fastapi.routing import APIRoute
from fastapi.security.utils import get_authorization_scheme_param

from app.accounts.access import Access
from app.accounts.calls import authorised
from app.errors import Unavailable
from app.settings import Settings
from app.web.body import read_body

_SMALL_BODY = 2**16
"""A larger one is read only once its token has passed."""


class Lanes:
    """A session's requests queue here, not in threads, so that a busy or locked session holds up no other.

    This is for speed alone: correctness rests on the database's lock.
    """

    def __init__(self, settings: Settings) -> None:
        self._patience = settings.database_timeout_seconds
        self._threads = ThreadPoolExecutor(max(settings.database_connections // 2, 1), "step")
        self._locks = weakref.WeakValueDictionary[tuple[str, str], asyncio.Lock]()

    async def run(self, project: str, session: str, act: Callable[[], Response]) -> Response:
        loop = asyncio.get_running_loop()
        deadline = loop.time() + self._patience

        def if_in_time() -> Response:
            if loop.time() > deadline:
                raise Unavailable("database_unavailable", "The database is busy or out of reach. Try again.")
            return act()

        async with self._locks.setdefault((project, session), asyncio.Lock()):
            return await loop.run_in_executor(self._threads, contextvars.copy_context().run, if_in_time)


class WorkerRoute(APIRoute):
    """For a route that takes `project`, `name` and a `WorkerPost`. It does what FastAPI would, in one thread's turn."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        general, endpoint = super().get_route_handler(), self.endpoint

        async def handle(request: Request) -> Response:
            headers, state = request.headers, request.app.state
            if "transfer-encoding" in headers or int(headers.get("content-length", 0)) > _SMALL_BODY:
                return await general(request)
            project, name = request.path_params["project"], request.path_params["session"]
            scheme, token = get_authorization_scheme_param(headers.get("authorization"))
            body, key = await read_body(request, state.settings.max_body_bytes), headers.get("idempotency-key")

            def act() -> Response:
                call = authorised(request, token if scheme.lower() == "bearer" else None, Access.WORK, body, key)
                return endpoint(project, name, call)

            return await state.lanes.run(project, name, act)

        return handle
