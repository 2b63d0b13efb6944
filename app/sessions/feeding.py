"""Feeds stored results to the procedure in the order of their numbers, never of their arrival."""

import numpy as np

from app.selection.arrays import Floats, Ints
from app.sessions.live import LiveSession

_MOST_READ_AHEAD = 50_000


def feed(live: LiveSession) -> None:
    """Let the procedure use all that it can. Results past a gap, a stage or the stop stay unread."""
    procedure, state = live.plan.procedure, live.progress.state
    ahead = 1
    while (counts := procedure.usable(state, live.progress.ledger.filled - state.n)).any():
        values = _take(live, counts[0], ahead)
        live.progress.shape.add(state.n, counts, values)
        procedure.absorb(state, counts, values)
        ahead *= 2


def _take(live: LiveSession, counts: Ints, ahead: int) -> Floats:
    """The next `counts` results of each system. A read fetches up to `ahead` times as many, for the stages to come."""
    systems = np.flatnonzero(counts)
    first, size = (live.used[systems] + 1).tolist(), counts[systems].tolist()
    spans = list(zip(systems.tolist(), first, size, strict=True))
    keys = [(system, number) for system, first, size in spans for number in range(first, first + size)]
    if any(key not in live.results for key in keys):
        factor, filled = max(min(ahead, _MOST_READ_AHEAD // len(keys)), 1), live.progress.ledger.filled
        wanted = (
            (system, number)
            for system, first, size in spans
            for number in range(first, min(first + size * factor, int(filled[system]) + 1))
        )
        live.results |= live.records.results_at([key for key in wanted if key not in live.results])
    names = [constraint.name for constraint in live.plan.terms.constraints]
    results = map(live.results.pop, keys)
    return np.array([[result.value, *(result.metrics[name] for name in names)] for result in results])
