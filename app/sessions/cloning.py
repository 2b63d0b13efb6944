"""Makes a new session from the observations of another."""

import copy

import sqlalchemy as sa
from fastapi import Response

from app.accounts.calls import Call
from app.errors import Conflict, Invalid, quoted
from app.selection.procedures.registry import PROCEDURES
from app.sessions import repeats
from app.sessions.creating import derive, establish
from app.sessions.definition import Terms
from app.sessions.feeding import replay
from app.sessions.live import LiveSession
from app.sessions.plan import Plan, with_systems
from app.sessions.records import Key
from app.sessions.repository import Repository
from app.sessions.requests import Clone
from app.sessions.tables import observations, workers

_INHERITED = ("seed_replaced", "system_withdrawn", repeats.REPEATED)


def clone(call: Call, project: str, name: str, request: Clone) -> Response:
    def act(repository: Repository, _: int) -> Response:
        source = repository.load(project, name, lock=True)
        if request.session_id not in (None, source.uid):
            raise Conflict("session_replaced", f"session_id: this {quoted(name)} is {source.uid}.", "session_id")
        plan = Plan(_cloned_terms(source.plan.terms, request), with_systems(source.plan.systems, request.add_systems))

        def fill(live: LiveSession) -> None:
            dropped = _dropped(source, request)
            closing = _closing(source, dropped, request.renumber)
            _copy_observations(source, live, dropped, closing)
            _copy_seeds(source, live, dropped if request.renumber else set())
            live.note("cloned", source=name, left_out=len(dropped))
            entered = live.progress.state.entered.copy()
            entered[:, : len(source.plan.names)] = source.progress.state.entered
            live.progress.spare_seeds_used = source.progress.spare_seeds_used
            live.progress.notices = {code: text for code, text in source.progress.notices.items() if code in _INHERITED}
            if dropped:
                live.progress.notices["observations_left_out"] = (
                    f"This clone leaves out {len(dropped):,} of the observations of {quoted(name)}. That is sound for"
                    " faulty runs; leaving out true but unwelcome results biases the mean."
                )
            replay(live, entered)
            if dropped or request.constraints is not None:
                repeats.reconsider(live)

        return establish(repository, call, project, plan, fill)

    return derive(call, project, request.name, act, source=name)


def _cloned_terms(terms: Terms, request: Clone) -> Terms:
    """The source's, but for what the request gives and what the new procedure cannot take."""
    changes = {name: getattr(request, name) for name in request.model_fields_set & Terms.model_fields.keys()}
    kind = PROCEDURES[changes.get("procedure", terms.procedure).name]
    if terms.stopping and terms.stopping.rule not in kind.stopping_rules:
        changes.setdefault("stopping", None)
    if not request.keep_budget:
        changes.setdefault("budget", None)
    return terms.model_copy(update=changes)


def _dropped(source: LiveSession, request: Clone) -> set[Key]:
    keys = [
        (source.plan.position(item.system, f"without[{index}].system"), item.replication)
        for index, item in enumerate(request.without)
    ]
    stored = source.records.results_at(keys)
    for index, (key, item) in enumerate(zip(keys, request.without, strict=True)):
        if key not in stored:
            field = f"without[{index}].replication"
            raise Invalid("unknown_observation", f"{field}: {quoted(item.system)} has no value for it", field)
    return set(keys)


def _closing(source: LiveSession, dropped: set[Key], renumber: bool | None) -> set[int]:
    """The systems whose later results move up. In the others, a dropped observation leaves a gap to run again."""
    systems = {system for system, _ in dropped}
    if renumber is not None or not systems:
        return systems if renumber else set()
    # Closing up would give later results numbers whose seeds they did not use.
    fixed = sa.select(observations.c.system).where(
        observations.c.session_id == source.id,
        observations.c.system.in_(systems),
        observations.c.numbered | observations.c.seed.is_not(None),
    )
    return systems - set(source.records.connection.scalars(fixed.distinct()))


def _copy_seeds(source: LiveSession, live: LiveSession, closed: set[Key]) -> None:
    """Under a `max_seed`, results that move up take their seeds with them, so that none is handed out again."""
    if (seeds := copy.deepcopy(source.progress.seeds)) is None:
        return
    live.progress.seeds = seeds
    if closed and live.plan.terms.common_random_numbers:
        detail = (
            "renumber: the systems share their seeds, so one would be given a seed again. Leave the gaps to be run."
        )
        raise Invalid("invalid_field", detail, "renumber")
    for system, replication in sorted(closed, reverse=True):
        seeds.close_up(system, replication)


def _copy_observations(source: LiveSession, live: LiveSession, dropped: set[Key], closing: set[int]) -> None:
    """Copy inside the database, by statements whose depth does not grow with what is dropped."""
    connection, of_source = live.records.connection, observations.c.session_id == source.id
    key = sa.cast(observations.c.system, sa.BigInteger) * 2**32 + observations.c.replication
    is_dropped = key.in_([system * 2**32 + replication for system, replication in dropped])
    number: sa.ColumnElement[int] = observations.c.replication
    if closing:
        closed = sa.case((is_dropped & observations.c.system.in_(closing), 1), else_=0)
        number -= sa.func.sum(closed).over(partition_by=observations.c.system, order_by=observations.c.replication)
    rows = sa.select(observations, number.label("number"), is_dropped.label("dropped")).where(of_source).subquery()
    columns: dict[str, sa.ColumnElement[int]] = {column.name: rows.c[column.name] for column in observations.c} | {
        "session_id": sa.literal(live.id),
        "replication": rows.c.number,
        "sequence": sa.func.row_number().over(order_by=rows.c.sequence),
    }
    copied = sa.select(*columns.values()).where(~rows.c.dropped)
    connection.execute(observations.insert().from_select(list(columns), copied))
    kept = of_source & ~is_dropped
    name = sa.func.coalesce(observations.c.worker, sa.literal_column("''"))
    senders = sa.select(
        sa.literal(live.id), name, sa.func.count(), sa.literal(0), sa.func.max(observations.c.received_at)
    )
    connection.execute(workers.insert().from_select(workers.c.keys(), senders.where(kept).group_by(name)))
