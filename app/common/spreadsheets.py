"""CSV that is safe to open in a spreadsheet."""

import csv
import itertools
from collections.abc import Iterable, Iterator, Sequence
from types import SimpleNamespace
from typing import Any

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'", "＝", "＋", "－", "＠")


def guarded(cell: Any) -> Any:
    """A spreadsheet runs text that begins like a formula. After an apostrophe it stays text."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip(" ").startswith(_FORMULA_STARTS) else cell


def _lines(rows: Iterable[Iterable[Any]], ending: str) -> list[str]:
    lines: list[str] = []
    # All text is quoted, so that a name with a semicolon stays in one cell where that is the separator.
    writer = csv.writer(SimpleNamespace(write=lines.append), quoting=csv.QUOTE_NONNUMERIC, lineterminator=ending)
    writer.writerows(map(guarded, row) for row in rows)
    return lines


def csv_cells(values: Iterable[Any]) -> list[str]:
    """Each as `csv_chunks` would write it, for a caller who joins the cells itself."""
    return _lines(zip(values), "")


def csv_chunks(columns: Sequence[str], pages: Iterable[Iterable[dict[str, Any]]]) -> Iterator[bytes]:
    yield "\ufeff".encode()  # Without it, Excel takes UTF-8 for the local code page.
    for page in itertools.chain([[dict(zip(columns, columns, strict=True))]], pages):
        yield "".join(_lines((map(record.get, columns) for record in page), "\r\n")).encode()
