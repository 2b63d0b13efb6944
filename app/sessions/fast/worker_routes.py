"""Fast path for ask and tell, which are nearly all the requests that a server sees."""

import asyncio
import contextvars
import threading
import time
from collections import deque
from collections.abc import Callable, Coroutine, Hashable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

from fastapi import APIRouter, Request, Response
from fastapi.routing import APIRoute
from fastapi.security.utils import get_authorization_scheme_param
from starlette.types import ASGIApp, Receive, Scope, Send

from app.accounts.access import Access
from app.accounts.calls import authorised
from app.settings import Settings
from app.storage.database import Database, Shared, unavailable
from app.web.body import read_body

_SMALL_BODY = 2**16
"""A larger one is read only once its token has passed."""
_GROUP_SECONDS = 0.02
"""A group takes in waiting requests for this long."""

Act = Callable[[Database], Response]


@dataclass
class _Waiting:
    act: Act
    deadline: float
    context: contextvars.Context
    outcome: asyncio.Future[Response]

    def attempt(self, group: Shared) -> Response | Exception:
        try:
            return self.context.run(self.act, group)
        except Exception as error:
            if group.spoiled:
                raise
            return error


def _answer(turns: list[_Waiting], results: list[Response | Exception]) -> None:
    for turn, result in zip(turns, results, strict=True):
        if turn.outcome.cancelled():
            continue
        if isinstance(result, Exception):
            turn.outcome.set_exception(result)
        else:
            turn.outcome.set_result(result)


class StepQueues:
    """Requests for one lock queue here, not in threads, and those that are waiting share a commit.

    That lock is the session's, or on SQLite the database's. This is for speed alone: correctness rests on the lock.
    """

    def __init__(self, settings: Settings, database: Database) -> None:
        self._database = database
        self._threads = ThreadPoolExecutor(max(settings.database_connections // 2, 1), "step")
        self._queues: dict[Hashable, deque[_Waiting]] = {}
        self._lock = threading.Lock()

    async def run(self, project: str, session: str, act: Act) -> Response:
        deadline, outcome = time.monotonic() + self._database.timeout, asyncio.get_running_loop().create_future()
        lock_name = None if self._database.is_sqlite else (project, session)
        with self._lock:
            idle = lock_name not in self._queues
            self._queues.setdefault(lock_name, deque()).append(
                _Waiting(act, deadline, contextvars.copy_context(), outcome)
            )
        if idle:
            self._threads.submit(self._serve, lock_name)
        return await outcome

    def _serve(self, lock_name: Hashable) -> None:
        """One group. Then this queue goes behind the others that wait for a thread."""
        queue = self._queues[lock_name]
        try:
            self._together(queue)
        finally:
            with self._lock:
                if queue:
                    self._threads.submit(self._serve, lock_name)
                else:
                    del self._queues[lock_name]

    def _together(self, queue: deque[_Waiting]) -> None:
        """Nobody is answered before the commit. A refusal undoes the whole group, whose requests then go one by one."""
        turns, group = [queue.popleft()], None
        try:
            if time.monotonic() > turns[0].deadline:
                raise unavailable()
            with self._database.write() as connection:
                group, end = Shared(self._database, connection), time.monotonic() + _GROUP_SECONDS
                results = [turns[0].attempt(group)]
                while queue and time.monotonic() < end:
                    turns.append(queue.popleft())
                    results.append(turns[-1].attempt(group))
        except Exception as error:
            if group and group.spoiled and len(turns) > 1:
                for turn in turns:
                    self._together(deque([turn]))
                return
            results = [error] * len(turns)  # A commit that fails may yet have taken effect, so it is never repeated.
        turns[0].outcome.get_loop().call_soon_threadsafe(_answer, turns, results)


def _is_small(request: Request) -> bool:
    headers = request.headers
    return "transfer-encoding" not in headers and int(headers.get("content-length", 0)) <= _SMALL_BODY


class WorkerRoute(APIRoute):
    """For a route that takes `project`, `name` and a `WorkerPost`. It does what FastAPI would, in one thread's turn."""

    async def answer(self, request: Request) -> Response:
        headers, state = request.headers, request.app.state
        project, name = request.path_params["project"], request.path_params["session"]
        scheme, token = get_authorization_scheme_param(headers.get("authorization"))
        body, key = await read_body(request, state.settings.max_body_bytes), headers.get("idempotency-key")

        def act(group: Database) -> Response:
            call = authorised(request, group, token if scheme.lower() == "bearer" else None, Access.WORK, body, key)
            return self.endpoint(project, name, call)

        return await state.step_queues.run(project, name, act)

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        general = super().get_route_handler()

        async def handle(request: Request) -> Response:
            return await (self.answer if _is_small(request) else general)(request)

        return handle


class StraightToWorkerRoutes:
    """A middleware that takes their small requests past the router, and past the layers around it."""

    def __init__(self, app: ASGIApp, router: APIRouter) -> None:
        self._app = app
        self._routes = {r.path.rpartition("/")[2]: r for r in router.routes if isinstance(r, WorkerRoute)}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        route = self._routes.get(scope["path"].rpartition("/")[2]) if scope.get("method") == "POST" else None
        found = route and not scope.get("root_path") and route.path_regex.match(scope["path"])
        if not (route and found and _is_small(request := Request(scope, receive))):
            return await self._app(scope, receive, send)
        scope.update(route=route, path_params=found.groupdict())
        try:
            response = await route.answer(request)
        except Exception as error:
            handlers = request.app.exception_handlers
            if not (handler := next(filter(None, map(handlers.get, type(error).__mro__)), None)):
                raise
            response = await handler(request, error)
        await response(scope, receive, send)
