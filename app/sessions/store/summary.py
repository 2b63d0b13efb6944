"""A session's running summary. Its size depends only on k.

Between two looks at the data, the procedure's part of it is *frozen*. Requests then share that part, and all that has
been worked out from it. Whoever would change it must `thaw` it first.
"""

import copy
from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from app.selection.arrays import Ints
from app.selection.diagnostics import Shape
from app.selection.state import Arrays, State
from app.sessions.seeds.bounded import SeedMap
from app.sessions.store.aside import NO_TIME, NOTHING_ASIDE, Aside, Clock
from app.sessions.store.other_outputs import OtherOutputs
from app.sessions.store.packing import Grouped, pack, unpack
from app.sessions.store.past import KeptValues

T = TypeVar("T")

FAILING, REPEATED, SPENT = "replication_failed", "repeated_values", "seeds_spent"
"""The codes of the notices that change what a session does or promises."""

FAILURES_TO_PAUSE = 3
"""Of one replication. A search gives its design up instead."""

_FIELDS = ("assigned", "spare_seeds_used", "paused", "archived", "traced", "notices", "diagnosed", "diagnoses")
_PARTS = {"aside": Aside, "clock": Clock}
_NO_PLAN, _NO_FAILURES = np.zeros(0, np.int64), np.zeros((0, 0), np.int64)


@dataclass
class Ledger:
    """Which of each system's replication numbers are taken, in a few counts per system."""

    filled: Ints
    """Every number up to this one has a value."""
    claimed: Ints
    """Every number up to this one has a value or a lease."""
    highest: Ints
    """No number past this one has a value or a lease."""
    received: Ints
    leased: Ints

    @classmethod
    def empty(cls, k: int) -> Self:
        return cls(*(np.zeros(k, np.int64) for _ in fields(cls)))


