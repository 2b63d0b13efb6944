"""The decision that every reply holds."""

import math

import numpy as np

from app.selection.arrays import Bools
from app.selection.procedure import Guarantee
from app.selection.state import Reason
from app.sessions.schemas.replies import Decision
from app.sessions.store.loaded import LoadedSession
from app.sessions.store.summary import REPEATED, SPENT
from app.sessions.views.warnings import warnings

_VALUES_REPEAT = Guarantee(
    "none",
    "Nothing is promised, because values repeat as independent runs could not, and every guarantee needs independent"
    " runs. See the warning repeated_values.",
)
_SEEDS_RAN_OUT = Guarantee(
    "none", "The seeds up to `max_seed` ran out, which ended the run. The result is the best so far, with no promise."
)


def decision_of(session: LoadedSession) -> Decision:
    procedure, state, names = session.setup.procedure, session.summary.state, session.setup.names
    reason, stopped = Reason(int(state.reason[0])), session.status == "stopped"

    def named(systems: Bools) -> list[str]:
        return [names[system] for system in np.flatnonzero(systems[0])]

    chosen, leader = named(procedure.chosen(state)) if stopped else None, int(procedure.leader(state)[0])
    bound = float(procedure.within(state)[0])
    within = None if math.isnan(bound) or REPEATED in session.summary.notices else bound
    cut_short = within is not None and reason in (Reason.BUDGET_SPENT, Reason.STOPPED_BY_USER)
    return Decision(
        status=session.status,
        reason=reason.name.lower() if stopped else None,
        selected=chosen[0] if chosen and procedure.returns == "best" else None,
        subset=chosen if procedure.returns == "subset" else named(procedure.shortlisted(state)) if cut_short else None,
        leader=names[leader] if leader >= 0 else None,
        contenders=int(procedure.contenders(state).sum()),
        observations_used=int(session.used.sum()),
        within=within,
        evidence=procedure.evidence(state),
        guarantee=_guarantee(session, within),
        warnings=warnings(session),
    )


def _guarantee(session: LoadedSession, within: float | None) -> Guarantee:
    if REPEATED in session.summary.notices:
        return _VALUES_REPEAT
    if SPENT in session.summary.notices and within is None:
        return _SEEDS_RAN_OUT
    return session.setup.procedure.statement(session.summary.state)
