"""Reads and writes running summaries, so that a step moves only what it changes.

A small summary lies whole in its session's row. A large one, or one in the middle of a round, lies in `summary_parts`:
first whole, and then as the changes to it. The session's row names the last part, and holds the few changes since. When
the changes have come to outweigh the summary, it is written whole again.

Each process keeps the summaries that it has seen. It trusts one only as far as the stored bytes say that it is the
same, so neither another process nor a transaction that failed can mislead it.
"""

import secrets
import threading
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import sqlalchemy as sa
from cachetools import LRUCache

from app.sessions.store.packing import Grouped, changed, changes, pack, touches, unpack
from app.sessions.store.summary import RunningSummary
from app.sessions.store.tables import summary_parts
from app.storage.fast_statements import Statement, upsert

_MOST_SYSTEMS_WHOLE, _MOST_BYTES_IN_ROW = 200, 1024
_MOST_PARTS, _MOST_WEIGHT = 400, 2
_PROCEDURES_OWN = ("state", "shape")
_MARK = ("parts", "mark")

_OF_SESSION = summary_parts.c.session_id == sa.bindparam("session")
_READ = Statement(
    sa.select(summary_parts.c.content)
    .where(_OF_SESSION, summary_parts.c.number.between(sa.bindparam("low"), sa.bindparam("high")))
    .order_by(summary_parts.c.number)
)
_ADD = upsert(summary_parts, lambda new: {"content": new.content})
"""A small summary leaves its parts behind when it goes back into its row."""
_PRUNE = Statement(summary_parts.delete().where(_OF_SESSION))


class _Mark(NamedTuple):
    """Where a summary's parts end."""

    first: int
    last: int
    stamp: int
    """A random number, which tells the last part from any other that has had its place."""
    weight: int
    """The bytes of the parts after the first."""


class StoredSummary(NamedTuple):
    """A summary as the database has it. Nobody changes it."""

    row: bytes
    summary: RunningSummary
    base: Grouped
    """The arrays at the mark."""
    mark: _Mark | None = None

    def size(self) -> int:
        arrays = self.summary.remember("bytes", lambda: _bytes_of(self.summary.arrays()))
        return 20_000 + 2 * arrays + (self.summary.kept_values.size() if self.summary.kept_values else 0)


_seen: LRUCache[Hashable, StoredSummary] = LRUCache(256 * 2**20, getsizeof=StoredSummary.size)
_seen_lock = threading.Lock()


def _bytes_of(arrays: Grouped) -> int:
    return sum([array.nbytes for array in arrays.values()])


def keep(key: Hashable, stored: StoredSummary) -> None:
    """The key must name the session and its setup."""
    with _seen_lock:
        try:
            _seen[key] = stored
        except ValueError:  # It is larger than the whole cache.
            _seen.pop(key, None)


def read(connection: sa.Connection, session: int, key: Hashable, row: bytes) -> StoredSummary | None:
    """None if its parts are not all there. A reader holds no lock, so they may just have been replaced."""
    with _seen_lock:
        known = _seen.get(key)
    if known and known.row == row:
        return known
    arrays, fields = unpack(row)
    if _MARK not in arrays:
        (summary := RunningSummary.of(arrays, fields)).freeze()
        keep(key, stored := StoredSummary(row, summary, {}))
        return stored
    mark = _Mark(*arrays.pop(_MARK).tolist())
    later = _parts_after(connection, session, known.mark, mark) if known and known.mark else None
    if later is None or known is None:
        known, later = None, _parts_after(connection, session, _Mark(mark.first, mark.first - 1, 0, 0), mark)
    if later is None:
        return None
    base = changed(known.base if known else {}, later)
    (summary := RunningSummary.of(changed(base, [arrays]), fields)).freeze()
    if known:
        summary.kept_values = known.summary.kept_values
        if not any(touches(part, *_PROCEDURES_OWN) for part in later):
            summary.memo = known.summary.memo
    keep(key, stored := StoredSummary(row, summary, base, mark))
    return stored


def _parts_after(connection: sa.Connection, session: int, start: _Mark, end: _Mark) -> list[Grouped] | None:
    """None unless they lead from the one mark to the other."""
    if start.first != end.first:
        return None
    parts, stamp, span = [], start.stamp, {"session": session, "low": start.last + 1, "high": end.last}
    for (content,) in _READ.rows(connection, span) if start.last < end.last else ():
        arrays, fields = unpack(content)
        if fields["follows"] != stamp:
            return None
        stamp = fields["stamp"]
        parts.append(arrays)
    return parts if stamp == end.stamp else None


def write(connection: sa.Connection, session: int, before: StoredSummary, summary: RunningSummary) -> StoredSummary:
    """Write any parts. It is for the caller to put the row."""
    summary.freeze()
    if len(summary.ledger.filled) <= _MOST_SYSTEMS_WHOLE and not summary.unseen:
        return StoredSummary(summary.encode(), summary.shallow_copy(), {})
    base, mark, thawed = before.base, before.mark, summary.memo is not before.summary.memo
    patch = changes(base, summary.arrays() if thawed else summary.bookkeeping())
    names = summary.state.dump() if thawed else {}
    gone = summary.others.sums is None and ("others", "sums") in base
    if gone or (thawed and any(key[0] == "state" and key[1] not in names for key in base)):
        base, mark = {}, mark and mark._replace(weight=2**62)  # No change can say that an array is gone.
    if not base or (thawed and touches(patch, *_PROCEDURES_OWN)) or _bytes_of(patch) > _MOST_BYTES_IN_ROW:
        base = summary.arrays()
        mark, patch = _add_part(connection, session, mark, patch, base), {}
    return StoredSummary(pack({_MARK: np.array(mark)} | patch, summary.fields()), summary.shallow_copy(), base, mark)


def _add_part(connection: sa.Connection, session: int, mark: _Mark | None, patch: Grouped, whole: Grouped) -> _Mark:
    stamp, number = 1 + secrets.randbits(62), mark.last + 1 if mark else 0
    weight = _bytes_of(patch) + (mark.weight if mark else 0)
    if mark and number - mark.first < _MOST_PARTS and weight < _MOST_WEIGHT * _bytes_of(whole):
        follows, mark = mark.stamp, _Mark(mark.first, number, stamp, weight)
    else:
        _PRUNE.run(connection, [{"session": session}] if mark else [])
        follows, mark, patch = 0, _Mark(number, number, stamp, 0), whole
    content = pack(patch, {"stamp": stamp, "follows": follows})
    _ADD.run(connection, [{"session_id": session, "number": number, "content": content}])
    return mark
