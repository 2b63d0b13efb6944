"""Which replication numbers are free, and the ledger's marks that say so without a query."""

import itertools
from collections.abc import Iterator

import numpy as np

from app.selection.arrays import Bools, Ints
from app.sessions.store.loaded import LoadedSession
from app.sessions.store.results import keys_of

_FIRST_WINDOW, _LARGEST_WINDOW = 32, 4096


def free_numbers(session: LoadedSession, system: int, after: int, leases_count: bool) -> Iterator[int]:
    """The replications past `after` that have no value, nor a lease if `leases_count`.

    It queries only where the ledger leaves room for doubt, which a worker that answers in order never causes.
    """
    ledger = session.summary.ledger
    doubt = leases_count or ledger.received[system] > ledger.filled[system]
    known_until, window, taken = after, _FIRST_WINDOW, set[int]()
    for number in itertools.count(after + 1):
        if doubt and known_until < number <= ledger.highest[system]:
            known_until, window = number + window - 1, min(2 * window, _LARGEST_WINDOW)
            taken = session.records.numbers_between(system, number, known_until)
            if leases_count:
                taken.update(key[1] for key in session.records.leases_between([system], number, known_until))
        if number not in taken:
            yield number


def earlier_of_its_system(systems: Ints, counted: Bools) -> Ints:
    """For each entry, how many `counted` ones before it have the same system.

    >>> earlier_of_its_system(np.array([4, 2, 4, 4, 2]), np.array([True, True, False, True, True])).tolist()
    [0, 0, 1, 1, 1]
    """
    order, found = systems.argsort(kind="stable"), np.empty(len(systems), np.int64)
    before = counted[order].cumsum() - counted[order]
    found[order] = before - before[systems[order].searchsorted(systems[order])]
    return found


def numbers_for(session: LoadedSession, systems: Ints, given: Ints, has_value: Bools) -> Ints:
    """Each report without a number gets the lowest that is free. A failure leaves its number free."""
    ledger, numbers, open_ = session.summary.ledger, given.copy(), np.flatnonzero(given == 0)
    own, ranks = systems[open_], earlier_of_its_system(systems[open_], has_value[open_])
    numbers[open_] = ledger.filled[own] + 1 + ranks
    with_gaps = (ledger.received[own] > ledger.filled[own]) | np.isin(own, systems[given > 0])
    for system in np.unique(own[with_gaps]).tolist():
        taken, mine = set(given[systems == system].tolist()), own == system
        free = (x for x in free_numbers(session, system, ledger.filled.item(system), False) if x not in taken)
        numbers[open_[mine]] = np.fromiter(free, np.int64, ranks[mine].max() + 1)[ranks[mine]]
    return numbers


def count_results(session: LoadedSession, codes: Ints) -> None:
    """Put new results of the race, with these sorted codes, into the ledger."""
    ledger, (systems, numbers) = session.summary.ledger, keys_of(codes)
    ranks = np.arange(len(codes)) - systems.searchsorted(systems)
    moved = systems[numbers == ledger.filled[systems] + 1 + ranks]
    np.add.at(ledger.filled, moved, 1)
    np.add.at(ledger.received, systems, 1)
    np.maximum.at(ledger.highest, systems, numbers)
    for system in set(moved[ledger.filled[moved] < ledger.received[moved]].tolist()):  # It may have closed a gap.
        ledger.filled[system] = next(free_numbers(session, system, ledger.filled.item(system), False)) - 1


def update_ledger(session: LoadedSession, systems: Ints) -> None:
    """Move the mark `claimed` past the rows just written. A system may be named several times."""
    ledger = session.summary.ledger
    whole = ledger.received[systems] + ledger.leased[systems] == (highest := ledger.highest[systems])
    ledger.claimed[systems[whole]] = highest[whole]
    for system in set(systems[~whole].tolist()):
        start = max(ledger.claimed.item(system), ledger.filled.item(system))
        ledger.claimed[system] = next(free_numbers(session, system, start, leases_count=True)) - 1
