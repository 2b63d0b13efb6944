"""A session's confidence intervals, in the user's own sign, and what they can be trusted for."""

import math

from app.selection.arrays import Floats
from app.selection.intervals import Coverage, mcb_intervals, mean_intervals
from app.selection.moments import OBJECTIVE, Summary
from app.selection.procedure import confidence
from app.selection.state import Reason
from app.sessions.schemas.replies import Interval, Intervals, Validity
from app.sessions.store.loaded import LoadedSession
from app.sessions.store.summary import REPEATED


def intervals_of(session: LoadedSession) -> tuple[Intervals, list[Interval | None], list[Interval | None]]:
    """Return their validity, each system's interval for its mean, and its comparison with the best."""
    procedure, state, alpha = session.setup.procedure, session.summary.state, session.setup.procedure.alpha
    own_end = Reason.BUDGET_SPENT if procedure.planned and not procedure.fixed_size else Reason.TARGET_MET
    finished = state.reason[0] == own_end
    repeated = REPEATED in session.summary.notices
    of_means, of_mcb = procedure.coverage() if finished and not repeated else (Coverage(), Coverage())
    summary = Summary.of(state.moments, state.entered & ~procedure.feasible(state)[1])

    def validity(coverage: Coverage, claim: str) -> Validity:
        if coverage.holds_if:
            return Validity(
                valid=True, statement=f"{claim} with {confidence(alpha)} confidence, if {coverage.holds_if}."
            )
        cause = "the sampling depended on the data" if finished else "the run has not come to its planned end"
        if finished and procedure.fixed_size:
            cause = "they assume normal output, which the procedure does not"
        if repeated:
            cause = "values repeat as independent runs could not"
        ignored = " They take no account of common random numbers." if session.setup.terms.common_random_numbers else ""
        return Validity(
            valid=False,
            statement=f"These only describe the data, and may miss more often than {confidence(alpha)} confidence"
            f" suggests, because {cause}.{ignored}",
        )

    def signed(lower: Floats, upper: Floats) -> list[Interval | None]:
        if procedure.signs[OBJECTIVE] < 0:
            lower, upper = 0.0 - upper, 0.0 - lower
        bounds = zip(lower[0].tolist(), upper[0].tolist(), strict=True)
        return [None if math.isnan(low) else Interval(lower=low, upper=high) for low, high in bounds]

    return (
        Intervals(
            confidence=1 - alpha,
            interval=validity(of_means, "Each interval on its own covers its system's mean"),
            mcb=validity(of_mcb, "All intervals together cover each mean less the best of the others"),
        ),
        signed(*mean_intervals(summary, alpha, of_means.width)),
        signed(*mcb_intervals(summary, alpha, of_mcb.width)),
    )
