"""What a user can say about a file, and what comes of reading it."""

from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from pydantic import BaseModel, ConfigDict, Field

from app.errors import Invalid

MOST_SKIPS_LISTED = 1000


class ReadOptions(BaseModel):
    """Each is needed only where the file leaves it open."""

    model_config = ConfigDict(extra="forbid")

    value: str | None = Field(None, description="The column or statistic to compare.")
    system: list[str] = Field([], description="The column that names the system; repeat it for several.")
    replication: str | None = Field(None, description="The column that orders the rows; `none` for the file's order.")
    layout: Literal["long", "wide"] | None = Field(None, description="A row per replication, or values side by side.")
    name: str | None = Field(None, description="The file's one system; by default the file's name gives it.")
    metric: list[str] = Field([], description="Further columns to keep. Constraints' columns are always read.")
    encoding: str | None = Field(None, examples=["cp1252"])
    separator: str | None = Field(None, description="One character, `tab` or `space`.")
    decimal: Literal[".", ","] | None = None
    sheet: str | None = None
    header_row: int | None = Field(None, ge=0, description="The header's row number; 0 if there is none.")
    skip_row: list[int] = Field([], description="A row to leave out; repeatable.")


class Skipped(BaseModel):
    file: str | None
    row: int
    reason: str


class HowRead(BaseModel):
    file: str | None
    format: str = ""
    encoding: str | None = None
    separator: str | None = None
    decimal: str = "."
    sheet: str | None = None
    header_row: int | None = None
    layout: str = ""
    value: str | None = None
    system: list[str] = []
    replication: str | None = None
    values: int = 0
    notes: list[str] = Field([], description="Each guess that you should check.")


Cell = str | float


class Row(NamedTuple):
    number: int
    cells: list[Cell]


class Entry(NamedTuple):
    """One replication in a file. Its value is None if the cell is empty."""

    system: str
    label: int | None
    value: float | None
    metrics: dict[str, float]
    file: str | None
    row: int
    column: str

    @property
    def place(self) -> str:
        return place(self.file, self.row, self.column)


def place(file: str | None, row: int | None = None, column: str | None = None) -> str:
    parts = [file, row is not None and f"row {row}", column and f"column {column}"]
    return ", ".join(part for part in parts if part) or "The file"


@dataclass
class Expected:
    """What a session can tell the reader."""

    systems: dict[str, dict[str, Any]] = field(default_factory=dict)
    """Names and params; empty when any system is welcome."""
    metrics: list[str] = field(default_factory=list)


@dataclass
class Reading:
    """One file on its way in."""

    options: ReadOptions
    expected: Expected
    how: HowRead
    entries: list[Entry] = field(default_factory=list)
    skipped: list[Skipped] = field(default_factory=list)
    skipped_count: int = 0

    def skip(self, row: int, reason: str) -> None:
        self.skipped_count += 1
        if len(self.skipped) < MOST_SKIPS_LISTED:
            self.skipped.append(Skipped(file=self.how.file, row=row, reason=reason))

    def refusal(
        self, message: str, option: str | None = None, row: int | None = None, column: str | None = None
    ) -> Invalid:
        """`option` is the one that settles it."""
        code = "ambiguous_file" if option else "unreadable_file"
        return Invalid(code, f"{place(self.how.file, row, column)}: {message}", option)
