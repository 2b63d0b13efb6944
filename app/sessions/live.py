"""A session as one request sees it."""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from app.errors import Conflict, quoted
from app.selection.arrays import Ints
from app.sessions.plan import Plan
from app.sessions.progress import Progress
from app.sessions.records import Key, Records, Result
from app.sessions.replies import Status
from app.settings import Settings

_FIRST_WINDOW, _LARGEST_WINDOW = 32, 4096


@dataclass
class LiveSession:
    id: int
    uid: str
    project: str
    owner: str
    created_at: float
    updated_at: float
    now: float
    plan: Plan
    progress: Progress
    progress_as_loaded: bytes
    records: Records
    settings: Settings
    results: dict[Key, Result] = field(default_factory=dict)
    """The results that this request has stored or read."""
    events: list[dict[str, Any]] = field(default_factory=list)
    work: dict[str, dict[str, int]] = field(default_factory=dict)
    """What this request adds to the history, and to each worker's counts."""
    eventful: bool = False
    history_is_complete: bool = False
    """Whether the procedure's doings in this request are already in the history, as after a restore."""

    def check_id(self, session_id: str | None) -> None:
        if session_id not in (None, self.uid):
            name = quoted(self.plan.terms.name)
            detail = f"session_id: this {name} is {self.uid}; the session that you worked for is gone."
            raise Conflict("session_replaced", detail, "session_id")

    def note(self, kind: str, **detail: Any) -> None:
        self.eventful = True
        self.events.append({"kind": kind, "detail": detail})

    def credit(self, worker: str | None, observations: int = 0, failures: int = 0) -> None:
        counts = self.work.setdefault(worker or "", {"observations": 0, "failures": 0})
        counts["observations"] += observations
        counts["failures"] += failures

    @property
    def lease_end(self) -> float:
        return self.now + self.plan.terms.lease_seconds

    @property
    def status(self) -> Status:
        if self.progress.state.reason[0]:
            return "stopped"
        return "paused" if self.progress.paused else "running"

    @property
    def used(self) -> Ints:
        return self.progress.state.n[0]

    @property
    def allowance(self) -> int:
        """How many more replications may be handed out for the first time."""
        return (self.plan.terms.budget or self.settings.max_replications) - self.progress.assigned

    def ceiling(self) -> Ints:
        """Per system, a bound on the replication numbers that the procedure may still want."""
        state = self.progress.state
        return self.plan.procedure.ceiling(state)[0] * state.running[0]

    def free_numbers(self, system: int, after: int, leases_count: bool) -> Iterator[int]:
        """The replications past `after` that have no value, nor a lease if `leases_count`.

        It queries only where the ledger leaves room for doubt, which a worker that answers in order never causes.
        """
        ledger = self.progress.ledger
        doubt = leases_count or ledger.received[system] > ledger.filled[system]
        known_until, window, leased = after, _FIRST_WINDOW, set[Key]()
        for number in itertools.count(after + 1):
            if doubt and known_until < number <= ledger.highest[system]:
                known_until, window = number + window - 1, min(2 * window, _LARGEST_WINDOW)
                self.results |= self.records.results_between([system], number, known_until)
                if leases_count:
                    leased = set(self.records.leases_between([system], number, known_until))
            if (system, number) not in self.results and (system, number) not in leased:
                yield number

    def settle(self, systems: Iterable[int]) -> None:
        """Move the ledger's marks past the rows just written."""
        ledger = self.progress.ledger
        for system in systems:
            filled = before = int(ledger.filled[system])
            while (system, filled + 1) in self.results:
                filled += 1
            if before < filled < ledger.received[system]:
                filled = next(self.free_numbers(system, filled, leases_count=False)) - 1
            ledger.filled[system] = filled
            if ledger.received[system] + ledger.leased[system] == ledger.highest[system]:
                ledger.claimed[system] = ledger.highest[system]
            else:
                start = max(int(ledger.claimed[system]), filled)
                ledger.claimed[system] = next(self.free_numbers(system, start, leases_count=True)) - 1

    def gaps(self) -> Ints:
        """The systems with results that wait behind a missing replication which the procedure wants."""
        ledger = self.progress.ledger
        return np.flatnonzero((ledger.received > ledger.filled) & (self.ceiling() > ledger.filled))
