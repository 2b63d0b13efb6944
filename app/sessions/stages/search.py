"""A session's search: what it is given, how long it goes on, and how its finalists become the session's systems."""

import functools
import json
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from app.errors import quoted
from app.search import schedule
from app.search.planner import Limit
from app.search.rounds import Plan, Search
from app.search.runs import MOST_DESIGNS, MOST_RUNS, Evidence
from app.sessions.schemas.definition import System
from app.sessions.schemas.space import design_name
from app.sessions.store.loaded import LoadedSession
from app.sessions.store.records import Key
from app.sessions.store.setup import Setup
from app.sessions.store.summary import FAILURES_TO_PAUSE
from app.web.fields import ASIDE

_TIME_FOR_THE_ESTIMATE = 0.08
_GIVEN_UP_TO_PAUSE = 20
"""With no value in between. The fault is then the model's, and not that of some designs."""


def search_of(session: LoadedSession) -> Search:
    setup, terms, own = session.setup, session.setup.terms, session.summary.aside.search
    assert own
    limits = [Limit(limit.upper_limit, limit.tolerance) for limit in terms.constraints]
    varies, today = not all(setup.procedure.problem.is_exact), setup.baseline and setup.baseline.params
    return Search(setup.space, terms.seed or 0, own.until, own.race, limits, varies, today)


def evidence_of(session: LoadedSession) -> Callable[[], Evidence]:
    """It reads the runs now, and leaves the work on them to the caller of what it returns. The race's are not used."""
    designs, rows = session.records.designs, session.records.latest_aside(session.summary.stored, MOST_RUNS)
    latest = list(dict.fromkeys(-row[0] for row in reversed(rows)))[:MOST_DESIGNS]
    failed = {-lease.system for lease in session.records.failed(FAILURES_TO_PAUSE) if lease.system < 0}
    failed = set(sorted(failed - set(latest))[-MOST_DESIGNS:])
    designs.read([*latest, *failed])
    params = {number: designs[number].params for number in (*latest, *failed)}
    return functools.partial(_evidence, session.setup, rows, params, failed)


def _evidence(setup: Setup, rows: Sequence[Any], params: dict[int, dict[str, Any]], failed: set[int]) -> Evidence:
    """A baseline that lies outside the space is left out."""
    designs = {number: design for number, each in params.items() if (design := setup.space.design(each)) is not None}
    places = {-number: place for place, number in enumerate(designs)}
    rows, names = [row for row in rows if row[0] in places], setup.metrics
    metrics = (json.loads(row[3]) if names else {} for row in rows)
    outputs = [[row[2], *(each[name] for name in names)] for row, each in zip(rows, metrics, strict=True)]
    signs = setup.procedure.signs * np.append(-1, np.ones(len(names)))
    table = np.reshape(list(designs.values()), (len(designs), len(setup.space.factors)))
    return Evidence.of(
        table,
        np.array([places[row[0]] for row in rows], int),
        np.array([-place - 1 if row[1] is None else row[1] for place, row in enumerate(rows)], int),
        np.reshape(outputs, (len(rows), len(signs))) * signs,
        table[[places[-number] for number in sorted(failed) if -number in places]],
    )


def schedule_search(session: LoadedSession) -> None:
    """Divide the runs and the time that are left. A search that is over begins again, if they are worth it."""
    summary, terms, limited = session.summary, session.setup.terms, bool(session.setup.terms.constraints)
    if (search := summary.aside.search) is None:
        return
    began, seconds = (search.began, 0.0) if search.is_open else (summary.aside.assigned, summary.clock.seconds)
    until = race = until_seconds = None
    if terms.budget:
        raced = max(summary.assigned, int(summary.ledger.received.sum()))
        left = terms.budget - began - raced - terms.reserve
        least = 2 * int(session.setup.procedure.first_counts[0]) + min(raced, left // 3)
        race = max(schedule.race_runs(left, limited), least)
        if not search.is_open and left - race < schedule.FEWEST_RUNS // 2:
            return
        until = max(began + left - race, 0)
    if terms.max_seconds:
        if not search.is_open and seconds > 0.9 * terms.max_seconds:
            return
        share = 1 - schedule.race_share(limited) - _TIME_FOR_THE_ESTIMATE
        until_seconds = seconds + share * (terms.max_seconds - seconds)
    changes = {"began": began, "until": until, "race": race, "until_seconds": until_seconds}
    summary.aside = summary.aside.searching(is_open=True, **changes)


def runs_left(session: LoadedSession) -> int:
    """That the search may still hand out."""
    aside = session.summary.aside
    assert aside.search
    return (
        session.settings.max_replications // 2 if aside.search.until is None else aside.search.until
    ) - aside.assigned


def share_searched(session: LoadedSession) -> float:
    summary, search = session.summary, session.summary.aside.search
    assert search
    if (left := runs_left(session)) <= 0:
        return 1.0
    of_time = summary.clock.seconds / search.until_seconds if search.until_seconds else 0
    return min(max(1 - left / (left + summary.aside.assigned - search.began), of_time), 1.0)


def promote(session: LoadedSession, plan: Plan) -> None:
    """End the search. Its finalists join the systems, as far as the budget covers their first runs."""
    summary, old = session.summary, session.setup
    terms = old.terms.model_copy(update={"spent_aside": summary.aside.assigned})
    new = [System.model_construct(name=design_name(params), params=params) for params in plan.designs]
    new = [system for system in new if system.name not in old.systems.positions]
    if terms.budget:
        first = int(old.procedure.first_counts[0])
        taken = int(np.maximum(summary.ledger.claimed, first).sum()) * bool(old.names)
        new = new[: max((terms.budget - terms.outside_race - taken) // first, 0)]
    summary.thaw()
    if len(old.names) + len(new) >= 2:
        session.setup = Setup(terms, old.systems.with_more(new))
        summary.widen(session.setup.k - old.k)
        session.lend_past()
        session.note("finalists", systems=[system.name for system in new])
    summary.aside = summary.aside.searching(
        is_open=False, has_finalists=bool(session.setup.names), round=None, notes=plan.notes
    )
    session.setup.procedure.resume(summary.state)


def cut_search_short(session: LoadedSession) -> None:
    """For a stop that cannot wait for the model."""
    if session.is_searching and (search := session.summary.aside.search):
        promote(session, search_of(session).best_so_far(search.notes, evidence_of(session)()))


def give_up(session: LoadedSession, exhausted: dict[Key, str], valued: Sequence[int]) -> dict[Key, str]:
    """A search goes on without a design whose run keeps failing. Return the runs for which it must pause instead.

    `valued` has the replication numbers of the request's values.
    """
    summary, search = session.summary, session.summary.aside.search
    if not (search and search.is_open):
        return exhausted
    own = {key: error for key, error in exhausted.items() if key[0] < 0}
    last_value = max(search.last_value, max(valued, default=0) - ASIDE)
    summary.aside = summary.aside.searching(last_value=last_value, given_up=search.given_up + len(own))
    if not own:
        return {}
    (system, _), error = next(iter(own.items()))
    count = search.given_up + len(own)
    summary.notices["designs_failed"] = (
        f"The search gave up {count:,} run{'s' * (count > 1)} that failed {FAILURES_TO_PAUSE} times, and kept away from"
        f" such designs. The last was of {quoted(session.name_of(system))}, with {quoted(error)}. If those designs"
        " cannot work, narrow the `space` or add a rule."
    )
    in_a_row = sum(lease.replication - ASIDE > last_value for lease in session.records.failed(FAILURES_TO_PAUSE))
    return own if in_a_row >= _GIVEN_UP_TO_PAUSE else {}
