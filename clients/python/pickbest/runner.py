"""Keeps a pool of simulations busy. One thread does all the talking, so a failure has one place to be handled."""

import inspect
import math
import os
import secrets
import socket
import time
from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple, Protocol

from pickbest.connection import ApiError, PickbestError
from pickbest.generators import GlobalsWatch
from pickbest.models import Assignment, Decision, Observation, Step
from pickbest.pools import Pool, Processes, Threads
from pickbest.runs import Ended, Failure, Simulate
from pickbest.signals import SPREAD_SECONDS, tidying_first
from pickbest.streams import escaped

_HEARTBEATS_PER_LEASE = 3
_SPELL_SECONDS = 0.2
_LONGEST_SILENCE = 30.0
"""Even under long leases, a stop is noticed within this many seconds."""
_SHORT_RUN, _LONGEST_BATCH, _STEPS_PER_BATCH, _MOST_ASKED = 0.05, 0.5, 10, 1000
"""Short runs go in batches that last about ten requests, and so between these many seconds."""
_SPARE_SHARE, _FEWEST_SPARE = 0.1, 8
"""They cost less than waiting does, so it takes some that may not be needed: this share of the runs so far."""


class SessionPaused(PickbestError):
    """A replication keeps failing, and the session waits for its owner."""


class WorkSource(Protocol):
    """What a runner needs of a session."""

    id: str | None

    def tell(self, observations: Iterable[Observation], next: int, worker: str, at_least: int = 0) -> Step: ...

    def heartbeat(self, assignments: Iterable[Assignment], worker: str) -> int: ...

    def release(self, *, worker: str) -> int: ...


class _Batch(NamedTuple):
    jobs: list[Assignment]
    ended: list[Ended]


def usual_name() -> str:
    return f"{socket.gethostname()[:99]}-{os.getpid()}-{secrets.token_hex(2)}"


