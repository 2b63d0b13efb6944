"""The ways on from a pause that failures have caused."""

import numpy as np

from app.sessions.live import LiveSession
from app.sessions.seeding import spare_seed
from app.sessions.warnings import FAILING, some_of

FAILURES_TO_PAUSE = 3


def retry_failures(live: LiveSession, fresh_seed: bool) -> None:
    """Failures before the first value show a model that did not run yet. They bias nothing, and are forgotten."""
    progress, ceiling, has_run = live.progress, live.ceiling(), live.progress.ledger.received.any()
    progress.notices.pop(FAILING, None)
    cleared = live.records.failed(FAILURES_TO_PAUSE if has_run else 1)
    cleared = [lease for lease in cleared if lease.replication <= ceiling[lease.system]]
    failed = [lease for lease in cleared if lease.failures >= FAILURES_TO_PAUSE]
    for lease in cleared:
        lease.failures = 0
    for lease in failed if fresh_seed else []:
        lease.seed = spare_seed(live, lease.system)
    live.records.update_leases(cleared)
    if not failed:
        return
    names = some_of(live.plan.names, np.unique([lease.system for lease in failed]))
    if fresh_seed:
        progress.notices["seed_replaced"] = (
            f"A failing replication of {names} was given a fresh seed. If runs fail because of what happens in them,"
            " leaving them out biases the mean, and the guarantee with it."
        )
    elif has_run:
        progress.notices["resumed_after_failure"] = f"The session was resumed after repeated failures of {names}."


def let_newcomer_try(live: LiveSession, worker: str | None) -> None:
    """While no value is stored, a new worker may bring a mended model. Each name gets one try, so no loop arises."""
    progress = live.progress
    if FAILING not in progress.notices or progress.ledger.received.any() or progress.archived:
        return
    if not worker or worker in live.work or live.records.knows(worker) or live.records.paused_by_user():
        return
    retry_failures(live, fresh_seed=False)
    progress.paused = False
    live.credit(worker)
    live.note("resumed", worker=worker)
