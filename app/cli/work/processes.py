"""The programs that are running, so that all can be ended at once."""

import errno
import os
import signal
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path
from typing import IO

from pickbest import PickbestError

_CANNOT_RUN = (errno.ENOENT, errno.ENOTDIR, errno.EACCES, errno.EPERM, errno.ENOEXEC)
"""Faults of the command itself. They end this worker, and must not pause the session for the others."""
_SECRETS = ("PICKBEST_TOKEN", "PICKBEST_ADMIN_TOKEN")


class Processes:
    def __init__(self) -> None:
        self._running: set[subprocess.Popen[bytes]] = set()
        self._ended = threading.Event()
        self.starting = threading.Lock()
        """Held while one starts. A script cannot run if another start has inherited it open for writing."""

    def run(
        self, command: list[str], folder: Path | None, output: IO[bytes], errors: IO[bytes], timeout: float | None
    ) -> int:
        """Return its exit status."""
        process = self._start(command, folder, output, errors)
        try:
            return process.wait(timeout)
        except subprocess.TimeoutExpired:
            raise TimeoutError(f"it ran for over {timeout:g} seconds.") from None
        finally:
            with self.starting:
                self._running.discard(process)
            if process.poll() is None:
                _kill(process)

    def _start(
        self, command: list[str], folder: Path | None, output: IO[bytes], errors: IO[bytes]
    ) -> subprocess.Popen[bytes]:
        env = {name: value for name, value in os.environ.items() if name not in _SECRETS}
        env |= {"PWD": str(folder)} if folder else {}
        with self.starting:
            self.refuse_if_ended()
            try:
                # In a process group of its own: Ctrl-C must not look like its failure, and a timeout ends its children.
                process = subprocess.Popen(
                    command,
                    stdin=subprocess.DEVNULL,
                    stdout=output,
                    stderr=errors,
                    cwd=folder,
                    env=env,
                    start_new_session=True,
                )
            except OSError as error:
                if error.errno not in _CANNOT_RUN:
                    raise
                hint = " If it is a script, name its interpreter before it." if error.errno == errno.ENOEXEC else ""
                raise PickbestError(f"Cannot run {command[0]}: {error.strerror}.{hint}") from None
            self._running.add(process)
        return process

    def refuse_if_ended(self, within: float = 0) -> None:
        if self._ended.wait(within):
            raise PickbestError("The worker is ending.")

    def end_all(self) -> None:
        with self.starting:
            self._ended.set()
            for process in self._running:
                _kill(process)


def _kill(process: subprocess.Popen[bytes]) -> None:
    with suppress(ProcessLookupError):
        if sys.platform == "win32":
            process.kill()
        else:
            os.killpg(process.pid, signal.SIGKILL)
    process.wait()
