"""Tests the shape of the differences on shared seeds, for a proof that needs those to be normal."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from app.errors import quoted, some_of
from app.selection.arrays import Floats, Ints
from app.selection.diagnostics import FEWEST, Diagnosis, Shape

if TYPE_CHECKING:
    from app.sessions.store.loaded import LoadedSession

CODE = "non_normal"
_MOST_SYSTEMS, _MOST_RUNS = 9, 2000


def check_differences(session: LoadedSession) -> None:
    """Of the most sampled system from the next few that matter, over their first runs."""
    setup, state = session.setup, session.summary.state
    used = np.minimum(session.used * (setup.procedure.matters(state) | (state.n == state.n.max()))[0], _MOST_RUNS)
    systems = [system for system in np.argsort(-used, kind="stable")[:_MOST_SYSTEMS].tolist() if used[system] >= FEWEST]
    session.summary.notices.pop(CODE, None)
    if len(systems) < 2:
        return
    stored = session.records.results_between(systems, 1, int(used[systems[1]]))
    compared = [objective.name for objective in setup.procedure.problem.objectives]

    def outputs(system: int, count: int) -> Floats:
        runs = (stored[system, number] for number in range(1, count + 1))
        return np.array([[run.value, *(run.metrics[name] for name in compared)] for run in runs])

    first, *rivals = systems
    anchors = outputs(first, used[rivals[0]])
    differences = [outputs(rival, used[rival]) - anchors[: used[rival]] for rival in rivals]
    procedure, names = setup.procedure, [setup.names[system] for system in systems]
    size = procedure.first_counts[rivals] if procedure.variances_from_first_stage else used[rivals]
    if finding := finding_in(differences, size, names, float(np.abs(anchors).max())):
        session.summary.notices[CODE] = f"{finding} For a proof that needs no shape, use auto with `proved` and bounds."


def finding_in(differences: list[Floats], size: Ints, names: list[str], magnitude: float) -> str | None:
    """Each array has a row for each seed, and holds one system's outputs less those of the first that is named.

    The test relies on `size` runs being enough. Differences within rounding error of the outputs' `magnitude` are none.
    """
    counts, shape = np.array([list(map(len, differences))]), Shape.empty(1, len(differences), differences[0].shape[1])
    shape.add(np.zeros_like(counts), counts, np.concatenate(differences))
    diagnosis = Diagnosis(shape, counts, independent_systems=False)
    if not (faulty := diagnosis.non_normal(size[None]) & (shape.unit > 1e-12 * magnitude)).any():
        return None
    skewness, kurtosis = (float(np.abs(figure[faulty]).max()) for figure in (diagnosis.skewness, diagnosis.kurtosis))
    return (
        f"On the same seeds, the differences of {some_of(names[1:], np.flatnonzero(faulty[0].any(axis=1)))} from"
        f" {quoted(names[0])} are too skewed or heavy-tailed (skewness up to {skewness:.1f}, excess kurtosis"
        f" {kurtosis:.1f}), so the result is less sure than stated."
    )
