"""Keeps a pool of simulations busy. One thread does all the talking, so a failure has one place to be handled."""

import math
import os
import secrets
import signal
import socket
import time
from collections.abc import Callable, Iterable
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, ThreadPoolExecutor, wait
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple, Protocol

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

from pickbest.connection import ApiError, PickbestError
from pickbest.generators import GlobalsWatch, seed_globals
from pickbest.models import Assignment, Decision, Observation, Outcome, Step, observed
from pickbest.signals import SPREAD_SECONDS, tidying_first

_HEARTBEATS_PER_LEASE = 3
_SPELL_SECONDS = 0.2
_LONGEST_SILENCE = 30.0
"""Even under long leases, a stop is noticed within this many seconds."""


class SessionPaused(PickbestError):
    """A replication keeps failing, and the session waits for its owner."""


class WorkSource(Protocol):
    """What a runner needs of a session."""

    id: str | None

    def tell(self, observations: Iterable[Observation], next: int, worker: str) -> Step: ...

    def heartbeat(self, assignments: Iterable[Assignment], worker: str) -> int: ...

    def release(self, *, worker: str) -> int: ...


class _Ended(NamedTuple):
    observation: Observation
    at: float


def attempt(simulate: Callable[[Assignment], Outcome], job: Assignment) -> Observation:
    """A run's value, or its failure."""
    try:
        return observed(job, simulate(job))
    except PickbestError:  # Not this run's fault, so trying it again would not help.
        raise
    except Exception as error:
        text = f"{type(error).__name__}: {error}".encode(errors="replace").decode()
        return Observation(job.system, replication=job.replication, error=text[:2000])


def _run(simulate: Callable[[Assignment], Outcome], job: Assignment, own_process: bool) -> _Ended:
    if own_process:
        seed_globals(job.seed)
    return _Ended(attempt(simulate, job), time.monotonic())


class Runner:
    def __init__(
        self,
        session: WorkSource,
        simulate: Callable[[Assignment], Outcome],
        workers: int,
        processes: bool,
        name: str | None,
        interrupt: Callable[[], None] | None,
    ) -> None:
        self._session, self._simulate, self._workers, self._interrupt = session, simulate, workers, interrupt
        self._name = name or f"{socket.gethostname()}-{os.getpid()}-{secrets.token_hex(2)}"
        self._pool = (
            ProcessPoolExecutor(workers, initializer=signal.signal, initargs=(signal.SIGINT, signal.SIG_IGN))
            if processes
            else ThreadPoolExecutor(workers)
        )
        self._processes = processes
        self._watch = GlobalsWatch() if workers > 1 and not processes else None
        self._running: dict[Future[_Ended], Assignment] = {}
        self._untold: list[Observation] = []

    def run(self, show_progress: bool) -> Decision:
        console = Console(stderr=True)
        columns = TextColumn("{task.description}", markup=False), BarColumn(), TimeElapsedColumn()
        whole_before = math.inf
        with tidying_first():
            try:
                with Progress(*columns, console=console, disable=not show_progress, transient=True) as bar:
                    task = bar.add_task("Starting", total=None)
                    try:
                        return self._loop(lambda text, n: bar.update(task, description=text, completed=n, total=1))
                    except KeyboardInterrupt:  # The models may have had the signal too, and answered with a part.
                        whole_before = time.monotonic() - SPREAD_SECONDS
                        raise
            finally:
                self._leave(whole_before)

    def _loop(self, show: Callable[[str, float], None]) -> Decision:
        last_beat, first = time.monotonic(), None
        while True:
            step = self._tell(self._workers - len(self._running))
            decision, first = step.decision, first or step.decision.contenders
            if step.action == "stop":
                return decision
            if any(warning.code == "replication_failed" for warning in decision.warnings):
                raise SessionPaused(step.wait_reason)
            # How long a run will take is unknown, so the bar shows the evidence, or the share of rivals ruled out.
            ruled_out = (first - decision.contenders) / max(first - 1, 1)
            text = f"{decision.observations_used:,} replications, {decision.contenders:,} contenders"
            text += (
                ", paused" if decision.status == "paused" else f", led by {decision.leader}" if decision.leader else ""
            )
            show(text, min(max(ruled_out, decision.evidence.pcs or 0), 0.99))

            for job in step.assignments:
                self._running[self._pool.submit(_run, self._simulate, job, self._processes)] = job
            beat = step.lease_seconds / _HEARTBEATS_PER_LEASE
            if time.monotonic() - last_beat >= beat:
                last_beat = time.monotonic()
                self._session.heartbeat(self._running.values(), self._name)
            patience = min(step.retry_after or _LONGEST_SILENCE, max(last_beat + beat - time.monotonic(), 0))
            self._wait(patience)
            self._collect()
            if self._watch:
                self._watch.look()

    def _wait(self, seconds: float) -> None:
        """In short spells, because a signal that lands on another thread does not wake this one."""
        deadline = time.monotonic() + seconds
        while (spell := min(deadline - time.monotonic(), _SPELL_SECONDS)) > 0:
            if not self._running:
                time.sleep(spell)
            elif wait(self._running, spell, FIRST_COMPLETED).done:
                return

    def _collect(self) -> None:
        for future in [future for future in self._running if future.done()]:
            self._untold.append(future.result().observation)
            del self._running[future]

    def _tell(self, count: int) -> Step:
        """A request is all or nothing, so a result that is refused becomes a failure, and the rest is sent again."""
        while True:
            try:
                step = self._session.tell(self._untold, count, self._name)
            except ApiError as error:
                index = (error.field or "").removeprefix("observations[").partition("]")[0]
                if not index.isdecimal() or self._untold[int(index)].error:
                    raise
                self._untold[int(index)] = replace(self._untold[int(index)], value=None, metrics={}, error=error.detail)
            else:
                self._untold = []
                return step

    def _leave(self, whole_before: float) -> None:
        """Keep what had finished by that time, end the rest, and let others have it at once."""
        finished = [future.result() for future in self._running if future.done() and not future.exception()]
        self._untold += [run.observation for run in finished if run.at < whole_before]
        if self._interrupt:
            self._interrupt()
        children = list((getattr(self._pool, "_processes", None) or {}).values())
        self._pool.shutdown(wait=False, cancel_futures=True)
        for child in children:
            child.terminate()
        if self._session.id is not None:  # Otherwise the server has never answered.
            with suppress(PickbestError):
                if self._untold:
                    self._tell(0)
                self._session.release(worker=self._name)