class Runner:
    def __init__(
        self,
        session: WorkSource,
        simulate: Simulate,
        workers: int = 1,
        processes: bool = False,
        name: str | None = None,
        interrupt: Callable[[], None] | None = None,
        *,
        batch: int | None = None,
        pool: Pool | None = None,
    ) -> None:
        """A `pool` that already has the model takes the place of `workers` and `processes`."""
        if batch is not None and batch < 1:
            raise PickbestError(f"`batch` is the most runs that a worker takes at once, so it cannot be {batch!r}.")
        pool = pool or (Processes(simulate, workers) if processes else Threads(simulate, workers))
        self._session, self._pool, self._interrupt, self._name = session, pool, interrupt, name or usual_name()
        self._watch = GlobalsWatch() if pool.shares_globals else None
        self._running: dict[Future[list[Ended]], _Batch] = {}
        self._waiting: deque[Assignment] = deque()
        self._untold: list[Observation] = []
        self._size, self._largest, self._most_asked = 1, batch or _MOST_ASKED, _MOST_ASKED
        self._batch_seconds = _SHORT_RUN
        self._takes_spare = "at_least" in inspect.signature(session.tell).parameters  # A subclass's may not.
        self.ran = 0
        self.failure: Failure | None = None
        """The latest."""

    def run(self, show_progress: bool) -> Decision:
        from rich.console import Console
        from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

        console = Console(stderr=True)
        columns = TextColumn("{task.description}", markup=False), BarColumn(), TimeElapsedColumn()
        whole_before = math.inf
        with tidying_first():
            try:
                with Progress(*columns, console=console, disable=not show_progress, transient=True) as bar:
                    task = bar.add_task("Starting", total=None)

                    def show(text: str, share: float) -> None:
                        bar.update(task, description=escaped(text, console.encoding), completed=share, total=1)

                    try:
                        return self._loop(show)
                    except KeyboardInterrupt:  # The models may have had the signal too, and answered with a part.
                        whole_before = time.monotonic() - SPREAD_SECONDS
                        raise
            finally:
                self._leave(whole_before)

    def _loop(self, show: Callable[[str, float], None]) -> Decision:
        last_beat, first = time.monotonic(), None
        while True:
            began, idle = time.monotonic(), self._pool.workers - len(self._running)
            step = self._tell(max(idle * self._size - len(self._waiting), 0))
            self._batch_seconds = min(max(_STEPS_PER_BATCH * (time.monotonic() - began), _SHORT_RUN), _LONGEST_BATCH)
            decision, first = step.decision, first or step.decision.contenders
            if step.action == "stop":
                return decision
            if any(warning.code == "replication_failed" for warning in decision.warnings):
                raise SessionPaused(step.wait_reason) from (self.failure and self.failure.exception())
            # How long a run will take is unknown, so the bar shows the evidence, or the share of rivals ruled out.
            ruled_out = (first - decision.contenders) / max(first - 1, 1)
            text = f"{decision.observations_used:,} replications, {decision.contenders:,} contenders"
            text += (
                ", paused" if decision.status == "paused" else f", led by {decision.leader}" if decision.leader else ""
            )
            show(text, min(max(ruled_out, decision.evidence.pcs or 0), 0.99))

            self._waiting += step.assignments
            self._hand_out(idle)
            beat = step.lease_seconds / _HEARTBEATS_PER_LEASE
            if time.monotonic() - last_beat >= beat:
                last_beat = time.monotonic()
                held = (job for batch in self._running.values() for job in batch.jobs)
                self._session.heartbeat([*self._waiting, *held], self._name)
            patience = min(step.retry_after or _LONGEST_SILENCE, max(last_beat + beat - time.monotonic(), 0))
            self._wait(patience)
            self._collect()
            if self._watch:
                self._watch.look()

    def _hand_out(self, idle: int) -> None:
        for left in range(idle, 0, -1):
            if size := min(math.ceil(len(self._waiting) / left), self._size):
                batch = _Batch([self._waiting.popleft() for _ in range(size)], [])
                self._running[self._pool.submit(batch.jobs, 3 * self._batch_seconds, batch.ended)] = batch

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
            ended = future.result()
            self._untold += [run.observation for run in ended]
            self._waiting.extendleft(reversed(self._running.pop(future).jobs[len(ended) :]))
            self.ran += len(ended)
            self.failure = next((run.failure for run in reversed(ended) if run.failure), self.failure)
            each = max(sum(run.seconds for run in ended) / len(ended), 1e-6)
            fitting = round(self._batch_seconds / each) if each < _SHORT_RUN else 1
            self._size = min(fitting, 2 * self._size, self._largest)

    def _tell(self, count: int) -> Step:
        """A request is all or nothing, so a result that is refused becomes a failure, and the rest is sent again."""
        while True:
            try:
                count = min(count, self._most_asked)
                spare = min(count, max(round(_SPARE_SHARE * self.ran), _FEWEST_SPARE))
                more = {"at_least": spare} if self._takes_spare and self._size >= _FEWEST_SPARE else {}
                step = self._session.tell(self._untold, count, self._name, **more)
            except ApiError as error:
                if (error.code, error.field) == ("limit_exceeded", "next") and count > 1:
                    self._most_asked = count // 2
                    continue
                if (error.code, error.field) == ("unknown_field", "at_least"):
                    self._takes_spare = False
                    continue
                index = (error.field or "").removeprefix("observations[").partition("]")[0]
                if not index.isdecimal() or self._untold[int(index)].error:
                    raise
                self._untold[int(index)] = replace(self._untold[int(index)], value=None, metrics={}, error=error.detail)
            else:
                self._untold = []
                return step

    def _leave(self, whole_before: float) -> None:
        """Keep what had finished by that time, end the rest, and let others have it at once."""
        for future, batch in self._running.items():
            whole = future.done() and not future.cancelled() and not future.exception()
            ended = future.result() if whole else batch.ended
            self._untold += [run.observation for run in ended if run.at < whole_before]
            future.cancel()
        if self._interrupt:
            self._interrupt()
        self._pool.close()
        if self._session.id is not None:  # Otherwise the server has never answered.
            with suppress(PickbestError):
                if self._untold:
                    self._tell(0)
                self._session.release(worker=self._name)
