"""What a session's owner can do about a pause or a stop."""

import numpy as np

from app.errors import Conflict, quoted
from app.selection.specs import DefinitionError
from app.sessions.feeding import feed
from app.sessions.live import LiveSession
from app.sessions.plan import Plan
from app.sessions.progress import Progress
from app.sessions.requests import Resume
from app.sessions.telling import FAILING, FAILURES_TO_PAUSE
from app.sessions.warnings import some_of


def resume(live: LiveSession, request: Resume) -> None:
    progress, terms = live.progress, live.plan.terms
    if request.budget and request.budget < (spent := max(int(live.used.sum()), progress.assigned)):
        raise DefinitionError("budget", f"the session has already taken {spent:,} replications; give at least that")
    changes = {name: value for name in ("budget", "stopping") if (value := getattr(request, name))}
    live.plan = Plan(terms.model_copy(update=changes), live.plan.systems)
    if request.stopping and request.stopping != terms.stopping and live.used.any():
        progress.notices["target_changed"] = "The stopping rule was changed after results had been seen."
    _retry_failures(live, request.fresh_seed)
    progress.paused = False
    live.plan.procedure.resume(progress.state)
    feed(live)
    if live.status == "stopped" and not changes:
        raise Conflict(
            "nothing_to_resume",
            "The session would stop again at once. Give a larger `budget`, or a tighter `stopping` where it takes one.",
        )


def _retry_failures(live: LiveSession, fresh_seed: bool) -> None:
    progress, ceiling = live.progress, live.ceiling()
    progress.notices.pop(FAILING, None)
    failed = [lease for lease in live.records.failed(FAILURES_TO_PAUSE) if lease.replication <= ceiling[lease.system]]
    for lease in failed:
        lease.failures = 0
        if fresh_seed:
            progress.spare_seeds_used += 1
            lease.seed = live.plan.seed(lease.system, -progress.spare_seeds_used)
    live.records.update_leases(failed)
    if not failed:
        return
    names = some_of(live.plan.names, np.unique([lease.system for lease in failed]))
    if fresh_seed:
        progress.notices["seed_replaced"] = (
            f"A failing replication of {names} was given a fresh seed. If runs fail because of what happens in them,"
            " leaving them out biases the mean, and the guarantee with it."
        )
    else:
        progress.notices["resumed_after_failure"] = f"The session was resumed after repeated failures of {names}."


def withdraw(live: LiveSession, name: str) -> None:
    """Run the procedure again from the stored results without the system, so that whom it eliminated may return."""
    progress, plan = live.progress, live.plan
    system, entered = plan.position(name, "system"), progress.state.entered.copy()
    if not entered[0, system]:
        return
    if live.status == "stopped":
        raise Conflict("session_stopped", "The session has stopped, and a stop is final. Resume it first.")
    if entered.sum() == 1:
        raise Conflict("last_system", f"{quoted(name)} is the only system left, so it cannot be withdrawn.", "system")
    entered[0, system] = False
    afresh = Progress.starting(plan.procedure.start(np.array([plan.terms.seed]), entered))
    progress.state, progress.shape = afresh.state, afresh.shape
    feed(live)
    progress.notices["system_withdrawn"] = (
        f"Withdrawn: {some_of(plan.names, np.flatnonzero(~entered[0]))}. The result speaks only of the other systems."
    )
    if progress.notices.pop(FAILING, None):
        progress.paused = False
