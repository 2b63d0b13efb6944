"""Writes a whole session as one file."""

import itertools
import json
import zlib
from collections.abc import Iterator, Sequence
from typing import Any

import sqlalchemy as sa

from app.files.archives.format import KEPT, KINDS, version_of
from app.files.exporting import (
    ObservationPages,
    as_json,
    json_template,
    lines,
    metrics_as_json,
    numbers,
    parsed_metrics,
    spelled,
)
from app.sessions.store.loaded import LoadedSession
from app.sessions.store.records import Lease
from app.storage.database import Database

_PAGE = 2000
_FIELDS = tuple(KINDS["observation"][1].model_fields)
_OBSERVATIONS = ObservationPages(*_FIELDS)


def write_archive(database: Database, session: LoadedSession, fingerprint: str) -> Iterator[bytes]:
    """Call it in the transaction that loaded the session. The rest is read as the chunks are taken."""
    return _packed(_lines(database, session, fingerprint, session.records.aside()))


def _packed(texts: Iterator[str]) -> Iterator[bytes]:
    packer = zlib.compressobj(wbits=31)
    for text in texts:
        yield packer.compress(text.encode())
    yield packer.flush()


def _observations(database: Database, session: LoadedSession) -> Iterator[str]:
    """They are nearly all of an archive, so they go as columns."""
    template = '["observation", {' + json_template(_FIELDS) + "}]\n"
    for page in _OBSERVATIONS.of(database, session):
        page |= {name: spelled(page[name], as_json) for name in ("worker", "user_name")}
        page |= {
            name: spelled(page[name], lambda some: as_json(map(bool, some))) for name in ("numbered", "reassigned")
        }
        page["received_at"] = spelled(page["received_at"], lambda some: map(str, some))
        page["seed"] = numbers(page["seed"], "null")
        page["metrics"] = metrics_as_json(parsed_metrics(page["metrics"], "null", int))
        yield lines(template, page.values())


def _pages(database: Database, select: sa.Select[*tuple[Any, ...]], *key: sa.Column[Any]) -> Iterator[Sequence[Any]]:
    """Each page is a short read of its own, so a slow download holds no connection and keeps no writer waiting."""
    after = None
    while True:
        query = select if after is None else select.where(sa.tuple_(*key) > after)
        with database.read() as connection:
            page = connection.execute(query.order_by(*key).limit(_PAGE)).all()
        if not page:
            return
        yield page
        after = tuple(getattr(page[-1], column.name) for column in key)


def _lines(database: Database, session: LoadedSession, fingerprint: str, aside: list[Lease]) -> Iterator[str]:
    setup, state, count = session.setup, session.summary.state, 0
    header = {
        "format": "pickbest-archive",
        "id": session.uid,
        "fingerprint": fingerprint,
        "terms": setup.terms.stored(),
        "systems": [{"name": name, "params": setup.params(i)} for i, name in enumerate(setup.names)],
        "streams": setup.systems.streams,
        "entered": state.entered[0].tolist(),
        "used": session.used.tolist(),
        "moments": [
            array.ravel().tolist() for array in (state.moments.origin, state.moments.offset, state.moments.squares)
        ],
        "reason": int(state.reason[0]),
    }
    if session.summary.seeds:
        header["seeds"] = {name: array.tolist() for name, array in vars(session.summary.seeds).items()}
    if names := setup.procedure.remembered:
        header["memory"] = {name: state.own[name].ravel().astype(float).tolist() for name in names}
        header["sums"] = {
            name: array.ravel().tolist()
            for name, array in state.own.items()
            if array.dtype == float and name not in names
        }
    if planned := [[system, runs] for system, runs in enumerate(session.summary.planned.tolist()) if runs]:
        header["planned"] = planned
    if session.summary.failures.size:
        header["failures"] = session.summary.failures.tolist()
    header |= session.summary.beside_the_race()
    header["version"] = version_of(header)
    yield json.dumps(header | {name: getattr(session.summary, name) for name in KEPT}) + "\n"
    for kind, (table, model) in KINDS.items():
        if kind == "observation":
            yield from _observations(database, session)
            count += session.summary.stored
            continue
        key = [column for column in table.primary_key if column.name != "session_id"]
        select = sa.select(table).filter_by(session_id=session.id)
        if kind == "lease":  # Workers go on meanwhile.
            select = select.where(table.c.system.between(0, setup.k - 1))
        if kind == "design":
            select = select.where(table.c.design <= session.summary.aside.designs)
        for page in itertools.chain(_pages(database, select, *key), [aside] if kind == "lease" else []):
            rows = [{name: getattr(row, name) for name in model.model_fields} for row in page]
            for row in rows:
                row |= {name: json.loads(row[name]) for name in ("metrics", "detail", "params") if row.get(name)}
            count += len(rows)
            yield "".join(json.dumps([kind, row]) + "\n" for row in rows)
    yield json.dumps(["end", count]) + "\n"
