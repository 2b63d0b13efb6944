"""What a running summary holds beside the race: the runs outside it, and the clock. They are replaced, never changed.

The procedure never sees a run outside the race. Such a run is stored and leased as any other, but it belongs to a row
of `designs`, and its number, which is past `ASIDE`, gives its seed.
"""

from typing import Annotated, Any, Self

from pydantic import BaseModel, ConfigDict, Field

from app.search.rounds import Notes
from app.sessions.schemas.replies import Estimate
from app.sessions.schemas.reuse import Stage
from app.web.fields import ASIDE

_Count = Annotated[int, Field(ge=0, le=ASIDE)]
_Seconds = Annotated[float, Field(ge=0, le=1e11)]


class _Part(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    def but(self, **changes: Any) -> Self:
        return self.model_copy(update=changes)


class Block(_Part):
    """Runs that go through the `designs` in turn, `each` times."""

    designs: list[Annotated[int, Field(ge=1, le=ASIDE)]] = Field(min_length=1)
    each: _Count
    after: _Count
    """The numbers that were taken before."""
    shared: bool
    """Whether the designs share their seeds."""
    offered: _Count = 0

    @property
    def size(self) -> int:
        return self.each * len(self.designs)

    def key(self, run: int) -> tuple[int, int]:
        """Of one of its runs, counted from 0."""
        turn, design = divmod(run, len(self.designs))
        return -self.designs[design], ASIDE + self.after + 1 + (turn if self.shared else run)

    @property
    def span(self) -> tuple[list[int], int, int]:
        """Its systems, and its first and last replication."""
        return [-design for design in self.designs], self.key(0)[1], self.key(self.size - 1)[1]


class FreshRuns(Block):
    """Those of an estimate: of the winner, and of the baseline if that is another."""

    found: Estimate | None = None
    """Set once the estimate is over."""


class Searching(_Part):
    is_open: bool = True
    has_finalists: bool = False
    began: _Count = 0
    until: _Count | None = None
    """It goes from one count of `Aside.assigned` to the other. Then the `race` has so many runs."""
    race: _Count | None = None
    until_seconds: _Seconds | None = None
    round: Block | None = None
    notes: Notes = Notes()
    last_value: _Count = 0
    """The highest number whose run has given a value."""
    given_up: _Count = 0


class Aside(_Part):
    designs: _Count = 0
    numbers: _Count = 0
    """The replication numbers that are taken."""
    assigned: _Count = 0
    stored: _Count = 0
    stream: _Count | None = None
    """Under a `max_seed`, the stream of the `SeedMap` that these runs have."""
    estimate: FreshRuns | None = None
    estimated: list[tuple[_Count, _Count]] = Field(default_factory=list)
    """The first and the last number of each estimate so far. All other runs are a search's."""
    search: Searching | None = None

    def stage_of(self, replication: int) -> Stage:
        return "estimate" if any(first <= replication - ASIDE <= last for first, last in self.estimated) else "search"

    def searching(self, **changes: Any) -> Self:
        assert self.search
        return self.but(search=self.search.but(**changes))

    def reopened(self) -> Self:
        """So that the estimate gets any runs that it lacks, and is worked out again."""
        return self.but(estimate=self.estimate and self.estimate.but(found=None))


class Clock(_Part):
    """Under `max_seconds`."""

    seconds: _Seconds = 0.0
    ticked: _Seconds = 0.0
    """When `seconds` was last brought up to date, or 0 while the clock stands."""
    ran_out: bool = False
    """Whether it ended the race."""


NOTHING_ASIDE, NO_TIME = Aside(), Clock()
