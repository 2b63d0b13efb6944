"""What an archive holds.

Format 1 is gzipped JSON Lines: a `Header`, then `[kind, row]` for each row, then `["end", count]`. It holds the
observations and no internal state: restoring runs the procedure on them again, as far as it had come.

Format 2 adds `seeds` to the header. Only a session with a `max_seed` has those, and any other is still written as 1.
Format 3 adds `memory`, for version 2 of `auto`, in the same way: the few things that depend on the order of arrival.
Its `sums` are what that procedure had worked out. They serve only to keep the last bits that a replay would change.
Format 4 adds a `question` other than the best mean to the terms.
Format 5 adds `planned`, for a session in the middle of a round: the systems that are still to get runs, and how many.
Format 6 adds `failures`, and `exact`, `failure_value` and `stand_ins` to the terms. Its `memory` calls the leader
`member`.
Format 7 adds the rows of `designs` and their runs, `aside` and `clock`, and the terms of estimates, reuse and search.
"""

import json
from typing import Annotated, Any, Literal

import sqlalchemy as sa
from pydantic import AfterValidator, BeforeValidator, Field

from app.selection.specs import Number, Spec, Variance
from app.selection.state import Reason
from app.sessions.schemas.definition import Systems, Terms
from app.sessions.store import tables
from app.sessions.store.aside import NO_TIME, NOTHING_ASIDE, Aside, Clock
from app.web.fields import Name, ReplicationNumber, Seed, Value

VERSION = 7
_TERMS_OF_7 = {"max_seconds", "value", "unit", "baseline", "estimate_runs", "reused", "spent_aside", "space", "require"}

Natural = Annotated[int, Field(ge=0, lt=2**31)]
Time = Annotated[float, Field(ge=0, le=1e11)]
Text = Annotated[str, Field(pattern=r"^[^\x00]*$", max_length=500)]


def _as_text(document: dict[str, Any] | None) -> str | None:
    return None if document is None else json.dumps(document, allow_nan=False)


def version_of(header: dict[str, Any]) -> int:
    """The oldest format that has its fields."""
    terms, memory = (part if isinstance(part := header.get(name), dict) else {} for name in ("terms", "memory"))
    if header.keys() & {"aside", "clock"} or terms.keys() & _TERMS_OF_7:
        return VERSION
    if "failures" in header or "member" in memory or terms.keys() & {"exact", "failure_value", "stand_ins"}:
        return 6
    if "planned" in header:
        return 5
    if "question" in terms:
        return 4
    return 3 if "memory" in header else 2 if "seeds" in header else 1


class Seeds(Spec):
    """The arrays of a `SeedMap`."""

    owner: list[Natural]
    start: list[Annotated[int, Field(ge=0, lt=2**33)]]
    room: list[Natural]
    used: list[Natural]
    drawn: list[Natural]
    aside: list[Annotated[list[Natural], Field(min_length=2, max_length=2)]]


class Header(Spec):
    format: Literal["pickbest-archive"]
    version: Literal[1, 2, 3, 4, 5, 6, 7]
    id: Annotated[str, Field(pattern=r"^[0-9a-f-]{36}$")]
    fingerprint: Text
    terms: Terms
    systems: Annotated[Systems | None, BeforeValidator(lambda systems: systems or None)] = None
    """None in a search that has no finalists yet."""
    streams: list[Natural]
    seeds: Seeds | None = None
    memory: dict[Text, list[Annotated[float, Field(ge=0)]]] = Field(default_factory=dict)
    sums: dict[Text, list[float]] = Field(default_factory=dict)
    planned: list[Annotated[list[Natural], Field(min_length=2, max_length=2)]] = Field(default_factory=list)
    failures: list[list[Natural]] = Field(default_factory=list, max_length=2)
    aside: Aside = NOTHING_ASIDE
    clock: Clock = NO_TIME
    entered: list[bool]
    used: list[Natural]
    moments: tuple[list[Number], list[float], list[Annotated[float, Field(ge=0)]]] = Field(strict=False)
    reason: Annotated[Reason, Field(strict=False)]
    assigned: Natural
    spare_seeds_used: Natural
    paused: bool
    archived: bool
    notices: dict[Text, Annotated[str, Field(max_length=5000)]] = Field(max_length=50)


class _Replication(Spec):
    system: Annotated[int, Field(gt=-(2**31), lt=2**31)]
    replication: ReplicationNumber
    worker: Name | None = None


class _Observation(_Replication):
    value: Value
    metrics: Annotated[dict[Name, Value] | None, AfterValidator(_as_text)] = None
    seed: Seed | None = None
    user_name: Name | None = None
    numbered: bool
    reassigned: bool
    received_at: Time


class _Lease(_Replication):
    seed: Natural
    expires_at: Time
    times_assigned: Natural
    failures: Natural


class _Event(Spec):
    at: Time
    kind: Text
    user_name: Name | None = None
    observations_used: Natural
    detail: Annotated[dict[str, Any], AfterValidator(_as_text)]


class _Point(Spec):
    at: Time
    observations_used: Annotated[Natural, Field(ge=1)]
    contenders: Natural
    pcs: Variance | None = None
    pgs: Variance | None = None
    eoc: Variance | None = None


class _Worker(Spec):
    name: Text
    observations: Natural
    failures: Natural
    last_seen: Time


class _Design(Spec):
    design: Annotated[Natural, Field(ge=1)]
    name: Name
    params: Annotated[dict[str, Any], AfterValidator(_as_text)]


class _Import(Spec):
    digest: Text


KINDS: dict[str, tuple[sa.Table, type[Spec]]] = {
    "observation": (tables.observations, _Observation),
    "lease": (tables.leases, _Lease),
    "design": (tables.designs, _Design),
    "event": (tables.events, _Event),
    "evidence": (tables.trace, _Point),
    "worker": (tables.workers, _Worker),
    "import": (tables.imports, _Import),
}
KEPT = ("assigned", "spare_seeds_used", "paused", "archived", "notices")
