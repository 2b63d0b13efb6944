"""Hands out a search's runs round by round, and ends it when its share of the budget is out."""

import functools

from app.search.rounds import Plan
from app.sessions.fast import planning
from app.sessions.schemas.space import design_name
from app.sessions.stages.search import evidence_of, promote, runs_left, search_of, share_searched
from app.sessions.step.aside import lease_again, lease_next
from app.sessions.store.aside import Block
from app.sessions.store.loaded import LoadedSession
from app.sessions.store.records import Lease
from app.sessions.store.summary import FAILURES_TO_PAUSE
from app.web.fields import ASIDE

_OUT_AT_ONCE, _SHARE_AT_ONCE = 32, 0.1
"""Runs that are out teach the model nothing, so there may be so many, or this share of the search if that is more."""
_REQUESTS_IN_A_RACE, _FEWEST_CHEAP = 20, 4
_SHARE_MISSING = 0.25
"""The finalists are chosen while up to this share of the runs is still out."""


def lease_for_search(session: LoadedSession, count: int, worker: str | None, cheap: bool) -> list[Lease]:
    """Runs that are `cheap` cost less than a plan, so each round then waits for all of the last."""
    held = [lease for lease in session.records.aside(FAILURES_TO_PAUSE) if session.is_wanted(*lease.key)]
    given = lease_again(session, held, count, worker)
    out = sum(lease.expires_at > session.now for lease in held)
    others = out - len(given)
    while share_searched(session) < 1 and (wanted := min(count - len(given), _room(session, out))) > 0:
        search = session.summary.aside.search
        assert search
        if search.round is None or search.round.offered == search.round.size:
            if cheap and out:
                break
            _begin_round(session, planning.ready(*_planning(session, 0 if cheap else others + count)))
            continue
        block, new = lease_next(session, search.round, wanted, worker)
        session.summary.aside = session.summary.aside.searching(round=block)
        given, out = given + new, out + len(new)
    if share_searched(session) < 1:
        last = session.summary.aside.search.round if session.summary.aside.search else None
        if others and not cheap and last and last.size - last.offered < out / 2:  # It will be needed soon.
            planning.begin(*_planning(session, out))
    elif not given and out <= _SHARE_MISSING * session.summary.aside.stored * (not cheap):
        promote(session, planning.ready(*_planning(session, None)))
    return given


def _room(session: LoadedSession, out: int) -> int:
    """How many more runs may go out now."""
    aside, left = session.summary.aside, runs_left(session)
    assert aside.search
    in_round = aside.search.round.size if aside.search.round else 0
    return min(
        left, max(_OUT_AT_ONCE, round(_SHARE_AT_ONCE * (aside.search.until or 2 * aside.stored)), in_round) - out
    )


def room_in_the_race(session: LoadedSession, count: int, cheap: bool) -> int:
    """A search's race keeps workers busy, but a few large requests must not take it all before any result is in."""
    if (search := session.summary.aside.search) is None:
        return count
    race = search.race or session.used_in_all
    return min(count, max(race // _REQUESTS_IN_A_RACE, _FEWEST_CHEAP if cheap else _OUT_AT_ONCE))


def _planning(session: LoadedSession, at_once: int | None) -> tuple[object, functools.partial[planning.Work]]:
    """The key and the work for a round with so many runs `at_once`, or without a number for the finalists."""
    own = session.summary.aside.search
    assert own
    return (session.uid, own.notes.rounds, at_once is None), functools.partial(_work, session, at_once)


def _work(session: LoadedSession, at_once: int | None) -> planning.Work:
    aside, search, evidence = session.summary.aside, search_of(session), evidence_of(session)
    assert aside.search
    notes, done = aside.search.notes, aside.stored
    if at_once is None:
        return lambda: search.finalists(notes, evidence(), done), lambda: search.best_so_far(notes, evidence())
    at_once = min(at_once, _room(session, 0))
    return lambda: search.next_round(notes, evidence(), done, at_once), lambda: search.spread_round(notes)


def _begin_round(session: LoadedSession, plan: Plan) -> None:
    designs = [session.design(design_name(params), params) for params in plan.designs]
    aside, shared = session.summary.aside, session.setup.terms.common_random_numbers
    block = Block(designs=designs, each=plan.seeds, after=aside.numbers, shared=shared)
    session.summary.aside = aside.but(numbers=block.span[2] - ASIDE).searching(round=block, notes=plan.notes)
