"""The short way in for the requests of workers, which are nearly all that a server sees."""

import asyncio
import contextvars
import time
from collections.abc import Callable, Coroutine
from concurrent.futures import Future, ThreadPoolExecutor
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
        self._last: dict[tuple[str, str], Future[Response]] = {}

    async def run(self, project: str, session: str, act: Callable[[], Response]) -> Response:
        """Each request starts the next as it ends, without waiting for the event loop."""
        key, context, deadline = (project, session), contextvars.copy_context(), time.monotonic() + self._patience
        outcome = Future[Response]()
        outcome.set_running_or_notify_cancel()  # Cancelling it would start the next too early.

        def turn() -> None:
            try:
                if time.monotonic() > deadline:
                    raise Unavailable("database_unavailable", "The database is busy or out of reach. Try again.")
                outcome.set_result(context.run(act))
            except Exception as error:
                outcome.set_exception(error)

        previous, self._last[key] = self._last.get(key), outcome
        if previous:
            previous.add_done_callback(lambda _: self._threads.submit(turn))
        else:
            self._threads.submit(turn)
        try:
            return await asyncio.wrap_future(outcome)
        finally:
            if self._last.get(key) is outcome:
                del self._last[key]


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
