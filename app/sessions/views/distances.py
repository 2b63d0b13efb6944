"""How much worse each system is than the reference: the winner or leader, or the baseline of the question `beat`.

Under `auto`, the ends of each distance are those of its own test, so they show what the verdict rests on. Under other
procedures they are Student's, and only describe the data.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from app.selection.arrays import Floats, Ints, one_hot, spans
from app.selection.moments import OBJECTIVE, Moments
from app.selection.racing import anchors
from app.selection.racing.doubts import OUT_OF_REACH
from app.selection.racing.engine import Racing
from app.selection.racing.questions.beat import Beat
from app.selection.racing.questions.best import deltas_of, lucky
from app.selection.state import State
from app.sessions.schemas.replies import Decision
from app.sessions.store.past import StoredPast

if TYPE_CHECKING:
    from app.sessions.store.loaded import LoadedSession

_MOST_PAIRS, _FEWEST_PAIRS_EACH = 100_000, 10
"""A descriptive interval reads its pairs from the database, so a large session shares so many among its systems."""
_WITHOUT_A_BEST = ("estimate", "feasibility")


def reference_of(session: LoadedSession, decision: Decision) -> str | None:
    """The name of the system from which the distances count. None also where they count from a number."""
    procedure = session.setup.procedure
    if isinstance(procedure, Racing):
        if isinstance(question := procedure.question, Beat):
            return question.baseline if isinstance(question.baseline, str) else None
        if not question.compares_means:
            return None
    if procedure.parameters.name in _WITHOUT_A_BEST or session.is_searching:
        return None
    return decision.selected if decision.status == "stopped" and procedure.returns == "best" else decision.leader


class Distances:
    """Make it before `bring_up_to_date`, since the distances of `auto` are those of its last look."""

    def __init__(self, session: LoadedSession, decision: Decision) -> None:
        self._session, self._raced, name = session, None, reference_of(session, decision)
        self._reference = reference = None if name is None else session.setup.systems.positions[name]
        if isinstance(procedure := session.setup.procedure, Racing):
            self._raced = session.summary.remember(
                ("behind", reference), lambda: raced(procedure, _for_reading(session, reference), reference)
            )

    def of(self, systems: Ints) -> list[dict[str, float] | None]:
        """None for the reference itself, and where the runs are too few."""
        if self._raced is not None:
            return as_fields(self._raced[systems])
        if self._reference is None:
            return [None] * len(systems)
        return as_fields(_described(self._session, self._reference, systems))


def as_fields(distances: Floats) -> list[dict[str, float] | None]:
    """Each row of mean, lower end and upper end as the fields of a `Distance`, or None where it is not known."""
    known = np.abs(distances).max(axis=1) < OUT_OF_REACH / 2
    return [
        {"mean": mean, "lower": lower, "upper": upper} if is_known else None
        for is_known, (mean, lower, upper) in zip(known.tolist(), (distances + 0.0).tolist(), strict=True)
    ]


def raced(procedure: Racing, state: State, reference: int | None) -> Floats:
    """For a batch of one that has just been reviewed: a row per system with its mean, lower and upper end, or NaN."""
    field, question, k = procedure.field, procedure.question, procedure.problem.k
    if not procedure.informed(state)[0] or (reference is None and not isinstance(question, Beat)):
        return np.full((k, 3), np.nan)
    if reference is None:
        assert isinstance(question, Beat)
        assert isinstance(question.baseline, float | int)
        leads = field.leads_of_number(state, question.baseline)
    else:
        leads = field.leads_of(state, anchor := one_hot(np.array([reference]), k))
    if question.has_a_leader:
        leads = leads._replace(deltas=deltas_of(field, state, anchor))
        suspects = lucky(field, leads, field.suspects(leads, 1, 2))
    else:
        turned = state.own["member"][:, None, :, None] & isinstance(question, Beat)
        suspects = field.suspects(leads.reversed(turned), 1, 2)
    may_gain, may_lose = (
        field.doubt(state, each, 1, 2, suspects).bound for each in (leads, leads.reversed(np.ones((), bool)))
    )
    found = np.stack([leads.gap, -may_gain, may_lose], axis=-1)[0, 0, :, OBJECTIVE]
    # A system that is too near a limit to count holds up no verdict, however good it may be, and is not infeasible.
    moot = state.own["failed"] & ~procedure.feasible(state)[1] & ~state.own["member"] & (found[:, 1] < 0)
    found[~leads.compared[0, 0, :, 0] | moot[0] | (state.own["bound"][0] >= OUT_OF_REACH / 2)] = np.nan
    return found


def _for_reading(session: LoadedSession, reference: int | None) -> State:
    """The state is shared and frozen, and pairing writes to its sums. So this has its own copy of the reference's."""
    state, procedure = session.summary.state, session.setup.procedure
    if reference is None or not procedure.reads_past:
        return state
    twin = State(state.moments, state.entered, state.survivors, state.reason, state.tied, dict(state.own))
    further = procedure.problem.objectives
    signs = {objective.name: 1.0 if objective.goal == "max" else -1.0 for objective in further}
    twin.past = StoredPast(session.records, procedure.signs[OBJECTIVE], signs)
    if (slot := np.flatnonzero(state.own["slot"][0, reference])[:1]).size:
        twin.own |= {name: sums.take(slot, axis=2) for name, sums in state.own.items() if name.startswith("slot")}
    else:
        anchors.start(twin, 1 + len(further))
    return twin


def _described(session: LoadedSession, reference: int, systems: Ints) -> Floats:
    """As `raced`, with Student's interval: on the differences under common random numbers, and otherwise Welch's."""
    procedure, state = session.setup.procedure, session.summary.state
    n, found = state.n[0], np.full((len(systems), 3), np.nan)
    known = (np.minimum(n[systems], n[reference]) > 1) & state.entered[0, systems] & (systems != reference)
    if not (rivals := systems[known]).size:
        return found
    if procedure.problem.common_random_numbers:
        pairs = _differences(session, reference, rivals)
        gap, noise, freedom = pairs.mean[0, :, 0], pairs.variance[0, :, 0] / pairs.n[0], pairs.n[0] - 1.0
    else:
        mean, each = state.moments.mean[0, :, OBJECTIVE], state.moments.variance[0, :, OBJECTIVE] / np.maximum(n, 1)
        gap, noise = mean[reference] - mean[rivals], each[reference] + each[rivals]
        share = each[reference] / np.where(noise > 0, noise, 1)
        freedom = 1 / (share**2 / (n[reference] - 1) + (1 - share) ** 2 / (n[rivals] - 1))
    half = -special.stdtrit(freedom, procedure.alpha / 2) * np.sqrt(noise)
    found[known] = np.column_stack([gap, gap - half, gap + half])
    return found


def _differences(session: LoadedSession, reference: int, rivals: Ints) -> Moments:
    """The reference's lead over each rival, on the first replications that both have."""
    n, past = session.used, StoredPast(session.records, session.setup.procedure.signs[OBJECTIVE], {})
    counts = np.minimum(n[rivals], min(n[reference], max(_MOST_PAIRS // len(n), _FEWEST_PAIRS_EACH)))[None]
    rows, places, numbers = spans(np.zeros_like(counts), counts)
    own = past.read(rows, np.full(counts.max(), reference), np.arange(counts.max()))
    sums = Moments.empty(1, len(rivals), 1)
    sums.add(counts, (own[numbers] - past.read(rows, rivals[places], numbers))[:, None])
    return sums
