"""What a failed run counts as, and how a session goes on after failures have paused it."""

from collections.abc import Sequence

import numpy as np

from app.errors import some_of
from app.sessions.schemas.requests import Report, Told
from app.sessions.step.exact import known_outputs
from app.sessions.step.seeding import spare_seed
from app.sessions.store.loaded import LoadedSession
from app.sessions.store.summary import FAILING, FAILURES_TO_PAUSE


def as_failure_value(session: LoadedSession, reports: Sequence[Report | Told]) -> dict[int, Told]:
    """By their places, what the failures among the reports count as.

    An exact output keeps its system's own figure. Until that is known, a failed run is tried again.
    """
    setup, found = session.setup, dict[int, Told]()
    if (failed := setup.terms.failed_run()) is None:
        return found
    figures = [failed.value, *(failed.metrics.get(name) for name in setup.metrics)]
    exact = setup.procedure.problem.is_exact
    for index, report in enumerate(reports):
        if report.value is not None:
            continue
        system = setup.systems.positions.get(report.system)
        if (own := figures if not any(exact) else None if system is None else known_outputs(session, system)) is None:
            continue
        value, *others = (own[output] if is_exact else figures[output] for output, is_exact in enumerate(exact))
        metrics = failed.metrics | {name: x or 0.0 for name, x in zip(setup.metrics, others, strict=True)}
        found[index] = Told(report.system, report.replication, value, metrics, report.seed)
    return found


def retry_failures(session: LoadedSession, fresh_seed: bool) -> None:
    """Failures before the first value show a model that did not run yet. They bias nothing, and are forgotten."""
    summary, has_run = session.summary, session.summary.stored > 0
    summary.notices.pop(FAILING, None)
    summary.failures = summary.failures * has_run
    cleared = session.records.failed(FAILURES_TO_PAUSE if has_run else 1)
    cleared = [lease for lease in cleared if session.is_wanted(lease.system, lease.replication)]
    failed = [lease for lease in cleared if lease.failures >= FAILURES_TO_PAUSE]
    for lease in cleared:
        lease.failures = 0
    for lease in failed if fresh_seed else []:
        lease.seed = spare_seed(session, lease.system)
    session.records.update_leases(cleared)
    if session.is_searching:  # What it has given up is tried again.
        summary.aside = summary.aside.searching(given_up=0)
        summary.notices.pop("designs_failed", None)
    if not failed:
        return
    each = [session.name_of(system) for system in sorted({lease.system for lease in failed})]
    names = some_of(each, np.arange(len(each)))
    if fresh_seed:
        summary.notices["seed_replaced"] = (
            f"A failing replication of {names} was given a fresh seed. If runs fail because of what happens in them,"
            " leaving them out biases the mean, and the guarantee with it."
        )
    elif has_run:
        summary.notices["resumed_after_failure"] = f"The session was resumed after repeated failures of {names}."


def let_newcomer_try(session: LoadedSession, worker: str | None) -> None:
    """While no value is stored, a new worker may bring a mended model. Each name gets one try, so no loop arises."""
    summary = session.summary
    if FAILING not in summary.notices or summary.stored or summary.archived:
        return
    if not worker or worker in session.work or session.records.knows(worker) or session.records.paused_by_user():
        return
    retry_failures(session, fresh_seed=False)
    summary.paused = False
    session.credit(worker)
    session.note("resumed", worker=worker)
