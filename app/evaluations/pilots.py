"""Takes a session's data as the pilot of a plan."""

import numpy as np

from app.errors import Conflict, Invalid
from app.evaluations.schemas import SessionPlanRequest
from app.lab.candidates import Policy
from app.lab.family import MOST_SYSTEMS
from app.lab.planning import spec_for_plan
from app.lab.problems import LimitedOutput, Posterior
from app.lab.spec import EvaluationSpec
from app.sessions.live import LiveSession
from app.sessions.warnings import some_of


def _pilot(live: LiveSession) -> Posterior:
    state, terms = live.progress.state, live.plan.terms
    entered, moments = state.entered[0], state.moments
    if not 2 <= entered.sum() <= MOST_SYSTEMS or len(terms.constraints) > 20:
        raise Invalid("limit_exceeded", f"A plan takes 2 to {MOST_SYSTEMS:,} systems, and up to 20 constraints.")
    if len(few := np.flatnonzero(entered & (live.used < 3))):
        detail = (
            f"A plan needs three replications of every system. Run or import more of {some_of(live.plan.names, few)}."
        )
        raise Conflict("pilot_too_small", detail)
    means, variances = (moments.mean[0] * live.plan.procedure.signs)[entered].T, moments.variance[0][entered].T
    if np.abs(means).max() > 1e60 or variances.max() > 1e120:
        raise Invalid("limit_exceeded", "A plan takes outputs up to 1e60 in magnitude. Use a larger unit.")
    outputs = [
        LimitedOutput(**dict(constraint), means=mean.tolist(), variances=variance.tolist())
        for constraint, mean, variance in zip(terms.constraints, means[1:], variances[1:], strict=True)
    ]
    return Posterior(
        label="Plausible",
        goal=terms.goal,
        n=live.used[entered].tolist(),
        means=means[0].tolist(),
        variances=variances[0].tolist(),
        constraints=outputs,
    )


def plan_spec(live: LiveSession, request: SessionPlanRequest) -> tuple[EvaluationSpec, float]:
    """The evaluation that answers the request, and its alpha."""
    live.check_id(request.session_id)
    terms, procedure = live.plan.terms, live.plan.procedure
    if not (delta := request.delta or procedure.indifference_zone):
        detail = "delta: is required, since the session has none. Give the smallest difference that matters."
        raise Invalid("invalid_field", detail, "delta")
    own = Policy(procedure=terms.procedure, stopping=terms.stopping, budget=terms.budget)
    alpha = request.alpha or procedure.alpha
    spec = spec_for_plan(_pilot(live), own, request, delta, alpha)
    return spec.model_copy(update={"label": f"Plan for {terms.name}"[:200]}), alpha
