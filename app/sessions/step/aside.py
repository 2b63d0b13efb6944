"""Hands out the runs that are no part of the race, and finds them again when they are reported."""

from collections.abc import Sequence

from app.errors import Invalid, quoted
from app.sessions.schemas.requests import Report, Told
from app.sessions.step.seeding import seed_aside
from app.sessions.store.loaded import LoadedSession
from app.sessions.store.records import Key, Lease
from app.web.fields import ASIDE


def lease_aside(session: LoadedSession, count: int, worker: str | None) -> list[Lease]:
    """First those that were abandoned, then new ones."""
    summary = session.summary
    held = [lease for lease in session.records.aside() if session.is_wanted(lease.system, lease.replication)]
    lapsed = [lease for lease in held if lease.expires_at <= session.now][:count]
    for lease in lapsed:
        lease.worker, lease.expires_at, lease.times_assigned = worker, session.lease_end, lease.times_assigned + 1
    session.records.update_leases(lapsed)
    keys = _of_the_estimate(session, count - len(lapsed))
    new = [Lease(*key, seed_aside(session, key[1]), worker, session.lease_end, 1) for key in keys]
    session.records.add_leases(new)
    summary.aside = summary.aside.but(assigned=summary.aside.assigned + len(new))
    return lapsed + new


def _of_the_estimate(session: LoadedSession, count: int) -> list[Key]:
    aside = session.summary.aside
    assert aside.estimate
    runs = range(aside.estimate.offered, min(aside.estimate.offered + count, aside.estimate.size))
    session.summary.aside = aside.but(estimate=aside.estimate.but(offered=runs.stop))
    return [aside.estimate.key(run) for run in runs]


def key_aside(session: LoadedSession, name: str, replication: int, field: str) -> Key:
    """Of a run that the request names at `field`."""
    if (design := session.records.designs.named(name)) is None:
        raise _never_assigned(name, replication, field)
    return -design.number, replication


def _never_assigned(name: str, replication: int, field: str) -> Invalid:
    detail = (
        f"{field}.replication: {quoted(name)} was never assigned {replication}, and the numbers past {ASIDE:,} are only"
        " for the session to give. Send the assignment's number, a smaller one, or none."
    )
    return Invalid("limit_exceeded", detail, f"{field}.replication")


def identify_aside(session: LoadedSession, reports: Sequence[Report | Told]) -> dict[int, Key]:
    """By their places, the reports that are of such runs. What is stored for them is loaded.

    While such runs are out, a report without a number answers the first that fits its system and its seed.
    """
    found = {
        index: key_aside(session, report.system, report.replication, f"observations[{index}]")
        for index, report in enumerate(reports)
        if report.replication and report.replication > ASIDE
    }
    if not found and not (session.summary.aside.assigned and any(not report.replication for report in reports)):
        return found
    leases = {(lease.system, lease.replication): lease for lease in session.records.aside()}
    session.results |= session.records.results_at([key for key in found.values() if key not in leases])
    for index, key in found.items():
        if key not in leases and key not in session.results:
            raise _never_assigned(reports[index].system, key[1], f"observations[{index}]")
    taken = set(found.values())
    waiting = [(key, lease) for key, lease in leases.items() if key not in taken and session.is_wanted(*key)]
    for index, report in enumerate(reports):
        if waiting and not report.replication and (design := session.records.designs.named(report.system)):
            fits = (x for x in waiting if x[0][0] == -design.number and report.seed in (None, x[1].seed))
            if first := next(fits, None):
                found[index] = first[0]
                waiting.remove(first)
    return found
