"""Writes a whole session as one file, which any server on either database can take up, and restores it."""

import gzip
import json
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np
import sqlalchemy as sa
from fastapi import Response
from pydantic import ValidationError

from app.accounts.calls import Call
from app.database import Database
from app.errors import Invalid
from app.files.archive_format import KEPT, KINDS, VERSION, Header
from app.files.exporting import observation_pages, pages
from app.selection.specs import Spec
from app.selection.state import Reason
from app.sessions import control, creating, seeding, tables
from app.sessions.bounded_seeds import SeedMap
from app.sessions.feeding import replay
from app.sessions.live import LiveSession
from app.sessions.plan import Plan, SystemRow
from app.sessions.repository import Repository
from app.web.validation import explain

_BATCH = 2000


def write_archive(database: Database, live: LiveSession, fingerprint: str) -> Iterator[bytes]:
    packer = zlib.compressobj(wbits=31)
    for text in _lines(database, live, fingerprint):
        yield packer.compress(text.encode())
    yield packer.flush()


def _lines(database: Database, live: LiveSession, fingerprint: str) -> Iterator[str]:
    plan, state, count = live.plan, live.progress.state, 0
    header = {
        "format": "pickbest-archive",
        "version": VERSION if live.progress.seeds else 1,
        "id": live.uid,
        "fingerprint": fingerprint,
        "terms": plan.terms.stored(),
        "systems": [{"name": name, "params": plan.params(i)} for i, name in enumerate(plan.names)],
        "streams": [system.stream for system in plan.systems],
        "entered": state.entered[0].tolist(),
        "used": live.used.tolist(),
        "moments": [
            array.ravel().tolist() for array in (state.moments.origin, state.moments.offset, state.moments.squares)
        ],
        "reason": int(state.reason[0]),
    }
    if live.progress.seeds:
        header["seeds"] = {name: array.tolist() for name, array in vars(live.progress.seeds).items()}
    yield json.dumps(header | {name: getattr(live.progress, name) for name in KEPT}) + "\n"
    for kind, (table, model) in KINDS.items():
        key = [column for column in table.primary_key if column.name != "session_id"]
        select = sa.select(table).filter_by(session_id=live.id)
        if kind == "lease":  # Workers go on meanwhile.
            select = select.where(table.c.system < len(plan.names))
        for page in observation_pages(database, live) if kind == "observation" else pages(database, select, *key):
            rows = [{name: getattr(row, name) for name in model.model_fields} for row in page]
            for row in rows:
                row |= {name: json.loads(row[name]) for name in ("metrics", "detail") if row.get(name)}
            count += len(rows)
            yield "".join(json.dumps([kind, row]) + "\n" for row in rows)
    yield json.dumps(["end", count]) + "\n"


def _damaged(what: str) -> Invalid:
    return Invalid("invalid_archive", f"The archive cannot be restored: {what}. Export it again.")


def _documents(file: IO[bytes], call: Call) -> Iterator[Any]:
    """Unpack a line at a time, within bounds, since a small file can unpack to anything."""
    packed = file.read(2) == b"\x1f\x8b"
    file.seek(0)
    source, left = gzip.GzipFile(fileobj=file, mode="rb") if packed else file, 8 * call.settings.max_archive_bytes
    try:
        while line := source.readline(4 * call.settings.max_body_bytes):
            if (left := left - len(line)) < 0:
                raise _damaged("it unpacks to over eight times PICKBEST_MAX_ARCHIVE_BYTES")
            document = json.loads(line)
            if b"\\ud" in line.lower() or not line.isascii():
                json.dumps(document, ensure_ascii=False).encode()  # Half a character cannot be stored.
            yield document
    except (OSError, EOFError, zlib.error, ValueError, RecursionError):
        raise _damaged("it is cut short, or is no archive") from None


def _validated(model: type[Spec], document: Any, call: Call) -> Any:
    try:
        return model.model_validate(document, context=call.settings)
    except ValidationError as error:
        raise _damaged(explain(error.errors(), document).detail) from None


def restore(call: Call, project: str, archive: Path, name: str | None) -> Response:
    with archive.open("rb") as file:
        return _restore(call, project, _documents(file, call), name)


