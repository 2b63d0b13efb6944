"""Each system's figures beside its mean: the further outputs, and the quantile where that is the question."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from app.selection.arrays import Floats, Ints
from app.selection.procedure import Procedure
from app.selection.racing.engine import Racing
from app.selection.racing.questions.quantile import Quantile
from app.selection.state import State

if TYPE_CHECKING:
    from app.sessions.store.loaded import LoadedSession


def quantiles_of(procedure: Procedure[Any], state: State) -> Floats | None:
    """Signed so that larger is better."""
    if isinstance(procedure, Racing) and isinstance(question := procedure.question, Quantile):
        return question.estimates(procedure.field, state)[0]
    return None


def outputs_of(procedure: Procedure[Any], state: State, systems: Ints) -> list[dict[str, Any]]:
    """For a batch of one, in the user's signs, as fields of `SystemStatistics`."""
    problem, moments, limits = procedure.problem, state.moments, len(procedure.problem.constraints)
    means, variances = (
        (moments.mean[0, systems] * procedure.signs + 0.0).tolist(),
        moments.variance[0, systems].tolist(),
    )
    metrics, found = problem.metrics, list[dict[str, Any]]()
    for n, own_means, own_variances in zip(state.n[0, systems].tolist(), means, variances, strict=True):
        value, *others = [
            {"mean": mean if n else None, "variance": variance if n > 1 else None}
            for mean, variance in zip(own_means, own_variances, strict=True)
        ]
        named = [{"name": name} | each for name, each in zip(metrics, others, strict=True)] if others else []
        found.append(
            value | {"constraints": named[:limits]} | ({"objectives": named[limits:]} if named[limits:] else {})
        )
    if (quantiles := quantiles_of(procedure, state)) is not None:
        for each, quantile in zip(found, (quantiles[systems] * procedure.signs[0] + 0.0).tolist(), strict=True):
            each |= {} if each["mean"] is None else {"quantile": quantile}
    return found


def metrics_of(session: LoadedSession, systems: Ints) -> list[dict[str, float]]:
    """The means of the outputs that the procedure does not read."""
    return [session.summary.others.means(system) for system in systems.tolist()]
