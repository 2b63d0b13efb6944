"""Feeds stored results to the procedure in the order of their numbers, never of their arrival."""

import numpy as np

from app.selection.arrays import Bools, Ints
from app.selection.state import Arrays
from app.sessions.stages import clock
from app.sessions.stages.estimate import finish, settle
from app.sessions.stages.search import cut_search_short
from app.sessions.step.numbering import update_ledger
from app.sessions.store.loaded import LoadedSession
from app.sessions.store.recording import MOST_AT_ONCE, record
from app.sessions.store.tables import leases, observations


def feed(session: LoadedSession, up_to: Ints | None = None) -> None:
    """Let the procedure look at all that it can use. Results past a gap, a stage or the stop stay unread."""
    procedure, summary = session.setup.procedure, session.summary
    ready = summary.ledger.filled if up_to is None else np.minimum(summary.ledger.filled, up_to)
    ahead, summary.unseen = 1, 0
    while (waiting := ready - summary.state.n).any() and (counts := procedure.usable(summary.state, waiting)).any():
        record(session, counts, ahead)
        procedure.review(summary.state)
        ahead = min(2 * ahead, MOST_AT_ONCE)


def replay(session: LoadedSession, entered: Bools, up_to: Ints | None = None, memory: Arrays | None = None) -> None:
    """Start the procedure afresh on these systems, with its `memory`; count the stored rows again, and feed it."""
    summary, afresh = session.summary, session.setup.fresh_summary(entered)
    summary.thaw()
    summary.state, summary.shape, summary.ledger = afresh.state, afresh.shape, afresh.ledger
    summary.others = afresh.others
    summary.state.own |= memory or {}
    session.lend_past()
    ledger = summary.ledger
    for table, count in [(observations, ledger.received), (leases, ledger.leased)]:
        for system, replication in session.records.keys(table):
            count[system] += 1
            ledger.highest[system] = max(ledger.highest[system], replication)
            if table is observations and count[system] == replication:
                ledger.filled[system] = replication
    update_ledger(session, np.arange(len(session.setup.names)))
    feed(session, up_to)


def feed_procedure(session: LoadedSession) -> None:
    """Feed the procedure what has been stored, and go on to the estimate if that ends the race."""
    feed(session)
    settle(session)


def end_if_time_is_up(session: LoadedSession) -> None:
    if clock.seconds_left(session) != 0:
        return
    if session.is_estimating:
        finish(session)
        return
    cut_search_short(session)
    feed(session)
    if not session.race_is_over:
        session.summary.thaw()
        session.setup.procedure.out_of_budget(session.summary.state)
        session.summary.clock = session.summary.clock.but(ran_out=True)
    settle(session)
