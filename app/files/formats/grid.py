"""What every format's reader returns: numbered rows of cells, and what the format itself says about them."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from app.files.options import Cell, Reading, Row
from app.files.text.headings import Role


@dataclass
class Grid:
    rows: Sequence[Row]
    """A row numbered 0 is the header."""
    sheet: str | None = None
    roles: dict[str, Role] = field(default_factory=dict)
    """By heading. The columns of other headings get a role from their contents."""
    value: str | None = None
    """The column to compare unless the user names another."""
    replications_are: str = ""
    files_differ: bool = False
    """Whether two files' systems of the same name are two systems."""


class Stream(NamedTuple):
    """A table whose rows are made one by one, so that they can be counted before there are too many."""

    grid: Grid
    """It says all but the rows."""
    rows: Iterable[Row]


def cell_of(value: Any) -> Cell:
    if isinstance(value, list) and len(value) == 1:  # As R boxes it.
        value = value[0]
    if type(value) is float or (type(value) is int and abs(value) <= 2**53):
        return float(value)
    return "" if value is None else str(value).strip()


def numbered(rows: Iterable[Iterable[Any]], start: int = 1) -> list[Row]:
    return [Row(number, [cell_of(value) for value in row]) for number, row in enumerate(rows, start)]


def of_sheet(name: str, rows: Iterable[list[Any]], indent: int = 0) -> Stream:
    """A sheet with `indent` empty columns before its `rows`. Of several empty rows in a run, only the first is kept."""

    def kept() -> Iterator[Row]:
        margin: list[Cell] = [""] * indent
        follows_empty = False
        for number, row in enumerate(rows, 1):
            is_empty = row.count("") == len(row)
            if not (is_empty and follows_empty):
                yield Row(number, margin + [cell_of(value) for value in row])
            follows_empty = is_empty

    return Stream(Grid([], name), kept())


def of_records(records: Sequence[tuple[int, Mapping[str, Any]]], reading: Reading) -> list[Row]:
    """A header of all the keys, then a row for each numbered record."""
    header = list(dict.fromkeys(key for _, record in records for key in record))
    if len(header) * len(records) > 10**6 + 20 * sum(len(record) for _, record in records):
        raise reading.refusal("the items have almost no keys in common. Give them all the same ones.")
    return numbered([header], 0) + [Row(n, [cell_of(record.get(key)) for key in header]) for n, record in records]


def as_settings(params: Mapping[str, Any] | None, taken: Iterable[str]) -> dict[str, Any]:
    """A benchmark's parameters, under headings that are not `taken`."""
    reserved = set(taken)
    return {f"param {key}" if key in reserved else key: value for key, value in (params or {}).items()}


def roles_of(rows: list[Row], roles: Mapping[str, Role], others: Role = Role.SETTING) -> dict[str, Role]:
    return {str(heading): roles.get(str(heading), others) for heading in rows[0].cells}
