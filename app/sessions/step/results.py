"""Stores what workers report: each value once, and failures."""

import json
import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from app.errors import Conflict, Invalid, quoted
from app.sessions.schemas.requests import Report, Told
from app.sessions.stages.search import give_up
from app.sessions.step.aside import identify_aside
from app.sessions.step.exact import refuse_variation
from app.sessions.step.failures import as_failure_value
from app.sessions.step.named_outputs import with_values
from app.sessions.step.numbering import free_numbers, update_ledger
from app.sessions.step.seeding import NOT_DRAWN, last_replication
from app.sessions.store.loaded import LoadedSession
from app.sessions.store.records import Key, Lease, Result, Stored
from app.sessions.store.setup import Setup
from app.sessions.store.summary import FAILING, FAILURES_TO_PAUSE

_FAILURES_NOTED = 10
"""Of one request's, in the history."""


Reports = Sequence[Report | Told]


@dataclass
class Tally:
    accepted: int = 0
    duplicates: int = 0
    failures: int = 0
    unasked: bool = False
    """Whether a value came for a replication that had no lease."""


def store_results(
    session: LoadedSession, reports: Reports, worker: str | None, user: str, numbered: bool = True
) -> Tally:
    """Without `numbered`, the reports' numbers are our own choice, not their sender's."""
    reports = sent = with_values(session.setup, reports)
    counted = as_failure_value(session, reports)
    if counted:
        reports = [counted.get(index, report) for index, report in enumerate(reports)]
    keys = _identify(session, reports)
    ledger = session.summary.ledger
    systems = {system for system, _ in keys if system >= 0}
    lent = {system for system in systems if ledger.leased[system]}
    leases = session.records.leases_at([key for key in keys if key[0] in lent or key[0] < 0])
    tally, sequence = Tally(), session.summary.stored
    rows: list[Stored] = []
    failed: list[tuple[Key, str]] = []
    for index, (key, report) in enumerate(zip(keys, reports, strict=True)):
        if key in session.results:
            _check_repeat(session, key, sent[index], index)
            tally.duplicates += 1
            continue
        if report.value is None or index in counted:
            failed.append((key, sent[index].error or ""))
        if report.value is not None:
            lease = leases.get(key)
            times = lease.times_assigned if lease else 0
            seed = lease.seed if lease and times and report.seed is None else report.seed
            sender = worker or (lease.worker if lease and times == 1 else None)
            metrics = json.dumps(report.metrics) if report.metrics else None
            how = numbered and bool(report.replication), times > 1, session.now
            sequence += 1
            rows.append(Stored._make((session.id, *key, sequence, report.value, metrics, seed, sender, user, *how)))
            session.results[key] = Result(report.value, report.metrics, times > 1)
    if rows and sequence > (limit := session.settings.max_replications):
        detail = f"observations: the session would be over the limit of {limit:,} (PICKBEST_MAX_REPLICATIONS)"
        raise Invalid("limit_exceeded", detail, "observations")

    _note_failures(session, failed, worker, [keys[index] for index in counted])
    answered = [key for key in leases if key in session.results]
    session.records.add_results(rows)
    session.records.delete_leases(answered)
    for system, count in Counter([system for system, _ in answered if system >= 0]).items():
        ledger.leased[system] -= count
    _count_results(session, rows)
    exhausted = _count_failures(session, [(key, error) for key, error in failed if key not in session.results], leases)
    update_ledger(session, systems)
    _pause_if_needed(session, give_up(session, exhausted, [row.replication for row in rows if row.system < 0]))
    tally.accepted, tally.failures, tally.unasked = len(rows), len(failed), len(rows) > len(answered)
    return tally


def _identify(session: LoadedSession, reports: Reports) -> list[Key]:
    """Give each report its replication, and load the results already stored there."""
    setup, aside = session.setup, identify_aside(session, reports)
    known = setup.systems.positions
    systems = [
        aside[i][0]
        if i in aside
        else known[report.system]
        if report.system in known
        else setup.position(report.system, f"observations[{i}].system")
        for i, report in enumerate(reports)
    ]
    if setup.metrics or setup.procedure.bounds != (-math.inf, math.inf):
        for index, report in enumerate(reports):
            _check_outputs(setup, report, index)
    if setup.terms.exact:
        refuse_variation(session, systems, reports)
    if not aside:
        return _in_the_race(session, systems, reports)
    others = [index for index in range(len(reports)) if index not in aside]
    keys = iter(_in_the_race(session, [systems[index] for index in others], [reports[index] for index in others]))
    return [aside.get(index) or next(keys) for index in range(len(reports))]


def _in_the_race(session: LoadedSession, systems: list[int], reports: Reports) -> list[Key]:
    ledger = session.summary.ledger
    given = [
        (system, report.replication) for system, report in zip(systems, reports, strict=True) if report.replication
    ]
    last_filled = {
        system: int((ledger.highest if ledger.received[system] > ledger.filled[system] else ledger.filled)[system])
        for system in set(systems)
    }
    session.results |= session.records.results_at([key for key in given if key[1] <= last_filled[key[0]]])
    if len(given) == len(reports):
        return given

    numbered = set(given)
    free = {
        system: free_numbers(session, system, int(ledger.filled[system]), leases_count=False) for system in last_filled
    }
    keys, lowest = [], dict[int, int]()
    for system, report in zip(systems, reports, strict=True):
        if report.replication is None and system not in lowest:
            lowest[system] = next(number for number in free[system] if (system, number) not in numbered)
        keys.append((system, report.replication or lowest[system]))
        if report.replication is None and report.value is not None:  # A failure leaves its number free.
            del lowest[system]
    return keys


