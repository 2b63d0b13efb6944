"""A long or large session works in rounds: the procedure looks at the data and plans once for several steps.

Between two looks, results are only stored, and runs are handed out from the plan. A look never waits past the end of a
stage or of the budget, so a procedure that decides by stages gives the answer that it would give without rounds.
"""

import math

import numpy as np

from app.selection.arrays import Ints, level_up
from app.sessions.step.procedure_input import feed_procedure
from app.sessions.store.loaded import LoadedSession
from app.sessions.store.recording import unseen_results


def look_if_due(session: LoadedSession, wanted: int, unasked: bool) -> None:
    """Before `wanted` runs are handed out. Whoever sends `unasked` results may never ask, so those seldom wait."""
    if session.is_searching:
        return
    procedure, summary = session.setup.procedure, session.summary
    size = procedure.round_size(session.used_in_all)
    if unasked and procedure.problem.budget:  # The plan has not allowed for them.
        summary.drop_plan()
    if size > 1 and not session.race_is_over and (procedure.has_many_systems or not unasked):
        summary.unseen = int((counts := unseen_results(session)).sum())
        if not summary.unseen or not (_ends_a_round(session, counts, size) or _needs_a_plan(session, wanted, size)):
            return
    feed_procedure(session)


def _ends_a_round(session: LoadedSession, counts: Ints, size: int) -> bool:
    procedure, summary = session.setup.procedure, session.summary
    if summary.unseen >= min(size, procedure.budget - session.used_in_all):
        return True

    def rest_of_stage() -> tuple[Ints, int]:
        return (lack := np.maximum(procedure.required(summary.state) - summary.state.n, 0)), int(lack.sum())

    lack, in_all = summary.remember("stage", rest_of_stage)
    return 0 < in_all <= summary.unseen and bool((counts >= lack).all())


def _needs_a_plan(session: LoadedSession, wanted: int, size: int) -> bool:
    """A new plan should rest on all results. Among many systems, a few are not worth a look while more are coming."""
    procedure, summary = session.setup.procedure, session.summary
    if not (wanted and procedure.plans_rounds) or np.count_nonzero(summary.planned):
        return False
    return not procedure.has_many_systems or summary.unseen >= min(size // 2, summary.ledger.leased.sum())


def next_runs(session: LoadedSession, count: int, at_least: int) -> Ints:
    """Per system, the procedure's choice of up to `count` replications."""
    procedure, summary = session.setup.procedure, session.summary
    size = procedure.round_size(session.used_in_all) if procedure.plans_rounds else 1
    if size == 1:
        return _plan(session, count, at_least)
    plan, left = summary.planned, int(summary.planned.sum())
    if 0 < left < count:  # Dropping the rest could starve a system for good.
        summary.drop_plan()
        return plan + _plan(session, count - left, max(at_least - left, 0), plan)
    if not left:
        at_least = min(at_least, count)
        if procedure.has_many_systems:  # A short round would cost more in looks than it saves in runs.
            at_least = max(at_least, size - int(summary.ledger.claimed.sum()) + session.used_in_all)
        plan = _plan(session, math.ceil(size / count) * count, at_least)
    summary.planned = plan - (given := _largest_first(plan, count))
    return given


def _largest_first(plan: Ints, count: int) -> Ints:
    given = np.zeros(len(plan), np.int64)
    if count == 1:
        system = plan.argmax()
        given[system] = plan[system] > 0
    else:
        systems = np.flatnonzero(plan)
        given[systems] = level_up(-plan[None, systems], np.zeros((1, len(systems)), np.int64), np.array([count]))[0]
    return given


def _plan(session: LoadedSession, count: int, at_least: int, given: Ints | int = 0) -> Ints:
    """Beyond the runs that are under way, or are about to be `given`."""
    procedure, state, claimed = session.setup.procedure, session.summary.state, session.summary.ledger.claimed + given
    # Idle workers ask again and again, and among many systems it takes long to find that there is still nothing.
    last_refusal = session.summary.remember("refusal", dict[str, object]) if procedure.has_many_systems else {}
    request = procedure.has_many_systems and (int(claimed.sum()), at_least > 0)
    if last_refusal.get("of") == request and len(session.awaited()):
        return np.zeros_like(claimed)
    counts = procedure.plan(state, claimed - state.n, np.array([count]), np.array([at_least]))[0]
    if not counts.any():
        last_refusal["of"] = request
    return _without_backlog(session, counts, claimed)


def _without_backlog(session: LoadedSession, counts: Ints, claimed: Ints) -> Ints:
    """While a straggler holds a system up, its later results pile up unused. Past a point, stop paying for more."""
    procedure, state, ledger = session.setup.procedure, session.summary.state, session.summary.ledger
    unused = ledger.received.sum() - session.used_in_all - session.summary.unseen
    if unused < session.settings.max_backlog or getattr(procedure.parameters, "keep_busy", False):
        return counts
    used = session.used + unseen_results(session)[0] if session.summary.unseen else session.used
    piled_up = ledger.claimed - ledger.leased - used >= np.maximum(session.settings.max_backlog, used // 2)
    if piled_up.any():
        counts = np.where(piled_up, np.clip(procedure.required(state)[0] - claimed, 0, counts), counts)
    return counts
