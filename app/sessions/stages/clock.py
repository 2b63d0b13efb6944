"""Keeps a session's time under `max_seconds`. It runs from the first assignment, for as long as workers are at it."""

from app.sessions.store.loaded import LoadedSession

_FOR_THE_ESTIMATE = 1.25
"""The race leaves it this many times the time that its runs should take, and at most half of all."""
_GRACE_SHARE, _GRACE_SECONDS = 0.1, 2.0
"""By so much the estimate may overrun."""


def tick(session: LoadedSession) -> None:
    """A silence counts for no more than a lease, since after that nobody is working."""
    if (clock := session.summary.clock).ticked:
        passed = min(max(session.now - clock.ticked, 0), session.setup.terms.lease_seconds)
        session.summary.clock = clock.but(seconds=clock.seconds + passed, ticked=session.now)


def start(session: LoadedSession) -> None:
    if session.setup.terms.max_seconds and session.status == "running":
        session.summary.clock = session.summary.clock.but(ticked=session.now)


def halt(session: LoadedSession) -> None:
    if session.summary.clock.ticked:
        session.summary.clock = session.summary.clock.but(ticked=0.0)


def seconds_left(session: LoadedSession) -> float | None:
    """Of the present stage."""
    terms, summary = session.setup.terms, session.summary
    if not terms.max_seconds or session.status == "stopped":
        return None
    end, used = terms.max_seconds, summary.clock.seconds
    if session.is_estimating:
        end += _GRACE_SHARE * end + _GRACE_SECONDS
    elif terms.reserve and session.phase != "first_stage":
        made = summary.stored - (terms.reused.runs if terms.reused else 0)
        end -= min(_FOR_THE_ESTIMATE * terms.reserve * used / made, end / 2) if made > 0 else 0
    return max(end - used, 0.0)
