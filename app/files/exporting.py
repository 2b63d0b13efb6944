"""Streams observations and summaries as CSV or JSON Lines, in constant memory."""

import json
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, Literal

import sqlalchemy as sa

from app.common.spreadsheets import csv_chunks
from app.sessions.schemas.replies import Observation
from app.sessions.store.designs import Designs
from app.sessions.store.loaded import LoadedSession
from app.sessions.store.tables import observations
from app.sessions.views.session import observation_reply
from app.storage.database import Database
from pickbest.common.factors import column_of, factors_of, level_text

Format = Literal["csv", "jsonl"]
Record = dict[str, Any]

_PAGE = 2000


def pages(database: Database, select: sa.Select[*tuple[Any, ...]], *key: sa.Column[Any]) -> Iterator[Sequence[Any]]:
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


def observation_pages(database: Database, session: LoadedSession) -> Iterator[Sequence[Any]]:
    """The observations that the session had when it was loaded. They never change, so that is a snapshot."""
    left = session.summary.stored
    select = sa.select(observations).where(observations.c.session_id == session.id, observations.c.sequence <= left)
    for page in pages(database, select, observations.c.sequence):
        left -= len(page)
        if designs := [-row.system for row in page if row.system < 0]:
            with database.read() as connection:
                session.records.designs = Designs(connection, session.id)
                session.records.designs.read(designs)
        yield page
    if left:  # Break the download off, so that it cannot pass for whole.
        raise RuntimeError("The session was deleted during its export.")


def _encode(records: Iterable[list[Record]], form: Format, columns: list[str]) -> Iterator[bytes]:
    if form == "jsonl":
        yield from ("".join(json.dumps(record) + "\n" for record in page).encode() for page in records)
        return
    yield from csv_chunks(columns, records)


def export_observations(database: Database, session: LoadedSession, form: Format) -> Iterator[bytes]:
    metrics: dict[str, None] = {}
    if form == "csv":  # The header must name them all.
        select = sa.select(observations.c.sequence, observations.c.metrics).filter_by(session_id=session.id)
        for page in pages(database, select.where(observations.c.metrics.is_not(None)), observations.c.sequence):
            metrics |= dict.fromkeys(f"metrics.{name}" for row in page for name in json.loads(row.metrics))

    def record(row: Any) -> Record:
        fields = observation_reply(session, row).model_dump(mode="json")
        if form == "csv" and "params" in fields:
            fields["params"] = json.dumps(fields["params"], ensure_ascii=False)
        return fields | {f"metrics.{name}": value for name, value in fields["metrics"].items() if form == "csv"}

    columns = [name for name in Observation.model_fields if name not in ("metrics", "stage", "params")] + list(metrics)
    columns += ["stage", "params"] * bool(session.summary.aside.stored)
    yield from _encode(([record(row) for row in page] for page in observation_pages(database, session)), form, columns)


def export_summary(session: Record, form: Format) -> Iterator[bytes]:
    records = [{"system": system.pop("name")} | system for system in session["systems"]]
    if form == "csv":
        factors = factors_of(records)
        for record in records:
            for name in ("interval", "mcb"):
                bounds = record.pop(name) or {}
                record |= {f"{name}_{end}": bounds.get(end) for end in ("lower", "upper")}
            for output in record.pop("constraints") + record.pop("objectives", []):
                record |= {f"metrics.{output['name']}.{figure}": output[figure] for figure in ("mean", "variance")}
            if session["question"]["kind"] == "quantile":
                record["quantile"] = record.pop("quantile", None)
            record["params"] = json.dumps(record.pop("params"), ensure_ascii=False)
            record.pop("behind", None)
        others = [record.pop("metrics", {}) for record in records]
        for name in sorted(set[str]().union(*others)):
            for record, means in zip(records, others, strict=True):
                record[f"metrics.{name}.mean"] = means.get(name)
        for factor in factors:  # They come last, so that the other columns keep their places.
            column = factor
            while column in records[0]:
                column = column_of(column, records[0])
            for record, system in zip(records, session["systems"], strict=True):
                level = system["params"].get(factor)
                record[column] = level if type(level) in (int, float) else level_text(level)
    return _encode([records], form, list(records[0]) if records else ["system"])
