"""Makes a new session from the observations of another."""

import sqlalchemy as sa
from fastapi import Response

from app.accounts.calls import Call
from app.errors import Conflict, Invalid, quoted
from app.selection.procedures.registry import PROCEDURES
from app.sessions.creating import derive, establish
from app.sessions.definition import Terms
from app.sessions.feeding import replay
from app.sessions.live import LiveSession
from app.sessions.plan import Plan, with_systems
from app.sessions.records import Key
from app.sessions.repository import Repository
from app.sessions.requests import Clone
from app.sessions.tables import observations, workers


def clone(call: Call, project: str, name: str, request: Clone) -> Response:
    def act(repository: Repository, _: int) -> Response:
        source = repository.load(project, name, lock=True)
        if request.session_id not in (None, source.uid):
            raise Conflict("session_replaced", f"session_id: this {quoted(name)} is {source.uid}.", "session_id")
        plan = Plan(_cloned_terms(source.plan.terms, request), with_systems(source.plan.systems, request.add_systems))

        def fill(live: LiveSession) -> None:
            dropped = _copy_observations(source, live, request)
            live.note("cloned", source=name, left_out=len(dropped))
            entered = live.progress.state.entered.copy()
            entered[:, : len(source.plan.names)] = source.progress.state.entered
            live.progress.spare_seeds_used = source.progress.spare_seeds_used
            notices = source.progress.notices
            live.progress.notices = {
                code: notices[code] for code in ("seed_replaced", "system_withdrawn") if code in notices
            }
            if dropped:
                live.progress.notices["observations_left_out"] = (
                    f"This clone leaves out {len(dropped):,} of the observations of {quoted(name)}. That is sound for"
                    " faulty runs; leaving out true but unwelcome results biases the mean."
                )
            replay(live, entered)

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


def _copy_observations(source: LiveSession, live: LiveSession, request: Clone) -> set[Key]:
    """Copy inside the database. A dropped observation leaves a gap to run again, unless the service numbered it."""
    connection, of_source = live.records.connection, observations.c.session_id == source.id
    dropped: set[Key] = set()
    for index, item in enumerate(request.without):
        key = source.plan.position(item.system, f"without[{index}].system"), item.replication
        stored = sa.select(observations.c.sequence).where(of_source).filter_by(system=key[0], replication=key[1])
        if connection.scalar(stored) is None:
            field = f"without[{index}].replication"
            raise Invalid("unknown_observation", f"{field}: {quoted(item.system)} has no value for it", field)
        dropped.add(key)
    # Closing up would give later results numbers whose seeds they did not use.
    fixed = sa.select(observations.c.system).where(
        of_source, observations.c.numbered | observations.c.seed.is_not(None)
    )
    closing = {system for system, _ in dropped}
    if request.renumber is None and closing:
        closing -= set(connection.scalars(fixed.where(observations.c.system.in_(closing)).distinct()))
    number: sa.ColumnElement[int] = observations.c.replication
    kept = of_source
    for system in {system for system, _ in dropped}:
        numbers, mine = [r for s, r in dropped if s == system], observations.c.system == system
        kept &= ~(mine & observations.c.replication.in_(numbers))
        if system in closing and request.renumber is not False:
            steps = [(mine & (observations.c.replication > r), rank) for rank, r in enumerate(sorted(numbers), 1)]
            number = number - sa.case(*reversed(steps), else_=0)
    columns: dict[str, sa.ColumnElement[int]] = dict(observations.c.items()) | {
        "session_id": sa.literal(live.id),
        "replication": number,
        "sequence": sa.func.row_number().over(order_by=observations.c.sequence),
    }
    connection.execute(observations.insert().from_select(list(columns), sa.select(*columns.values()).where(kept)))
    name = sa.func.coalesce(observations.c.worker, sa.literal_column("''"))
    senders = sa.select(
        sa.literal(live.id), name, sa.func.count(), sa.literal(0), sa.func.max(observations.c.received_at)
    )
    connection.execute(workers.insert().from_select(workers.c.keys(), senders.where(kept).group_by(name)))
    return dropped
