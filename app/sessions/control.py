"""What a session's owner can do to it."""

from typing import Any

import numpy as np

from app.errors import Conflict, quoted
from app.selection.arrays import Ints
from app.selection.specs import DefinitionError
from app.selection.state import Reason
from app.sessions import repeats
from app.sessions.failures import retry_failures
from app.sessions.feeding import feed, replay
from app.sessions.live import LiveSession
from app.sessions.plan import Plan, with_systems
from app.sessions.requests import Labels, MoreSystems, Resume, SessionRequest
from app.sessions.seeding import SPENT
from app.sessions.telling import move_on
from app.sessions.warnings import FAILING, some_of


def pause(live: LiveSession) -> None:
    """A pause on top of one by failures counts too, since a new worker may end only the latter."""
    if live.status == "running" or (FAILING in live.progress.notices and not live.records.paused_by_user()):
        live.progress.paused = True
        live.note("paused")


def stop(live: LiveSession) -> None:
    if live.status != "stopped":
        live.progress.state.stop(live.progress.state.running, Reason.STOPPED_BY_USER)
        move_on(live)
        live.note("stopped", reason="stopped_by_user")


def archive(live: LiveSession) -> None:
    pause(live)
    if not live.progress.archived:
        live.progress.archived = True
        live.note("archived")


def unarchive(live: LiveSession) -> None:
    if live.progress.archived:
        live.progress.archived = False
        live.note("unarchived")


def _given(request: SessionRequest, *names: str) -> dict[str, Any]:
    return {name: value for name in names if (value := getattr(request, name)) is not None}


def label(live: LiveSession, request: Labels) -> None:
    if changes := _given(request, "description", "tags"):
        live.plan = Plan(live.plan.terms.model_copy(update=changes), live.plan.systems)
        live.note("labelled", **changes)


def _refuse_if_stopped(live: LiveSession) -> None:
    if live.status == "stopped":
        raise Conflict("session_stopped", "The session has stopped, and a stop is final. Resume or clone it.")


def _check_budget(live: LiveSession, budget: int | None, first_stage: Ints) -> None:
    lacking = np.maximum(first_stage - live.progress.ledger.claimed, 0)[live.progress.state.entered[0]].sum()
    needed = max(
        int(np.maximum(live.used, first_stage * live.progress.state.entered[0]).sum()), live.progress.assigned + lacking
    )
    if budget and budget < needed:
        raise DefinitionError("budget", f"what has been run, and the first stage, take {needed:,}; give at least that")


def add_systems(live: LiveSession, request: MoreSystems) -> None:
    """The other procedures share their error among k systems, and have screened with that k."""
    old = live.plan
    if not old.procedure.takes_more_systems:
        detail = f"{old.terms.procedure.name} fixes its systems at the start. Clone the session with `add_systems`."
        raise Conflict("systems_fixed", detail)
    _refuse_if_stopped(live)
    live.plan = Plan(old.terms.model_copy(update=_given(request, "budget")), with_systems(old.systems, request.systems))
    live.plan.check_limits(live.settings)
    if added := live.plan.names[len(old.names) :]:
        live.progress.widen(len(added))
        live.note("systems_added", systems=added[:100], count=len(added))
    _check_budget(live, live.plan.terms.budget, live.plan.procedure.first_counts)
    live.plan.procedure.review(live.progress.state)


def resume(live: LiveSession, request: Resume) -> None:
    progress, terms = live.progress, live.plan.terms
    changes = _given(request, "budget", "stopping")
    if request.budget not in (None, terms.budget) and terms.procedure.name == "halving":
        raise DefinitionError("budget", "halving has divided its budget; clone the session with the new one")
    live.plan = Plan(terms.model_copy(update=changes), live.plan.systems)
    _check_budget(live, request.budget, live.plan.procedure.first_counts)
    if live.status != "running" or changes:
        live.note("resumed", **request.model_dump(exclude_defaults=True, exclude={"session_id"}))
    unarchive(live)
    if request.stopping and request.stopping != terms.stopping and live.used.any():
        progress.notices["target_changed"] = "The stopping rule was changed after results had been seen."
    retry_failures(live, request.fresh_seed)
    progress.paused = False
    out_of_seeds, used = progress.notices.pop(SPENT, None), live.used.sum()
    live.plan.procedure.resume(progress.state)
    feed(live)
    if out_of_seeds and live.used.sum() == used and not request.stopping:
        raise Conflict("nothing_to_resume", f"The session would stop again at once. {out_of_seeds}")
    if live.status == "stopped" and not changes:
        raise Conflict(
            "nothing_to_resume",
            "The session would stop again at once. Give a larger `budget`, or a tighter `stopping` where it takes one.",
        )


def withdraw(live: LiveSession, name: str) -> None:
    """Run the procedure again from the stored results without the system, so that whom it eliminated may return."""
    progress, plan = live.progress, live.plan
    system, entered = plan.position(name, "system"), progress.state.entered.copy()
    if not entered[0, system]:
        return
    _refuse_if_stopped(live)
    if entered.sum() == 1:
        raise Conflict("last_system", f"{quoted(name)} is the only system left, so it cannot be withdrawn.", "system")
    entered[0, system] = False
    live.note("withdrawn", system=name)
    replay(live, entered)
    repeats.reconsider(live)
    progress.notices["system_withdrawn"] = (
        f"Withdrawn: {some_of(plan.names, np.flatnonzero(~entered[0]))}. The result speaks only of the other systems."
    )
    if progress.notices.pop(FAILING, None):
        progress.paused = False