def _restore(call: Call, project: str, documents: Iterator[Any], name: str | None) -> Response:
    first = next(documents, None)
    known = VERSION if isinstance(first, dict) and "seeds" in first else 1
    if isinstance(first, dict) and isinstance(version := first.get("version"), int) and version > known:
        raise Invalid("invalid_archive", "The archive is from a newer release of pickbest. Upgrade this server.")
    header: Header = _validated(Header, first, call)
    k, outputs = len(header.systems), 1 + len(header.terms.constraints)
    sizes = {
        len(header.streams),
        len(header.entered),
        len(header.used),
        *(len(part) / outputs for part in header.moments),
    }
    if sizes != {k} or not any(header.entered):
        raise _damaged("its header does not fit its systems")
    systems = [SystemRow(s.name, json.dumps(s.params), n) for s, n in zip(header.systems, header.streams, strict=True)]
    plan = Plan(header.terms.model_copy(update={"name": name or header.terms.name}), systems)

    def fill(live: LiveSession) -> None:
        try:
            _insert_rows(live, documents, call)
        except sa.exc.IntegrityError:
            raise _damaged("it holds a row twice") from None
        _take_up(live, header)
        _take_up_seeds(live, header)

    def act(repository: Repository, _: int) -> Response:
        return creating.establish(repository, call, project, plan, fill, header.fingerprint, header.id)

    return creating.derive(call, project, plan.terms.name, act)


def _insert_rows(live: LiveSession, documents: Iterator[Any], call: Call) -> None:
    waiting: dict[str, list[dict[str, Any]]] = {kind: [] for kind in KINDS}
    sequence = 0

    def flush() -> None:
        for kind, rows in waiting.items():
            if rows:
                live.records.connection.execute(KINDS[kind][0].insert().values(session_id=live.id), rows)
                rows.clear()

    for count, document in enumerate(documents):
        if document == ["end", count] and next(documents, None) is None:
            return flush()
        if not (isinstance(document, list) and len(document) == 2 and str(document[0]) in KINDS):
            raise _damaged(f"line {count + 2} is not a row")
        row = vars(_validated(KINDS[document[0]][1], document[1], call)).copy()
        if row.get("system", 0) >= len(live.plan.names) or sequence > call.settings.max_replications:
            raise _damaged(f"line {count + 2} is past the session's systems or PICKBEST_MAX_REPLICATIONS")
        if document[0] == "observation":
            row["sequence"] = sequence = sequence + 1
        waiting[document[0]].append(row)
        if count % _BATCH == 0:
            flush()
    raise _damaged("it is cut short")


def _take_up_seeds(live: LiveSession, header: Header) -> None:
    if not (header.seeds or live.progress.seeds):
        return
    if not (header.seeds and live.progress.seeds):
        raise _damaged("its seeds do not fit its `max_seed`")
    seeds = SeedMap(**{name: np.array(numbers, np.int64) for name, numbers in header.seeds})
    seeds.aside = seeds.aside.reshape(-1, 2)
    if not seeds.is_sound(live.progress.seeds.size, len(live.plan.names)):
        raise _damaged("its seeds do not fit its `max_seed`")
    live.progress.seeds = seeds
    # Workers went on while it was written, so it may hold leases that its header does not know of.
    late = [
        lease
        for lease in live.records.failed(0)
        if lease.times_assigned and not seeds.has_drawn(seeding.stream_of(live, lease.system), lease.replication)
    ]
    if any(lease.replication > seeding.last_replication(live, lease.system) for lease in late):
        raise _damaged("it holds a lease past its `max_seed`")
    for lease in late:
        lease.seed = seeding.seed_of(live, lease.system, lease.replication)
    live.records.update_leases(late)


def _take_up(live: LiveSession, header: Header) -> None:
    progress, connection = live.progress, live.records.connection
    same = [tables.observations.c[name] == tables.leases.c[name] for name in ("session_id", "system", "replication")]
    connection.execute(tables.leases.delete().filter_by(session_id=live.id).where(sa.exists().where(*same)))
    replay(live, np.array([header.entered]), np.array(header.used))
    state = progress.state
    if header.reason == Reason.BUDGET_SPENT and live.status != "stopped":
        live.plan.procedure.out_of_budget(state)
    elif header.reason == Reason.STOPPED_BY_USER:
        control.stop(live)
    # The sums were formed in other pieces, so their last bits may differ. Keep the originals.
    moments = state.moments
    origin, offset, squares = (np.reshape(part, moments.origin.shape) for part in header.moments)
    spread = np.sqrt(moments.squares)
    alike = (origin == moments.origin).all() and (np.abs(offset - moments.offset) <= 1e-9 * spread).all()
    if not (
        alike
        and np.allclose(squares, moments.squares, 1e-9, 0)
        and live.used.tolist() == header.used
        and state.reason[0] == header.reason
    ):
        raise _damaged("its observations do not lead to the state that it records")
    moments.offset, moments.squares = offset, squares
    for name in KEPT:
        setattr(progress, name, getattr(header, name))
    late = tables.trace.c.observations_used > int(live.used.sum())
    connection.execute(tables.trace.delete().filter_by(session_id=live.id).where(late))
    progress.traced = (
        connection.scalar(sa.select(sa.func.max(tables.trace.c.observations_used)).filter_by(session_id=live.id)) or 0
    )
    live.events.clear()
    live.note("restored")
    live.history_is_complete = True
