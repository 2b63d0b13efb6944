"""The process of the embedded service. It takes a second to start, so one is kept for the program's next call.

A call has a process to itself, from `take` to `give_back`. Between calls the process holds no database and no folder,
and it ends by itself when it has been idle for long, or when the program ends. `app/embedded.py` is the other side.
"""

import atexit
import json
import os
import secrets
import shutil
import subprocess
import sys
import tempfile
from collections import deque
from contextlib import suppress
from pathlib import Path
from typing import IO, Literal, cast

from pickbest import service_path
from pickbest.common.errors import PickbestError

Store = Literal["passing", "kept", "existing"]

_IDLE_SECONDS = 300.0
_START = """\
import gc, runpy, sys
gc.disable()
service_path, idle_seconds = sys.argv[1:]
runpy.run_path(service_path, run_name="__main__")
from app.embedded import serve
gc.freeze()
gc.enable()
serve(float(idle_seconds))
"""


class ServiceProcess:
    def __init__(self) -> None:
        if service_path.service_home() is None:
            raise PickbestError(
                f"Only the client is installed here: {service_path.HOW_TO_INSTALL}, or give `select` a `client`."
            )
        self.environment, self._scratch, self._greeted = dict(os.environ), Path(), False
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", _START, service_path.__file__, str(_IDLE_SECONDS)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=self.environment | {"OPENBLAS_NUM_THREADS": "1"},
            # Ctrl-C must not reach it, since the last results are stored after that.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        self._requests, self._replies = cast(IO[bytes], self._process.stdin), cast(IO[bytes], self._process.stdout)
        _running.add(self)

    def send(self, message: bytes) -> None:
        """If the process has ended, the next read says so."""
        with suppress(OSError):
            self._requests.write(message)
            self._requests.flush()

    def line(self) -> bytes:
        self.await_greeting()
        return self._line()

    def _line(self) -> bytes:
        if not (line := self._replies.readline()).endswith(b"\n"):
            raise PickbestError("The embedded service has ended. It may have printed the cause above.")
        return line

    def read(self, size: int) -> bytes:
        return self._replies.read(size)

    def begin_call(self, store: Store) -> None:
        """It does not wait, so that the program can start its workers while a new process starts."""
        self._scratch, self._greeted = Path(tempfile.gettempdir(), f"pickbest-{secrets.token_hex(8)}").absolute(), False
        self.send(json.dumps([store, _working_folder(), str(self._scratch)]).encode() + b"\n")

    def await_greeting(self) -> None:
        if not self._greeted:
            self._greeted = bool(self._line())

    def end_call(self) -> bool:
        """Wait until it has let go of the database. Return whether it stays for another call."""
        self.send(b"\n")
        with suppress(PickbestError):
            return self.line() == b"stays\n"
        return False

    def end(self) -> None:
        _running.discard(self)
        with suppress(OSError):
            # One line ends a call, and the next the process. Closing the pipe would not do, since a process that a
            # compiled library has forked from this one may hold it open.
            self._process.communicate(b"\n\n")
        if self._scratch.name:  # It is still there only if the process was killed.
            shutil.rmtree(self._scratch, ignore_errors=True)

    def abandon(self) -> None:
        """Let it end after the request that is under way, and do not wait."""
        self.send(b"\n\n")

    def disown(self) -> None:
        """In a fork. It must neither talk to its parent's service, nor keep that alive by holding the pipe."""
        with Path(os.devnull).open("r+b") as null:
            for pipe in (self._requests, self._replies):
                with suppress(ValueError):  # It is closed.
                    os.dup2(null.fileno(), pipe.fileno(), inheritable=False)
        self._process.returncode, self._scratch = 0, Path()


_running: set[ServiceProcess] = set()
_idle: deque[ServiceProcess] = deque()
"""Threads share it with no lock, which a fork could copy while it is held. Whoever pops a process has it."""


def _working_folder() -> str | None:
    with suppress(OSError):  # It has been deleted.
        return str(Path.cwd())
    return None


def _pop_idle() -> ServiceProcess | None:
    with suppress(IndexError):
        return _idle.pop()
    return None


def take(store: Store) -> ServiceProcess:
    """The idle one, if it is alive and has this environment, from which its settings and its paths follow."""
    while process := _pop_idle():
        try:
            if process.environment == dict(os.environ):
                process.begin_call(store)
                process.await_greeting()
                return process
        except PickbestError:
            pass
        except BaseException:
            process.end()
            raise
        process.end()
    (process := ServiceProcess()).begin_call(store)
    return process


def give_back(process: ServiceProcess, in_step: bool) -> None:
    """`in_step` says that every reply was read to its end."""
    stays = False
    try:
        stays = in_step and process.end_call()
    finally:
        if stays:
            _idle.append(process)
        else:
            process.end()
    end_idle(but=1)


def end_idle(but: int = 0) -> None:
    while len(_idle) > but and (process := _pop_idle()):
        process.end()


def _disown_all() -> None:
    _idle.clear()
    for process in _running:
        process.disown()


atexit.register(end_idle)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_disown_all)
