"""Starts a runner process whenever there is a job for one, so that an idle server has none."""

import contextlib
import json
import os
import subprocess
import sys
import threading
from typing import get_args

import sqlalchemy as sa

from app.common.processes import lower_priority, stop_on_signals, take_stdin
from app.errors import Unavailable
from app.evaluations.jobs import CLAIMABLE, work
from app.evaluations.schemas import Kind
from app.evaluations.tables import evaluations
from app.settings import Settings
from app.storage.database import Database

_POLL_SECONDS = 2.0


class Supervisor:
    """Plans have a runner of their own, so that none waits behind a long evaluation."""

    def __init__(self, settings: Settings, database: Database) -> None:
        self._settings, self._database = settings, database
        self._runners: dict[str, subprocess.Popen[bytes]] = {}
        self._woken, self._closing = threading.Event(), False
        self._thread = threading.Thread(target=self._watch, daemon=True)
        if settings.lab_processes:
            self._thread.start()

    def wake(self) -> None:
        self._woken.set()

    def _watch(self) -> None:
        while not self._closing:
            self._runners = {kind: runner for kind, runner in self._runners.items() if runner.poll() is None}
            with contextlib.suppress(Unavailable, OSError):
                with self._database.read() as connection:
                    kinds = set(connection.scalars(sa.select(evaluations.c.kind).where(CLAIMABLE).distinct()))
                for kind in kinds - self._runners.keys():
                    self._runners[kind] = self._start(kind)
            self._woken.wait(_POLL_SECONDS)
            self._woken.clear()

    def _start(self, kind: str) -> subprocess.Popen[bytes]:
        settings = self._settings.model_dump(mode="json", exclude={"admin_token"})
        settings["database_url"] = self._database.url.render_as_string(hide_password=False)
        command, environment = [sys.executable, "-P", "-m", __name__, kind], os.environ | {"OPENBLAS_NUM_THREADS": "1"}
        runner = subprocess.Popen(command, stdin=subprocess.PIPE, bufsize=0, env=environment)
        assert runner.stdin
        runner.stdin.write(json.dumps(settings).encode() + b"\n")
        return runner

    def close(self) -> None:
        """Each runner gives its job back, for the next start to go on with."""
        self._closing = True
        self.wake()
        if self._thread.is_alive():
            self._thread.join(10)
        for runner in self._runners.values():
            try:
                runner.communicate(timeout=10)
            except subprocess.TimeoutExpired:
                runner.kill()


def _run(kind: Kind) -> None:
    """The runner. Its standard input closes when the server ends, however it ends."""
    server = take_stdin()
    settings, stop = Settings(**json.loads(server.readline())), stop_on_signals()
    lower_priority()

    def watch() -> None:
        os.read(server.fileno(), 1)  # Unbuffered, since a buffer's lock would be held at the exit.
        stop.set()

    threading.Thread(target=watch, daemon=True).start()
    work(settings, [kind], stop, until_idle=True)


if __name__ == "__main__":
    _run(next(kind for kind in get_args(Kind) if kind == sys.argv[1]))
