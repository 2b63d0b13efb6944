"""The decision that every reply holds."""

import numpy as np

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
    chosen = [names[system] for system in np.flatnonzero(procedure.chosen(state)[0])] if stopped else None
    leader = int(procedure.leader(state)[0])
    return Decision(
        status=session.status,
        reason=reason.name.lower() if stopped else None,
        selected=chosen[0] if chosen and procedure.returns == "best" else None,
        subset=chosen if procedure.returns == "subset" else None,
        leader=names[leader] if leader >= 0 else None,
        contenders=int(procedure.contenders(state).sum()),
        observations_used=int(session.used.sum()),
        evidence=procedure.evidence(state),
        guarantee=_guarantee(session, reason),
        warnings=warnings(session),
    )


def _guarantee(session: LoadedSession, reason: Reason) -> Guarantee:
    if REPEATED in session.summary.notices:
        return _VALUES_REPEAT
    return _SEEDS_RAN_OUT if SPENT in session.summary.notices else session.setup.procedure.guarantee(reason)
