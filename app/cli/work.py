"""`pickbest work`: any program as a worker."""

import errno
import json
import os
import re
import signal
import subprocess
import sys
import tempfile
import threading
from contextlib import suppress
from dataclasses import asdict
from typing import IO, Annotated

import typer

from app.cli.common import AsJson, Project, SessionName, client, print_json
from app.cli.display import decision_view, show
from pickbest import Assignment, Outcome, PickbestError

commands = typer.Typer()

_PLACEHOLDER = re.compile(r"\{(system|replication|seed|params|params\.[^{}]+)\}")
_TAIL_BYTES = 2**16
_CANNOT_RUN = (errno.ENOENT, errno.ENOTDIR, errno.EACCES, errno.EPERM, errno.ENOEXEC)
"""Faults of the command itself. They end this worker, and must not pause the session for the others."""


def fill_in(argument: str, job: Assignment) -> str:
    """In one pass, so that what a name or a parameter holds is never read as a placeholder."""

    def value(match: re.Match[str]) -> str:
        name, _, key = match[1].partition(".")
        if key and key not in job.params:
            raise PickbestError(f"{match[0]}: the system {job.system!r} has only the params {sorted(job.params)}.")
        found = job.params[key] if key else getattr(job, name)
        return found if isinstance(found, str) else json.dumps(found)

    return _PLACEHOLDER.sub(value, argument)


def _last_line(file: IO[bytes]) -> str:
    file.seek(0)
    encoding = json.detect_encoding(file.read(4)).removesuffix("-sig")
    size = file.seek(0, os.SEEK_END)
    file.seek(max(size - _TAIL_BYTES, 0) // 4 * 4)
    lines = file.read().decode(encoding, errors="replace").lstrip("\ufeff").strip().splitlines()
    return lines[-1].strip() if lines else ""


class Program:
    """Runs a command for each assignment, with no shell, and reads the last line that it prints."""

    def __init__(self, command: list[str], timeout: float | None) -> None:
        self._command, self._timeout = command, timeout
        self._running: set[subprocess.Popen[bytes]] = set()
        self._lock, self._ended = threading.Lock(), False

    def __call__(self, job: Assignment) -> Outcome:
        with tempfile.TemporaryFile() as output, tempfile.TemporaryFile() as errors:
            process = self._start(job, output, errors)
            try:
                status = process.wait(self._timeout)
            except subprocess.TimeoutExpired:
                raise TimeoutError(f"it ran for over {self._timeout:g} seconds") from None
            finally:
                with self._lock:
                    self._running.discard(process)
                if process.poll() is None:
                    _kill(process)
            if status:
                raise RuntimeError(f"exit status {status}: {_last_line(errors)}".removesuffix(": "))
            line = _last_line(output)
        try:
            return json.loads(line) if line.startswith("{") else float(line.removeprefix("[1] "))  # R prints the [1].
        except ValueError:
            raise ValueError(f"the last line printed is neither a number nor JSON: {line[:200]!r}") from None

    def _start(self, job: Assignment, output: IO[bytes], errors: IO[bytes]) -> subprocess.Popen[bytes]:
        command = [fill_in(argument, job) for argument in self._command]
        # The model has no need of our secrets.
        env = {
            name: value for name, value in os.environ.items() if name not in ("PICKBEST_TOKEN", "PICKBEST_ADMIN_TOKEN")
        }
        with self._lock:
            if self._ended:
                raise PickbestError("The worker is ending.")
            try:
                # In a process group of its own: Ctrl-C must not look like its failure, and a timeout ends its children.
                process = subprocess.Popen(
                    command, stdin=subprocess.DEVNULL, stdout=output, stderr=errors, env=env, start_new_session=True
                )
            except OSError as error:
                if error.errno not in _CANNOT_RUN:
                    raise
                hint = " If it is a script, name its interpreter before it." if error.errno == errno.ENOEXEC else ""
                raise PickbestError(f"Cannot run {command[0]}: {error.strerror}.{hint}") from None
            self._running.add(process)
        return process

    def end_all(self) -> None:
        with self._lock:
            self._ended = True
            for process in self._running:
                _kill(process)


def _kill(process: subprocess.Popen[bytes]) -> None:
    with suppress(ProcessLookupError):
        if sys.platform == "win32":
            process.kill()
        else:
            os.killpg(process.pid, signal.SIGKILL)
    process.wait()


@commands.command(rich_help_panel="Sessions")
def work(
    name: SessionName,
    command: Annotated[list[str], typer.Argument(help="After --, the program and its arguments.")],
    workers: Annotated[int, typer.Option("--workers", "-j", min=1, max=1000, help="Runs at a time.")] = 1,
    timeout: Annotated[float | None, typer.Option(min=0.001, help="Seconds after which a run has failed.")] = None,
    worker: Annotated[str | None, typer.Option(help="This worker's own name.")] = None,
    project: Project = "default",
    as_json: AsJson = False,
) -> None:
    """Run a program for each assignment, until the session stops.

    In its arguments, {params.NAME}, {params}, {seed}, {system} and {replication} are filled in. The last line that
    it prints is the result: a number, or JSON such as {"value": 1.5, "metrics": {"wait": 0.4}}.
    """
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # Schedulers end jobs so; treat it as Ctrl-C.
    program, session = Program(command, timeout), client(project, retry_seconds=300).session(name)
    decision = asdict(session.run(program, workers, progress=not as_json, worker=worker, interrupt=program.end_all))
    return print_json(decision) if as_json else show(decision_view(decision))
