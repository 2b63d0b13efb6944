"""Puts a session into the words of its replies."""

import json
from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np

from app.errors import quoted
from app.selection.procedure import Guarantee
from app.selection.state import Reason
from app.sessions import repeats, seeding
from app.sessions.asking import awaited
from app.sessions.intervals import intervals_of
from app.sessions.live import LiveSession
from app.sessions.records import Lease
from app.sessions.replies import (
    Assignment,
    ConstraintStatistics,
    Decision,
    Observation,
    Session,
    Step,
    SystemStatistics,
)
from app.sessions.warnings import FAILING, how_to_go_on, warnings
from app.web.fields import moment

S = TypeVar("S", bound=Step)

_SHORTEST_WAIT, _LONGEST_WAIT = 0.1, 30.0


def decision(live: LiveSession) -> Decision:
    procedure, state, names = live.plan.procedure, live.progress.state, live.plan.names
    reason, stopped = Reason(int(state.reason[0])), live.status == "stopped"
    chosen = [names[system] for system in np.flatnonzero(procedure.chosen(state)[0])] if stopped else None
    leader = int(procedure.leader(state)[0])
    return Decision(
        status=live.status,
        reason=reason.name.lower() if stopped else None,
        selected=chosen[0] if chosen and procedure.returns == "best" else None,
        subset=chosen if procedure.returns == "subset" else None,
        leader=names[leader] if leader >= 0 else None,
        contenders=int(procedure.contenders(state).sum()),
        observations_used=int(live.used.sum()),
        evidence=procedure.evidence(state),
        guarantee=_guarantee(live, reason),
        warnings=warnings(live),
    )


def _guarantee(live: LiveSession, reason: Reason) -> Guarantee:
    if repeats.REPEATED in live.progress.notices:
        return repeats.NO_GUARANTEE
    return seeding.NO_GUARANTEE if seeding.SPENT in live.progress.notices else live.plan.procedure.guarantee(reason)


def step(kind: type[S], live: LiveSession, decided: Decision, leases: Sequence[Lease], asked: bool, **more: Any) -> S:
    plan = live.plan
    waiting = live.status == "paused" or (live.status == "running" and asked and not leases)
    # Workers poll less often the longer nothing has happened.
    patience = min(max((live.now - live.updated_at) / 4, _SHORTEST_WAIT), _LONGEST_WAIT, plan.terms.lease_seconds)
    return kind(
        session_id=live.uid,
        action="stop" if live.status == "stopped" else "wait" if waiting else "sample",
        assignments=[
            Assignment(
                system=plan.names[lease.system],
                replication=lease.replication,
                seed=lease.seed,
                params=plan.params(lease.system),
                expires_at=moment(lease.expires_at),
            )
            for lease in leases
        ],
        lease_seconds=plan.terms.lease_seconds,
        retry_after=max(round(patience, 3), 0.001) if waiting else None,
        wait_reason=_wait_reason(live) if waiting else None,
        decision=decided,
        **more,
    )


def _wait_reason(live: LiveSession) -> str:
    if live.status == "paused":
        return "The session is paused." + (f" {how_to_go_on(live)}" if FAILING in live.progress.notices else "")
    systems, filled = awaited(live), live.progress.ledger.filled
    system = systems[filled[systems].argmin()]
    return (
        "Nothing more is worth running until other workers report, such as on replication"
        f" {filled[system] + 1} of {quoted(live.plan.names[system])}."
    )


def session(live: LiveSession, decided: Decision) -> Session:
    plan, ledger, moments = live.plan, live.progress.ledger, live.progress.state.moments
    means, variances = (moments.mean[0] * plan.procedure.signs + 0.0).tolist(), moments.variance[0].tolist()
    validity, intervals, comparisons = intervals_of(live)
    systems = []
    for i, (n, standing) in enumerate(zip(live.used.tolist(), _standings(live), strict=True)):
        objective, *others = (
            {"mean": mean if n else None, "variance": variance if n > 1 else None}
            for mean, variance in zip(means[i], variances[i], strict=True)
        )
        constraints = zip(plan.terms.constraints, others, strict=True)
        systems.append(
            SystemStatistics(
                name=plan.names[i],
                params=plan.params(i),
                n=n,
                **objective,
                interval=intervals[i],
                mcb=comparisons[i],
                state=standing,
                received=int(ledger.received[i]),
                pending=int(ledger.leased[i]),
                constraints=[ConstraintStatistics(name=limit.name, **figures) for limit, figures in constraints],
            )
        )
    return Session(
        **dict(plan.terms),
        id=live.uid,
        project=live.project,
        owner=live.owner,
        archived=live.progress.archived,
        phase=plan.procedure.phase(live.progress.state),
        created_at=moment(live.created_at),
        planned_replications=plan.procedure.planned,
        decision=decided,
        intervals=validity,
        systems=systems,
    )


def _standings(live: LiveSession) -> list[str]:
    procedure, state = live.plan.procedure, live.progress.state
    feasible, infeasible = procedure.feasible(state)
    standings = {
        "withdrawn": ~state.entered,
        "infeasible": infeasible,
        "selected": procedure.chosen(state) & ~state.running[:, None] & ~(feasible & (procedure.returns == "subset")),
        "eliminated": ~state.survivors,
        "trailing": ~procedure.contenders(state),
        "feasible": feasible,
    }
    return np.select(list(standings.values()), list(standings), "contender")[0].tolist()


def observation(live: LiveSession, row: Any) -> Observation:
    return Observation(
        system=live.plan.names[row.system],
        replication=row.replication,
        value=row.value,
        metrics=json.loads(row.metrics or "{}"),
        seed=row.seed,
        worker=row.worker,
        user=row.user_name,
        received_at=moment(row.received_at),
        used=bool(row.replication <= live.used[row.system]),
    )
