"""Gives a session's replications their seeds, and ends the session when `max_seed` leaves none."""

from app.errors import Conflict, quoted
from app.selection.arrays import UNBOUNDED
from app.sessions.seeds.bounded import BoundedSeeds
from app.sessions.store.loaded import LoadedSession
from app.sessions.store.records import Key
from app.sessions.store.summary import SPENT

NOT_DRAWN = 0
"""In a lease that has never been handed out."""
_WORTH_AN_ARRAY = 20


def stream_of(session: LoadedSession, system: int) -> int:
    return 0 if session.setup.terms.common_random_numbers else system


def _bounded(session: LoadedSession, place: int) -> int:
    return BoundedSeeds(session.setup.terms.seed or 0, session.setup.terms.max_seed or 1).at(place)


def seed_of(session: LoadedSession, system: int, replication: int) -> int:
    if (seeds := session.summary.seeds) is None:
        return session.setup.seed(system, replication)
    return _bounded(session, seeds.place(stream_of(session, system), replication))


def seeds_of(session: LoadedSession, keys: list[Key]) -> list[int]:
    if session.summary.seeds or len(keys) < _WORTH_AN_ARRAY:
        return [seed_of(session, *key) for key in keys]
    return session.setup.seeds(keys)


def last_replication(session: LoadedSession, system: int) -> int:
    """The highest for which the system has a seed."""
    seeds = session.summary.seeds
    return UNBOUNDED if seeds is None else seeds.capacity(stream_of(session, system))


def spare_seed(session: LoadedSession, system: int) -> int:
    """One that no replication of the system has had or will have."""
    summary = session.summary
    summary.spare_seeds_used += 1
    if summary.seeds is None:
        return session.setup.seed(system, -summary.spare_seeds_used)
    highest = summary.ledger.highest
    promised = highest.max() if session.setup.terms.common_random_numbers else highest[system]
    place = (
        summary.seeds.spare_place(stream_of(session, system)) if promised < last_replication(session, system) else None
    )
    if place is None:
        detail = (
            f"fresh_seed: {quoted(session.setup.names[system])} has had every seed up to `max_seed`. Resume without"
            " `fresh_seed`, or withdraw the system."
        )
        raise Conflict(SPENT, detail, "fresh_seed")
    return _bounded(session, place)


def note_spent(session: LoadedSession, system: int) -> None:
    session.summary.notices[SPENT] = (
        f"{quoted(session.setup.names[system])} needs more runs than the {session.setup.terms.max_seed:,} seeds"
        " that `max_seed` allows, and a seed used twice would only repeat a run. Create a session with a larger"
        " `max_seed`, or ask for less precision."
    )
