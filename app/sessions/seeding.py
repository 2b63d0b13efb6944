"""Gives a session's replications their seeds, and ends the session when `max_seed` leaves none."""

from app.errors import Conflict, quoted
from app.selection.arrays import UNBOUNDED
from app.selection.procedure import Guarantee
from app.sessions.bounded_seeds import BoundedSeeds
from app.sessions.live import LiveSession

SPENT = "seeds_spent"
NO_GUARANTEE = Guarantee(
    "none", "The seeds up to `max_seed` ran out, which ended the run. The result is the best so far, with no promise."
)
NOT_DRAWN = 0
"""In a lease that has never been handed out."""


def stream_of(live: LiveSession, system: int) -> int:
    return 0 if live.plan.terms.common_random_numbers else system


def _bounded(live: LiveSession, place: int) -> int:
    return BoundedSeeds(live.plan.terms.seed or 0, live.plan.terms.max_seed or 1).at(place)


def seed_of(live: LiveSession, system: int, replication: int) -> int:
    if (seeds := live.progress.seeds) is None:
        return live.plan.seed(system, replication)
    return _bounded(live, seeds.place(stream_of(live, system), replication))


def last_replication(live: LiveSession, system: int) -> int:
    """The highest for which the system has a seed."""
    seeds = live.progress.seeds
    return UNBOUNDED if seeds is None else seeds.capacity(stream_of(live, system))


def spare_seed(live: LiveSession, system: int) -> int:
    """One that no replication of the system has had or will have."""
    progress = live.progress
    progress.spare_seeds_used += 1
    if progress.seeds is None:
        return live.plan.seed(system, -progress.spare_seeds_used)
    highest = progress.ledger.highest
    promised = highest.max() if live.plan.terms.common_random_numbers else highest[system]
    place = progress.seeds.spare_place(stream_of(live, system)) if promised < last_replication(live, system) else None
    if place is None:
        detail = (
            f"fresh_seed: {quoted(live.plan.names[system])} has had every seed up to `max_seed`. Resume without"
            " `fresh_seed`, or withdraw the system."
        )
        raise Conflict(SPENT, detail, "fresh_seed")
    return _bounded(live, place)


def note_spent(live: LiveSession, system: int) -> None:
    live.progress.notices[SPENT] = (
        f"{quoted(live.plan.names[system])} needs more runs than the {live.plan.terms.max_seed:,} seeds that `max_seed`"
        " allows, and a seed used twice would only repeat a run. Create a session with a larger `max_seed`, or ask for"
        " less precision."
    )
