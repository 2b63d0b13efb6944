"""Which replication numbers are free, and the ledger's marks that say so without a query."""

import itertools
from collections.abc import Iterable, Iterator

from app.sessions.store.loaded import LoadedSession
from app.sessions.store.records import Key

_FIRST_WINDOW, _LARGEST_WINDOW = 32, 4096


def free_numbers(session: LoadedSession, system: int, after: int, leases_count: bool) -> Iterator[int]:
    """The replications past `after` that have no value, nor a lease if `leases_count`.

    It queries only where the ledger leaves room for doubt, which a worker that answers in order never causes.
    """
    ledger = session.summary.ledger
    doubt = leases_count or ledger.received[system] > ledger.filled[system]
    known_until, window, leased = after, _FIRST_WINDOW, set[Key]()
    for number in itertools.count(after + 1):
        if doubt and known_until < number <= ledger.highest[system]:
            known_until, window = number + window - 1, min(2 * window, _LARGEST_WINDOW)
            session.results |= session.records.results_between([system], number, known_until)
            if leases_count:
                leased = set(session.records.leases_between([system], number, known_until))
        if (system, number) not in session.results and (system, number) not in leased:
            yield number


def update_ledger(session: LoadedSession, systems: Iterable[int]) -> None:
    """Move the ledger's marks past the rows just written."""
    ledger = session.summary.ledger
    for system in systems:
        filled = before = ledger.filled.item(system)
        while (system, filled + 1) in session.results:
            filled += 1
        if before < filled < ledger.received.item(system):
            filled = next(free_numbers(session, system, filled, leases_count=False)) - 1
        ledger.filled[system] = filled
        if ledger.received.item(system) + ledger.leased.item(system) == (highest := ledger.highest.item(system)):
            ledger.claimed[system] = highest
        else:
            start = max(int(ledger.claimed[system]), filled)
            ledger.claimed[system] = next(free_numbers(session, system, start, leases_count=True)) - 1
