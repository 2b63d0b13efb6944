"""What a session would say of finished data: which systems may be the best, by how much, and what more runs buy."""

from typing import NamedTuple

import numpy as np

from app.selection.arrays import Bools, Floats
from app.selection.moments import Summary
from app.selection.procedure import Purchase
from app.selection.procedures.auto_parameters import AutoParameters
from app.selection.racing.engine import Racing
from app.selection.specs import Problem
from app.sessions.views.distances import raced


class Outlook(NamedTuple):
    shortlisted: Bools
    within: float | None
    purchases: list[Purchase]
    behind: Floats
    """Each system's distance from the best mean, as `raced` gives it."""

    @classmethod
    def unknown(cls, k: int) -> "Outlook":
        return cls(np.ones(k, bool), None, [], np.full((k, 3), np.nan))


def outlook_of(summary: Summary, columns: list[Floats], paired: bool, alpha: float, delta: float | None) -> Outlook:
    """The values are signed as the summary is. Without any, the summary alone must do.

    The shortlist and `within` rest on one test, so `within` is 0 just where the leader alone is left.
    """
    parameters = AutoParameters(name="auto", alpha=alpha, n0=2)
    procedure = Racing(parameters, Problem(len(columns), budget=int(summary.n.sum()), common_random_numbers=paired))
    state = procedure.start(np.zeros(1, np.int64))
    if len(values := np.concatenate(columns)):
        procedure.record(state, summary.n, values[:, None])
    else:
        state.moments.n[:], state.moments.origin[..., 0] = summary.n, summary.mean
        state.moments.squares[..., 0] = summary.variance * (summary.n - 1)
    procedure.review(state)
    within = float(procedure.within(state)[0])
    if np.isnan(within):
        return Outlook.unknown(len(columns))
    shortlisted, purchases = procedure.shortlisted(state)[0], procedure.purchases(state, delta)
    return Outlook(shortlisted, within, purchases, raced(procedure, state, int(summary.lead()[0][0])))