@dataclass
class RunningSummary:
    state: State
    shape: Shape
    """Of the results that the procedure has used, for the diagnostics."""
    ledger: Ledger
    seeds: SeedMap | None = None
    """Under a `max_seed`, who has had which."""
    assigned: int = 0
    """The replications handed out, each counted once."""
    spare_seeds_used: int = 0
    paused: bool = False
    archived: bool = False
    traced: int = 0
    """The count at the last point of evidence that was kept."""
    notices: dict[str, str] = field(default_factory=dict)
    """The warnings that events have left, by code."""
    diagnosed: int = 0
    diagnoses: dict[str, str] = field(default_factory=dict)
    """The count at which the data were last tested, and the warnings that they gave."""
    unseen: int = 0
    """The results that the procedure will use at its next look."""
    planned: Ints = field(default_factory=lambda: _NO_PLAN)
    """Per system, what is left to hand out of the round. It is replaced, never changed, and may be empty."""
    failures: Ints = field(default_factory=lambda: _NO_FAILURES)
    """Two rows: each system's failed attempts, and those of them that left no value. Likewise replaced, or empty."""
    others: OtherOutputs = field(default_factory=OtherOutputs)
    """Of the results that the procedure has used."""
    aside: Aside = NOTHING_ASIDE
    clock: Clock = NO_TIME
    memo: dict[Hashable, Any] | None = None
    """Only while it is frozen. It is not stored, and neither is the next."""
    kept_values: KeptValues | None = None

    @classmethod
    def starting(cls, state: State) -> Self:
        return cls(state, Shape.empty(*state.moments.origin.shape), Ledger.empty(state.n.shape[1]))

    @property
    def stored(self) -> int:
        """The observations of all stages."""
        return int(self.ledger.received.sum()) + self.aside.stored

    def widen(self, more: int) -> None:
        """Append systems with no results, for a procedure that `takes_more_systems`."""

        def padded(array: NDArray[Any], axis: int, blank: bool = False) -> NDArray[Any]:
            widths = [(0, more * (dimension == axis)) for dimension in range(array.ndim)]
            return np.pad(array, widths, constant_values=blank)

        taking_part = ("entered", "survivors")
        self.state = State.load({name: padded(a, 1, name in taking_part) for name, a in self.state.dump().items()})
        self.shape = Shape(*(padded(array, 1) for array in vars(self.shape).values()))
        self.ledger = Ledger(*(padded(array, 0) for array in vars(self.ledger).values()))
        self.failures = padded(self.failures, 1) if self.failures.size else self.failures
        self.planned, self.kept_values = np.zeros(len(self.planned) and len(self.ledger.filled), np.int64), None

    def count_failures(self, systems: Sequence[int], left_no_value: bool) -> None:
        """One for each entry."""
        if len(systems):
            counts = np.bincount(systems, minlength=len(self.ledger.filled))
            new = np.array([counts, counts * left_no_value], np.int64)
            self.failures = self.failures + new if self.failures.size else new

    def freeze(self) -> None:
        if self.memo is None:
            for array in (*self.state.dump().values(), *vars(self.shape).values()):
                array.setflags(write=False)
            self.memo = {}

    def thaw(self) -> None:
        """The plan goes, since it was made for the state as it stood."""
        self.drop_plan()
        if self.memo is not None:
            state = State.load({name: array.copy() for name, array in self.state.dump().items()})
            state.past, self.state, self.memo = self.state.past, state, None
            self.shape = Shape(*(array.copy() for array in vars(self.shape).values()))

    def drop_plan(self) -> None:
        self.planned = np.zeros(len(self.planned), np.int64)

    def remember(self, key: Hashable, work_out: Callable[[], T]) -> T:
        """For what depends on nothing but the key, the setup and the procedure's state."""
        if self.memo is None:
            return work_out()
        if key not in self.memo:
            self.memo[key] = work_out()
        return self.memo[key]

    def shallow_copy(self) -> Self:
        """Of a frozen one. It holds nothing of any request."""
        twin = _twin(self)
        twin.state, twin.notices, twin.kept_values = _twin(self.state), dict(self.notices), _twin(self.kept_values)
        twin.state.past = None
        return twin

    def working_copy(self) -> Self:
        """Of a frozen one, for a request to change."""
        twin = self.shallow_copy()
        twin.ledger = Ledger(*[array.copy() for array in vars(self.ledger).values()])
        twin.seeds = self.seeds and copy.deepcopy(self.seeds)
        return twin

    def arrays(self) -> Grouped:
        return _grouped(state=self.state.dump(), shape=vars(self.shape)) | self.bookkeeping()

    def bookkeeping(self) -> Grouped:
        """The arrays that may change while it is frozen."""
        planned = {"planned": self.planned} if self.unseen or len(self.planned) else {}
        seeds, failures = (
            vars(self.seeds) if self.seeds else {},
            {"failures": self.failures} if self.failures.size else {},
        )
        others = {} if self.others.sums is None else {"sums": self.others.sums}
        return _grouped(ledger=vars(self.ledger), seeds=seeds, round=planned, failures=failures, others=others)

    def fields(self) -> dict[str, Any]:
        newer = {"unseen": self.unseen, "others": self.others.names} | self.beside_the_race()
        return {name: getattr(self, name) for name in _FIELDS} | {name: x for name, x in newer.items() if x}

    def beside_the_race(self) -> dict[str, Any]:
        """As JSON, where there is anything."""
        parts = [("aside", self.aside, NOTHING_ASIDE), ("clock", self.clock, NO_TIME)]
        return {name: part.model_dump() for name, part, blank in parts if part is not blank}

    @classmethod
    def of(cls, arrays: Grouped, others: dict[str, Any]) -> Self:
        groups = defaultdict[str, Arrays](dict)
        for (group, name), array in arrays.items():
            groups[group][name] = array
        seeds = SeedMap(**groups["seeds"]) if groups["seeds"] else None
        parts = State.load(groups["state"]), Shape(**groups["shape"]), Ledger(**groups["ledger"]), seeds
        built: dict[str, Any] = {name: kind(**others[name]) for name, kind in _PARTS.items() if name in others}
        built["others"] = OtherOutputs(others.get("others", ()), **groups["others"])
        return cls(*parts, **others | groups["round"] | groups["failures"] | built)

    def encode(self) -> bytes:
        """Whole, in one piece."""
        return pack(self.arrays(), self.fields())

    @classmethod
    def decode(cls, blob: bytes) -> Self:
        arrays, others = unpack(blob)
        return cls.of({key: array.copy() for key, array in arrays.items()}, others)


def _grouped(**groups: Arrays) -> Grouped:
    return {(group, name): array for group, named in groups.items() for name, array in named.items()}


def _twin(original: T) -> T:
    """As `copy.copy`, in a fifth of the time."""
    if original is None:
        return original
    twin = object.__new__(type(original))
    vars(twin).update(vars(original))
    return twin
