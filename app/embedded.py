"""The service without a server: the same code on the same database, for one program, over its pipes.

`pickbest.select` starts it as a process of its own, so that it shares no module and no signal with the user's script.
It answers with the very routes of the HTTP application, but for `/analyze` and `/keep`, which are its own.

It outlives a call of `select`, `analyze` or `load`, so that the next starts at once. A call begins with the line
`[store, working folder, scratch folder]`, to which it says `begun`. The store is `passing`, a database in the scratch
folder that goes with the call; `kept`, the one that `pickbest serve` uses; or `existing`, that one only if it is there.
An empty line ends the call. The service then closes the database, and says whether it `stays` or `ends`.

A request is two lines, `[method, path, query]` and the body. A reply is the line `[status, headers]`, and then its
body in chunks, each after a line with its size. A size of 0 ends it.
"""

import asyncio
import base64
import contextlib
import json
import os
import shutil
import sys
import tempfile
import threading
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import IO, Any

import psutil
import sqlalchemy as sa
from fastapi import Response
from fastapi.responses import StreamingResponse
from pydantic import Field, ValidationError

from app.accounts.access import Caller
from app.accounts.calls import Call
from app.accounts.first_start import ADMIN
from app.accounts.tables import users
from app.common.processes import keep_stdout_from_libraries, take_stdin
from app.errors import ApiError, Invalid, NotFound, StartupError
from app.operations.startup import prepare
from app.selection.racing.questions.registry import AnyQuestion
from app.selection.specs import Alpha, DefinitionError, Delta, Goal, QuestionSpec, Spec
from app.sessions import routes
from app.sessions.direct import Query, call_route, find_route
from app.settings import Settings
from app.storage.database import Database, database_url
from app.web.idempotency import reply
from app.web.problems import respond
from app.web.validation import explain
from pickbest.common.questions import spelled_out

_ROUTERS = (routes.loop, routes.working, routes.managing)
_DOWNLOADS = ("export", "report")
_MOST_IDLE_BYTES = 250 * 10**6

_blanks: dict[Path, bytes] = {}
"""An empty database for each temporary folder, whose kind decides the journal. Copying is quicker than migrating."""


class _Asked(Spec):
    question: AnyQuestion | None


class _AnalysisRequest(Spec):
    files: list[list[str]]
    """Each file's name, and its content in base 64."""
    goal: Goal
    alpha: Alpha
    delta: Delta | None = None
    count: int | None = Field(None, ge=0)
    paired_by: list[str]
    question: Any = None
    """A question, or its short form."""
    options: dict[str, Any]

    def asked(self, systems: dict[str, Any] | None) -> QuestionSpec | None:
        try:
            given = spelled_out(self.question, systems) if isinstance(self.question, str) else self.question
            return _Asked.model_validate({"question": given}).question
        except ValidationError as error:
            raise explain(error.errors(), {"question": given}) from None
        except ValueError as error:
            raise Invalid("invalid_field", f"question: {error}", "question") from None


def _analyze(body: bytes) -> Response:
    from app.files.analysis.answers import answered
    from app.files.analysis.ranking import analyse
    from app.files.options import Expected, ReadOptions
    from app.files.reading import Upload, read_files

    settings, document = Settings(lab_processes=0), json.loads(body)
    try:
        asked = _AnalysisRequest.model_validate(document)
        options = ReadOptions(**asked.options)
    except ValidationError as error:
        raise explain(error.errors(), document) from None
    uploads: list[Upload] = [(name, base64.b64decode(content)) for name, content in asked.files]
    question = asked.asked(None)
    metrics = [objective.name for objective in question.further_objectives()] if question else []
    readings = read_files(uploads, options, Expected(metrics=metrics, paired_by=asked.paired_by), settings)
    found = analyse(readings, asked.goal, asked.alpha, asked.delta, asked.count)
    return reply(answered(found, readings, asked.asked({s.name: s.params for s in found.systems}), asked.count))


def _prepare_passing(settings: Settings, database: Database) -> None:
    folder, file = settings.data_dir, Path(database.url.database or "")
    if blank := _blanks.get(folder.parent):
        with contextlib.suppress(OSError):  # `prepare` then says what is wrong.
            folder.mkdir(mode=0o700)
            file.write_bytes(blank)
            return
    prepare(settings, database)
    database.engine.dispose()  # That moves the log into the file.
    _blanks[folder.parent] = file.read_bytes()


