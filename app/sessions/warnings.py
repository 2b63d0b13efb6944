"""The warnings of a decision. Their size does not grow with the number of systems."""

from collections.abc import Iterator, Sequence

import numpy as np

from app.errors import quoted
from app.selection.arrays import Ints
from app.sessions.live import LiveSession
from app.sessions.replies import Notice

_NAMED = 3


def some_of(names: Sequence[str], systems: Ints) -> str:
    """Name the first few systems, and count the rest."""
    listed = ", ".join(quoted(names[system]) for system in systems[:_NAMED])
    return listed + (f" and {len(systems) - _NAMED:,} more" if len(systems) > _NAMED else "")


def warnings(live: LiveSession) -> list[Notice]:
    found = [*live.progress.notices.items(), *_of_data(live), *_of_gaps(live)]
    return [Notice(code=code, message=message) for code, message in found]


def _of_data(live: LiveSession) -> Iterator[tuple[str, str]]:
    state = live.progress.state
    if len(constant := np.flatnonzero(live.plan.procedure.constant(state)[0])):
        yield (
            "zero_variance",
            f"No variance was seen in {some_of(live.plan.names, constant)}, alone or against another system, so the"
            " means are taken as exact. The usual cause is a reused seed: use each assignment's. If the output"
            " varies only rarely, the guarantee does not hold; raise n0.",
        )
    if state.tied[0]:
        yield "tie", "The best means were exactly equal, so the data did not decide between those systems."


def _of_gaps(live: LiveSession) -> Iterator[tuple[str, str]]:
    filled = live.progress.ledger.filled
    keys = [(system, int(filled[system]) + 1) for system in live.gaps().tolist()]
    leases = live.records.leases_at(keys)
    if unheld := [key for key in keys if key not in leases or leases[key].expires_at <= live.now]:
        system, replication = unheld[0]
        others = f" {len(unheld) - 1:,} more systems have such a gap." if len(unheld) > 1 else ""
        yield (
            "gap",
            f"Later results of {quoted(live.plan.names[system])} wait for replication {replication}, which nobody"
            f" holds. Ask for work, or post it.{others}",
        )
