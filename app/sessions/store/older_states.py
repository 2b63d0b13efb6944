"""Completes a state that an earlier release stored, so that its session goes on under today's rule."""

import numpy as np

from app.selection.arrays import level_up
from app.selection.racing import stored, ties
from app.selection.racing.engine import Racing
from app.sessions.store.loaded import LoadedSession
from app.sessions.store.recording import MOST_AT_ONCE, values_after


def count_ties(session: LoadedSession) -> None:
    """Read every result that the procedure has used, once. The round that is under way keeps its plan."""
    summary, procedure = session.summary, session.setup.procedure
    if stored.UNCOUNTED not in summary.state.own or not isinstance(procedure, Racing):
        return
    planned = summary.planned
    summary.freeze()
    summary.thaw()
    summary.planned, state, done = planned, summary.state, np.zeros_like(summary.state.n)
    while (counts := level_up(np.zeros_like(done), state.n - done, np.array([MOST_AT_ONCE]))).any():
        ties.note(state, done, counts, values_after(session, done[0], counts[0]) * procedure.signs)
        done += counts
    stored.finish_counting(state, procedure.field.outputs)