class _Service:
    """For one call."""

    def __init__(self, folder: Path | None, create: bool = True) -> None:
        """Without a `folder`, it uses the database that `pickbest serve` would. It may `create` that."""
        self._folder, self._create, self._closing = folder, create, contextlib.ExitStack()

    @cached_property
    def _opened(self) -> tuple[Settings, Database, Caller]:
        """Whoever can open the database is its admin."""
        own: dict[str, Any] = {"data_dir": self._folder, "database_url": None} if self._folder else {}
        settings = Settings(lab_processes=0, **own)  # It runs no evaluations, and so need not count the cores.
        url = database_url(settings)
        if not self._create and url.get_backend_name() == "sqlite" and not Path(url.database or "").exists():
            raise NotFound("nothing_kept", "No study is kept on this machine.")
        database = Database(settings)
        self._closing.callback(database.engine.dispose)
        (_prepare_passing if self._folder else prepare)(settings, database)
        with database.read() as connection:
            admin = connection.execute(sa.select(users.c.id).filter_by(name=ADMIN)).scalar_one()
        return settings, database, Caller(admin, ADMIN, True, 0, "user", None, "owner")

    def _route(self, method: str, path: str, query: Query, body: bytes) -> Response:
        if path == "/analyze":
            return _analyze(body)
        if path == "/keep":
            return self._keep(json.loads(body)["name"])
        found = find_route(_ROUTERS, method, path)
        if not found and path.rpartition("/")[2] in _DOWNLOADS:
            from app.files.routes import router  # It would slow every start.

            found = find_route([router], method, path)
        if found:
            return call_route(*found, Call(*self._opened, f"{path}?{query}", body), query)
        raise NotFound("not_found", "This needs a server. Start one with `pickbest serve`.")

    def _keep(self, name: str) -> Response:
        """Copy a session to the database that `pickbest serve` uses, where it can go on."""
        from app.files.archives.restoring import restore

        exported = self._route("GET", f"/v1/projects/default/sessions/{name}/export", [["what", "archive"]], b"")
        with tempfile.TemporaryDirectory(prefix="pickbest-") as folder, contextlib.closing(_Service(None)) as kept:
            with (archive := Path(folder, "archive")).open("wb") as file:
                _pour(exported, file.write)
            return restore(replace(Call(*kept._opened, "/keep", b""), systems_shown=False), "default", archive, None)

    def answer(self, method: str, path: str, query: Query, body: bytes) -> Response:
        try:
            return self._route(method, path, query, body)
        except ApiError as error:
            return respond(error)
        except DefinitionError as error:
            return respond(Invalid("invalid_definition", f"{error.field}: {error}", error.field))
        except (StartupError, ValidationError) as error:  # The latter is for a setting in the environment.
            return respond(ApiError("cannot_start", str(error)))

    def close(self) -> None:
        self._closing.close()
        if self._folder:
            shutil.rmtree(self._folder, ignore_errors=True)


def _pour(response: Response, write: Callable[[bytes], object]) -> None:
    """Hand its body to `write`, a chunk at a time."""

    async def stream(streaming: StreamingResponse) -> None:
        async for chunk in streaming.body_iterator:
            write(chunk.encode() if isinstance(chunk, str) else bytes(chunk))

    if isinstance(response, StreamingResponse):
        asyncio.run(stream(response))
    else:
        write(bytes(response.body))


def _send(response: Response, out: IO[bytes]) -> None:
    out.write(json.dumps([response.status_code, dict(response.headers)]).encode() + b"\n")
    _pour(response, lambda chunk: chunk and out.write(b"%d\n%s" % (len(chunk), chunk)))
    out.write(b"0\n")
    out.flush()


class _ProgramGone(Exception):
    """Nobody reads the replies."""


def _serve_call(service: _Service, lines: IO[bytes]) -> None:
    """Until an empty line comes, or a pipe closes."""
    while (head := lines.readline().strip()) and (body := lines.readline()).endswith(b"\n"):
        method, path, query = json.loads(head)
        response = service.answer(method, path, query, body[:-1])
        try:
            _send(response, sys.stdout.buffer)
        except OSError:
            raise _ProgramGone from None


def _next_call(lines: IO[bytes], idle_seconds: float) -> bytes:
    """If none comes in time, the process ends. It then never greets, so the program starts another."""
    (timer := threading.Timer(idle_seconds, os._exit, [0])).start()
    line = lines.readline().strip()
    timer.cancel()
    timer.join()
    return line


def _enter(folder: str | None) -> bool:
    with contextlib.suppress(OSError):
        os.chdir(folder or "")
        return True
    return False


def _say(word: bytes) -> None:
    try:
        sys.stdout.buffer.write(word + b"\n")
        sys.stdout.buffer.flush()
    except OSError:
        raise _ProgramGone from None


def serve(idle_seconds: float) -> None:
    """Until an empty line comes in place of a call, or the standard input closes, as it does however the program ends.

    It also ends after `idle_seconds` with no call, and after a call that has left it large.
    """
    lines, stays, has_left = take_stdin(), True, False
    keep_stdout_from_libraries()
    with contextlib.suppress(_ProgramGone):
        while stays and (call := _next_call(lines, idle_seconds)):
            store, working_folder, scratch = json.loads(call)
            if has_left and not _enter(working_folder):
                break  # The program starts another, which inherits the folder.
            _say(b"begun")
            with contextlib.closing(
                _Service(Path(scratch) if store == "passing" else None, store != "existing")
            ) as one:
                _serve_call(one, lines)
            os.chdir(Path(sys.executable).anchor)  # Windows cannot delete a folder in which a process is.
            has_left = True
            stays = psutil.Process().memory_info().rss < _MOST_IDLE_BYTES
            _say(b"stays" if stays else b"ends")
    os._exit(0)  # Unloading the libraries would keep the program waiting.
