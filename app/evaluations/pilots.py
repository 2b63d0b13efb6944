"""Takes a session's data as the pilot of a plan."""

import numpy as np

from app.errors import Conflict, Invalid, some_of
from app.evaluations.schemas import SessionPlanRequest
from app.lab.candidates import Policy
from app.lab.planning import spec_for_plan
from app.lab.spec import EvaluationSpec
from app.lab.testbed.family import MOST_SYSTEMS
from app.lab.testbed.problems import LimitedOutput, Posterior
from app.sessions.store.loaded import LoadedSession


def _pilot(session: LoadedSession) -> Posterior:
    state, terms = session.summary.state, session.setup.terms
    entered, moments = state.entered[0], state.moments
    if not 2 <= entered.sum() <= MOST_SYSTEMS or len(terms.constraints) > 20:
        raise Invalid("limit_exceeded", f"A plan takes 2 to {MOST_SYSTEMS:,} systems, and up to 20 constraints.")
    if len(few := np.flatnonzero(entered & (session.used < 3))):
        names = some_of(session.setup.names, few)
        detail = f"A plan needs three replications of every system. Run or import more of {names}."
        raise Conflict("pilot_too_small", detail)
    means, variances = (moments.mean[0] * session.setup.procedure.signs)[entered].T, moments.variance[0][entered].T
    if np.abs(means).max() > 1e60 or variances.max() > 1e120:
        raise Invalid("limit_exceeded", "A plan takes outputs up to 1e60 in magnitude. Use a larger unit.")
    outputs = [
        LimitedOutput(**dict(constraint), means=mean.tolist(), variances=variance.tolist())
        for constraint, mean, variance in zip(terms.constraints, means[1:], variances[1:], strict=True)
    ]
    return Posterior(
        label="Plausible",
        goal=terms.goal,
        n=session.used[entered].tolist(),
        means=means[0].tolist(),
        variances=variances[0].tolist(),
        constraints=outputs,
    )


def plan_spec(session: LoadedSession, request: SessionPlanRequest) -> tuple[EvaluationSpec, float]:
    """The evaluation that answers the request, and its alpha."""
    session.check_id(request.session_id)
    terms, procedure = session.setup.terms, session.setup.procedure
    if not (delta := request.delta or procedure.indifference_zone):
        detail = "delta: is required, since the session has none. Give the smallest difference that matters."
        raise Invalid("invalid_field", detail, "delta")
    own = Policy(procedure=terms.procedure, stopping=terms.stopping, budget=terms.budget)
    alpha = request.alpha or procedure.alpha
    spec = spec_for_plan(_pilot(session), own, request, delta, alpha)
    return spec.model_copy(update={"label": f"Plan for {terms.name}"[:200]}), alpha