def _check_outputs(setup: Setup, report: Report | Told, index: int) -> None:
    if report.value is None:
        return
    lower, upper = setup.procedure.bounds
    if not lower <= report.value <= upper:
        field = f"observations[{index}].value"
        detail = (
            f"{field}: {report.value!r} is outside the bounds {lower!r} to {upper!r} on which the guarantee rests."
            " Check the simulator, or create a session with another `lower` and `upper`."
        )
        raise Invalid("out_of_bounds", detail, field)
    for name in setup.metrics:
        if name not in report.metrics:
            field, limited = f"observations[{index}].metrics.{name}", [limit.name for limit in setup.terms.constraints]
            cause = "a constraint limits it" if name in limited else "the question has it as an objective"
            raise Invalid("missing_metric", f"{field}: is required, since {cause}", field)


def _check_repeat(session: LoadedSession, key: Key, report: Report | Told, index: int) -> None:
    """A repeat must agree in all that the procedure reads, unless two workers were given the replication."""
    first = session.results[key]
    if report.value is None or first.reassigned:
        return
    outputs = [("value", first.value, report.value)]
    outputs += [(f"metrics.{name}", first.metrics[name], report.metrics[name]) for name in session.setup.metrics]
    for name, stored, sent in outputs:
        if stored != sent:
            field = f"observations[{index}].{name}"
            detail = (
                f"{field}: replication {key[1]} of {quoted(report.system)} already has {stored!r}, not {sent!r}."
                " Give a new run a new number, or none."
            )
            raise Conflict("conflicting_value", detail, field)


def _count_results(session: LoadedSession, rows: list[Stored]) -> None:
    ledger, numbers = session.summary.ledger, defaultdict[int, list[int]](list)
    for row in rows:
        numbers[row.system].append(row.replication)
    if aside := sum(len(numbers.pop(system)) for system in list(numbers) if system < 0):
        session.summary.aside = session.summary.aside.but(stored=session.summary.aside.stored + aside)
    for system, new in numbers.items():
        ledger.received[system] += len(new)
        ledger.highest[system] = max(ledger.highest[system], *new)
    for worker, count in Counter(row.worker for row in rows).items():
        session.credit(worker, observations=count)


def _note_failures(
    session: LoadedSession, failed: list[tuple[Key, str]], worker: str | None, valued: list[Key]
) -> None:
    """The `valued` ones count as the `failure_value`."""
    if not failed:
        return
    session.credit(worker, failures=len(failed))
    for (system, number), error in failed[:_FAILURES_NOTED]:
        session.note("failure", system=session.name_of(system), replication=number, worker=worker, error=error[:1000])
    have_value, positions = set(valued), session.setup.systems.positions
    for lost in (True, False):
        names = [session.name_of(key[0]) for key, _ in failed if (key not in have_value) == lost]
        session.summary.count_failures([positions[name] for name in names if name in positions], lost)


def _count_failures(session: LoadedSession, failed: list[tuple[Key, str]], leases: dict[Key, Lease]) -> dict[Key, str]:
    """Free each failed replication for another try. Return those that have failed too often, with the last error."""
    ledger = session.summary.ledger
    new: dict[Key, Lease] = {}
    for key, _ in failed:
        unasked = key not in leases and key not in new
        if unasked and session.allowance > 0 and key[1] <= last_replication(session, key[0]):  # It will be handed out.
            # A stray number must not use up the range of seeds.
            new[key] = Lease(*key, NOT_DRAWN if session.summary.seeds else session.setup.seed(*key))
            session.summary.assigned += 1
            ledger.leased[key[0]] += 1
            ledger.highest[key[0]] = max(ledger.highest[key[0]], key[1])
        if lease := leases.get(key) or new.get(key):
            lease.failures += 1
            lease.expires_at = 0.0
    leases = leases | new
    errors = {key: error for key, error in failed if key in leases}
    session.records.add_leases(list(new.values()))
    session.records.update_leases([leases[key] for key in errors if key not in new])
    return {key: error for key, error in errors.items() if leases[key].failures >= FAILURES_TO_PAUSE}


def _pause_if_needed(session: LoadedSession, exhausted: dict[Key, str]) -> None:
    """Skipping a failing replication would bias the system, so only its owner may decide what to do."""
    for (system, replication), error in exhausted.items():
        if session.is_wanted(system, replication):
            if not session.summary.paused:
                session.note("paused", system=session.name_of(system), replication=replication)
            session.summary.paused = True
            session.summary.notices[FAILING] = (
                f"Replication {replication} of {quoted(session.name_of(system))} failed {FAILURES_TO_PAUSE} times,"
                f" last with {quoted(error)}."
            )
            return
