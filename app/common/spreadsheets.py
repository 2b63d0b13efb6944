"""CSV that is safe to open in a spreadsheet."""

import csv
import io
import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'", "＝", "＋", "－", "＠")


def guarded(cell: Any) -> Any:
    """A spreadsheet runs text that begins like a formula. After an apostrophe it stays text."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip(" ").startswith(_FORMULA_STARTS) else cell


def csv_chunks(columns: Sequence[str], pages: Iterable[Iterable[dict[str, Any]]]) -> Iterator[bytes]:
    yield "\ufeff".encode()  # Without it, Excel takes UTF-8 for the local code page.
    for page in itertools.chain([[dict(zip(columns, columns, strict=True))]], pages):
        text = io.StringIO()
        # All text is quoted, so that a name with a semicolon stays in one cell where that is the separator.
        writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
        writer.writerows([guarded(record.get(column)) for column in columns] for record in page)
        yield text.getvalue().encode()
