"""Starts several worker processes for the price of one, on Linux.

One fresh Python imports what every worker needs, and forks them before any has loaded the model. So each is as clean
as a process that was started by itself. That Python stays as their parent, and reports how each has ended.
"""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

from pickbest.running.signals import ENDING


class Fork:
    """As much of a `multiprocessing.Process` as a pool uses. Its `reports` bring its id, and then its exit code."""

    def __init__(self, parent: Any, reports: Any, family: list["Fork"]) -> None:
        self._parent, self._reports, self._family = parent, reports, family
        self._pid: int | None = None
        self.exitcode: int | None = None

    @property
    def pid(self) -> int:
        """Until it has been forked, its parent's: to end it so early is to end them all."""
        return self._pid or self._parent.pid

    def is_alive(self) -> bool:
        self.join(0)
        return self.exitcode is None

    def terminate(self) -> None:
        if self.is_alive():
            with suppress(ProcessLookupError):
                os.kill(self.pid, signal.SIGTERM)

    def join(self, timeout: float) -> None:
        while self.exitcode is None and self._reports.poll(timeout):
            try:
                if self._pid is None:
                    self._pid = self._reports.recv()
                    continue
                self.exitcode = self._reports.recv()
            except (EOFError, OSError):  # The parent has died, and a worker does not outlive it.
                self._parent.join()
                self.exitcode = self._parent.exitcode or 1
            self._reports.close()
            if all(fork.exitcode is not None for fork in self._family):
                self._parent.join()


def forks(
    context: Any, work: Callable[[Any, int], None], pipes: Sequence[Any], follow: Callable[[], None]
) -> list[Fork]:
    """One for each of the `pipes`, which calls `work(pipe, its parent's id)`.

    Their parent runs `follow` in a thread, which is to end it if this program dies.
    """
    ours, theirs = zip(*(context.Pipe(False) for _ in pipes), strict=True)
    (parent := context.Process(target=_parent, args=(work, pipes, theirs, follow))).start()
    for end in theirs:
        end.close()
    family: list[Fork] = []
    family += [Fork(parent, reports, family) for reports in ours]
    return family


def _parent(
    work: Callable[[Any, int], None], pipes: Sequence[Any], reports: Sequence[Any], follow: Callable[[], None]
) -> None:
    if sys.platform == "win32":
        raise NotImplementedError
    # A signal to the whole job is for the workers to die of, and for this process to report.
    handlers = {number: signal.signal(number, signal.SIG_IGN) for number in ENDING if number != signal.SIGINT}
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    handlers[signal.SIGCHLD] = signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    own, living = os.getpid(), {}
    for place, (pipe, report) in enumerate(zip(pipes, reports, strict=True)):
        if not (pid := os.fork()):
            for number, handler in handlers.items():
                signal.signal(number, handler)
            for other in (*pipes[place + 1 :], *reports):
                other.close()
            _number_as_sibling(place)
            return work(pipe, own)
        pipe.close()
        living[pid] = report
        with suppress(OSError):
            report.send(pid)
    threading.Thread(target=follow, daemon=True).start()
    while living:
        pid, status = os.wait()
        with suppress(OSError, KeyError):
            living.pop(pid).send(os.waitstatus_to_exitcode(status))
    os._exit(0)


def _number_as_sibling(place: int) -> None:
    """Models tell workers apart by these, as when each takes a GPU or a log of its own."""
    process: Any = multiprocessing.current_process()
    process._identity = (*process._identity[:-1], process._identity[-1] + place)
    process.name = f"{process.name.rpartition('-')[0]}-{':'.join(map(str, process._identity))}"
