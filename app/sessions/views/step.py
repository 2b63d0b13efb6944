"""The reply to an ask or a tell."""

from collections.abc import Sequence
from typing import Any, TypeVar

from app.errors import quoted
from app.sessions.schemas.replies import Decision, Step
from app.sessions.stages.clock import seconds_left
from app.sessions.store.loaded import LoadedSession
from app.sessions.store.records import Lease
from app.sessions.store.summary import FAILING
from app.sessions.views.warnings import how_to_go_on
from app.web.fields import moment

S = TypeVar("S", bound=Step)
_SHORTEST_WAIT, _LONGEST_WAIT = 0.1, 30.0
_MOST_LEADING = 1000


def step_reply(
    kind: type[S], session: LoadedSession, decided: Decision, leases: Sequence[Lease], asked: bool, **more: Any
) -> S:
    setup = session.setup
    waiting = session.status == "paused" or (session.status == "running" and asked and not leases)
    if len(decided.leading or ()) > _MOST_LEADING:
        decided = decided.model_copy(update={"leading": None})
    # Workers poll less often the longer nothing has happened.
    patience = min(
        max((session.now - session.updated_at) / 4, _SHORTEST_WAIT), _LONGEST_WAIT, setup.terms.lease_seconds
    )
    return kind(
        session_id=session.uid,
        action="stop" if session.status == "stopped" else "wait" if waiting else "sample",
        assignments=_assignments(session, leases),
        lease_seconds=setup.terms.lease_seconds,
        retry_after=max(round(patience, 3), 0.001) if waiting else None,
        wait_reason=_wait_reason(session) if waiting else None,
        seconds_left=seconds_left(session),
        decision=decided,
        **more,
    )


def _assignments(session: LoadedSession, leases: Sequence[Lease]) -> Any:
    """As the fields of `Assignment`, which pydantic then builds in one go."""
    systems = {lease.system for lease in leases}
    names, params = {x: session.name_of(x) for x in systems}, {x: session.params_of(x) for x in systems}
    ends = {seconds: moment(seconds) for seconds in {lease.expires_at for lease in leases}}
    return [
        {
            "system": names[lease.system],
            "replication": lease.replication,
            "seed": lease.seed,
            "params": params[lease.system],
            "expires_at": ends[lease.expires_at],
        }
        for lease in leases
    ]


def _wait_reason(session: LoadedSession) -> str:
    if session.status == "paused":
        return "The session is paused." + (f" {how_to_go_on(session)}" if FAILING in session.summary.notices else "")
    if session.is_estimating:
        return "The last runs of the estimate are with other workers."
    if session.is_searching:
        return "The search must first learn from the runs that are with other workers."
    systems, filled = session.awaited(), session.summary.ledger.filled
    system = systems[filled[systems].argmin()]
    return (
        "Nothing more is worth running until other workers report, such as on replication"
        f" {filled[system] + 1} of {quoted(session.setup.names[system])}."
    )
