"""Fast path for ask and tell, which are nearly all the requests that a server sees."""

import asyncio
import contextvars
import threading
import time
from collections import defaultdict, deque
from collections.abc import Callable, Coroutine, Hashable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

from fastapi import APIRouter, Request, Response
from fastapi.routing import APIRoute
from fastapi.security.utils import get_authorization_scheme_param
from starlette.types import ASGIApp, Receive, Scope, Send

from app.accounts.access import Access, authenticate, require_token
from app.accounts.calls import authorised
from app.errors import ApiError, Unauthenticated
from app.sessions.fast.planning import NotReady
from app.settings import Settings
from app.storage.database import Database, Shared, unavailable
from app.web.body import read_body
from app.web.threads import run_promptly

_SMALL_BODY = 2**16
"""A larger one is read only once its token has passed."""
_GROUP_SECONDS = 0.02
"""A group takes in waiting requests for this long."""
_CHECK_SECONDS = 0.1
"""The tokens of requests that are held up are checked this often."""

Act = Callable[[Database], Response]


@dataclass(eq=False)
class _Waiting:
    act: Act
    token: str
    deadline: float
    context: contextvars.Context
    outcome: asyncio.Future[Response]
    begun: bool = False
    """Whether its own check of the token has begun. From then on, only its own outcome may answer it."""

    def attempt(self, group: Shared) -> Response | Exception:
        self.begun = True
        if self.outcome.done():  # It has been refused or given up, and nobody takes this reply.
            return Response()
        try:
            return self.context.run(self.act, group)
        except Unauthenticated as error:  # It need not wait for the rest of its group.
            self.outcome.get_loop().call_soon_threadsafe(_answer, [self], [error])
            return error
        except Exception as error:
            if group.spoiled:
                raise
            return error


def _answer(turns: list[_Waiting], results: Sequence[Response | Exception]) -> None:
    for turn, result in zip(turns, results, strict=True):
        if turn.outcome.done():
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
        self._unchecked: dict[_Waiting, None] = {}
        self._checking: asyncio.Task[None] | None = None

    async def run(self, project: str, session: str, token: str, act: Act) -> Response:
        """`act` checks the token itself, within the transaction."""
        deadline, outcome = time.monotonic() + self._database.timeout, asyncio.get_running_loop().create_future()
        lock_name = None if self._database.is_sqlite else (project, session)
        turn = _Waiting(act, token, deadline, contextvars.copy_context(), outcome)
        with self._lock:
            idle = lock_name not in self._queues
            self._queues.setdefault(lock_name, deque()).append(turn)
        if idle:
            self._threads.submit(self._serve, lock_name)
        self._unchecked[turn] = None
        if not self._checking or self._checking.done():
            self._checking = asyncio.create_task(self._check_tokens(), context=contextvars.Context())
        try:
            return await outcome
        finally:
            self._unchecked.pop(turn, None)

    async def _check_tokens(self) -> None:
        """Refuse the requests that are held up and have no valid token. One that is served promptly costs no query."""
        while earlier := list(self._unchecked):
            await asyncio.sleep(_CHECK_SECONDS)
            held_up = defaultdict[str, list[_Waiting]](list)
            for turn in earlier:
                self._unchecked.pop(turn, None)
                if not (turn.begun or turn.outcome.done()):
                    held_up[turn.token].append(turn)
            for token, turns in held_up.items():
                try:
                    await run_promptly(authenticate, self._database, token)
                except Unauthenticated as refusal:
                    waiting = [turn for turn in turns if not turn.begun]
                    _answer(waiting, [refusal] * len(waiting))
                except ApiError:
                    break  # The database is out of reach, which each request finds in its turn.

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
        token = require_token(token if scheme.lower() == "bearer" else None)
        body, key = await read_body(request, state.settings.max_body_bytes), headers.get("idempotency-key")

        def act(group: Database) -> Response:
            return self.endpoint(project, name, authorised(request, group, token, Access.WORK, body, key))

        while True:
            try:
                return await state.step_queues.run(project, name, token, act)
            except NotReady as waiting:
                await asyncio.wait([asyncio.wrap_future(waiting.plan)])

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
