"""Drives a batch of runs from tables of data, by the interface that a session uses."""

import numpy as np

from app.sessions.store.summary import RunningSummary


def absorb_all(procedure, state, tables, ready):
    while (counts := procedure.usable(state, ready - state.n)).any():
        parts = [
            tables[row][system, state.n[row, system] :][: counts[row, system], : len(procedure.signs)]
            for row, system in zip(*np.nonzero(counts), strict=True)
        ]
        procedure.absorb(state, counts, np.concatenate(parts))


def through_storage(state):
    return RunningSummary.decode(RunningSummary.starting(state).encode()).state


def run(procedure, *tables, count=1, between=lambda state: state, entered=None, seeds=None):
    """Return the final state, and how many replications were handed out."""
    state = procedure.start(np.array(seeds or [7] * len(tables)), entered)
    ready = np.zeros_like(state.n)
    while state.running.any():
        given = procedure.allocate(state, ready - state.n, np.full(len(tables), count))
        assert (given >= 0).all()
        assert (given.sum(axis=1) <= count).all()
        assert given.any(axis=1).tolist() == state.running.tolist(), "a run that has not stopped must ask for more"
        ready += given
        assert ready.max() <= tables[0].shape[1], "the run does not end"
        absorb_all(procedure, state, tables, ready)
        state = between(state)
    return state, ready


def outcome(procedure, state):
    return state.n.tolist(), procedure.chosen(state).tolist(), state.reason.tolist()
