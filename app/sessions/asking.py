"""Hands out replications under leases."""

import itertools

import numpy as np

from app.selection.arrays import Ints, level_up
from app.sessions import seeding
from app.sessions.failures import let_newcomer_try
from app.sessions.live import LiveSession
from app.sessions.records import Lease
from app.sessions.requests import Heartbeat


def assign(live: LiveSession, count: int, worker: str | None) -> list[Lease]:
    """Lease up to `count` replications: first the abandoned, then gaps, then what the procedure chooses."""
    if count and live.status == "paused":
        let_newcomer_try(live, worker)
    if count == 0 or live.status != "running":
        return []
    given, wanted = _reassign(live, count, worker), None
    for choose in (_gaps, _procedures_choice):
        if (left := min(count - len(given), live.allowance)) > 0:
            given += _lease(live, wanted := choose(live, left), worker)
    if given:
        live.credit(worker)
    elif not len(awaited(live)):
        # Replications of withdrawn or eliminated systems have taken the budget that the procedure still counts on.
        live.plan.procedure.out_of_budget(live.progress.state)
        if wanted is not None and wanted.any():  # Or else there is no seed for what it asks.
            seeding.note_spent(live, int(wanted.argmax()))
    return given


def awaited(live: LiveSession) -> Ints:
    """The systems whose next result is wanted and has been handed out."""
    ledger = live.progress.ledger
    return np.flatnonzero((ledger.claimed > ledger.filled) & (live.ceiling() > ledger.filled))


def _grant(live: LiveSession, lease: Lease, worker: str | None) -> Lease:
    if lease.seed == seeding.NOT_DRAWN:
        lease.seed = seeding.seed_of(live, lease.system, lease.replication)
    lease.times_assigned += 1
    lease.worker, lease.expires_at = worker, live.lease_end
    return lease


def _reassign(live: LiveSession, count: int, worker: str | None) -> list[Lease]:
    ledger = live.progress.ledger
    if not ledger.leased.any() or not len(systems := awaited(live)):
        return []
    ceiling = np.minimum(live.ceiling(), ledger.claimed)
    unwanted = int((ledger.leased * (ledger.highest > ceiling))[systems].sum())  # At most this many.
    found = live.records.lapsed(systems.tolist(), int(ceiling[systems].max()), live.now, count + unwanted)
    lapsed = [lease for lease in found if lease.replication <= ceiling[lease.system]][:count]
    live.records.update_leases([_grant(live, lease, worker) for lease in lapsed])
    return lapsed


def _gaps(live: LiveSession, count: int) -> Ints:
    """Unassigned replications that stored results wait behind.

    A long gap is more likely a slip than a backlog, so it is filled only as the procedure asks for that system.
    """
    ledger, procedure = live.progress.ledger, live.plan.procedure
    length = ledger.highest - ledger.received - ledger.leased
    if not length.any():
        return length
    length *= length <= live.settings.max_backlog
    reach = np.minimum(ledger.claimed + length, live.ceiling())
    required = procedure.required(live.progress.state)[0]
    within = level_up(ledger.claimed[None], np.minimum(reach, required)[None], np.array([count]))[0]
    spare = max(procedure.budget - int(np.maximum(ledger.claimed, required).sum()), 0)
    past = level_up((ledger.claimed + within)[None], reach[None], np.array([min(count - within.sum(), spare)]))[0]
    return within + past


def _procedures_choice(live: LiveSession, count: int) -> Ints:
    """While a straggler holds a system up, its later results pile up unused. Past a point, stop paying for more."""
    procedure, state, ledger = live.plan.procedure, live.progress.state, live.progress.ledger
    counts = procedure.allocate(state, ledger.claimed - state.n, np.array([count]))[0]
    piled_up = ledger.claimed - ledger.leased - live.used >= np.maximum(live.settings.max_backlog, live.used // 2)
    if piled_up.any():
        counts = np.where(piled_up, np.clip(procedure.required(state)[0] - ledger.claimed, 0, counts), counts)
    return counts


def _lease(live: LiveSession, counts: Ints, worker: str | None) -> list[Lease]:
    """Lease each system's lowest free numbers, as far as it has seeds."""
    ledger, new = live.progress.ledger, list[Lease]()
    if not (systems := counts.nonzero()[0].tolist()):
        return []
    for system in systems:
        free = live.free_numbers(system, int(ledger.claimed[system]), leases_count=True)
        last = seeding.last_replication(live, system)
        if numbers := [number for number in itertools.islice(free, counts[system]) if number <= last]:
            new += [Lease(system, number, seeding.NOT_DRAWN) for number in numbers]
            ledger.highest[system] = max(ledger.highest[system], numbers[-1])
            ledger.leased[system] += len(numbers)
    new = [_grant(live, lease, worker) for lease in sorted(new, key=lambda lease: (lease.replication, lease.system))]
    live.progress.assigned += len(new)
    live.records.add_leases(new)
    live.settle(systems)
    return new


def extend(live: LiveSession, request: Heartbeat, expires_at: float) -> int:
    """Move the end of leases, lapsed ones too unless another worker has taken them over. Return how many."""
    if request.assignments is None:
        return live.records.extend_leases_of(request.worker, expires_at)
    keys = {
        (live.plan.position(held.system, f"assignments[{index}].system"), held.replication)
        for index, held in enumerate(request.assignments)
    }
    held = [
        lease
        for lease in live.records.leases_at(keys).values()
        if lease.expires_at and (None in (request.worker, lease.worker) or lease.worker == request.worker)
    ]
    for lease in held:
        lease.expires_at = expires_at
    live.records.update_leases(held)
    return len(held)
