"""How close the leader of finished data is to the best, and what more runs would buy, as a session would say it."""

import numpy as np

from app.selection.arrays import Floats
from app.selection.moments import Summary
from app.selection.procedure import Purchase
from app.selection.procedures.auto_parameters import AutoParameters
from app.selection.racing.engine import Racing
from app.selection.specs import Problem


def outlook_of(
    summary: Summary, columns: list[Floats], paired: bool, alpha: float, delta: float | None
) -> tuple[float | None, list[Purchase]]:
    """The values are signed as the summary is. Without any, the summary alone must do."""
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
    return (None, []) if np.isnan(within) else (within, procedure.purchases(state, delta))
