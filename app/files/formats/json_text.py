"""JSON and JSON Lines: a list of records or of rows, or an object of columns."""

import io
import itertools
import json
import re
from collections.abc import Iterator
from typing import Any

from app.errors import quoted
from app.files.formats.grid import cell_of, numbered, of_records
from app.files.formats.limits import Limits
from app.files.options import Reading, Row

_START = re.compile(r'\s*(?:\{|\[\s*[{\[\]"0-9-])')
_COMMENTS = re.compile(r'\s*+((?:#|//).*+\n\s*+)++(?:\[\s*+)?\{\s*+"')
_FENCE = re.compile(rf"^ *`{{3,}} *\w* *\r?$(?={_START.pattern})", re.MULTILINE)


class Lines(list[tuple[int, Any]]):
    """The documents of JSON Lines, each with the number of its line."""


def parse(text: str, reading: Reading, limits: Limits) -> Any:
    """The document, or None if the text is not meant as JSON."""
    text = _unfenced(text, reading)
    if _COMMENTS.match(text):
        raise reading.refusal("JSON has no comments. Remove the lines before it.", row=1)
    if not _START.match(text):
        return None
    try:
        try:
            document, reading.how.format = json.loads(text), "json"
        except json.JSONDecodeError as error:
            if error.msg != "Extra data":
                raise
            document, reading.how.format = Lines(_lines(text)), "jsonl"
    except json.JSONDecodeError as error:
        raise reading.refusal(f"this is not JSON: {error.msg}.", row=error.lineno, column=str(error.colno)) from None
    except RecursionError:
        raise limits.too_deep(reading) from None
    except ValueError:
        raise reading.refusal("the JSON has a number with thousands of digits.") from None
    limits.check_nesting(reading, [item for _, item in document] if isinstance(document, Lines) else document)
    return document


def _unfenced(text: str, reading: Reading) -> str:
    """Take JSON out of a Markdown code fence. Its lines keep their numbers."""
    opening = _FENCE.search(text) if "```" in text else None
    if opening is None or '"' in (before := text[: opening.start()]):  # It may lie in a quoted cell.
        return text
    inside, *after = re.split(r"(?m)^ *`{3,}", text[opening.end() :], maxsplit=1)
    if before.strip() or "".join(after).strip():
        message = "a Markdown code fence opens here, and the file has other text too. Keep only the JSON inside it."
        raise reading.refusal(message, row=before.count("\n") + 1)
    return before + inside


def _lines(text: str) -> Iterator[tuple[int, Any]]:
    for number, line in enumerate(io.StringIO(text, newline=None), 1):
        if line.strip():
            try:
                yield number, json.loads(line)
            except json.JSONDecodeError as error:
                error.lineno = number
                raise


def read(document: Any, reading: Reading, limits: Limits) -> list[Row]:
    """Row 0 is the header, so that a row's number is that of its item or line."""
    if isinstance(document, Lines):
        return _items(document, reading)
    if isinstance(document, dict):
        if isinstance(document.get("columns"), list) and isinstance(document.get("data"), list):  # pandas' "split".
            return numbered([document["columns"]], 0) + _items(list(enumerate(document["data"], 1)), reading)
        document = document.get("observations") or document.get("items") or document.get("data") or document
    if isinstance(document, dict) and all(isinstance(column, list | dict) for column in document.values()):
        columns = [column.values() if isinstance(column, dict) else column for column in document.values()]
        limits.unpack(reading, cells=len(columns) * max(map(len, columns), default=0) - sum(map(len, columns)))
        if all(isinstance(column, dict) for column in document.values()):  # The inner keys label the rows.
            labels = dict.fromkeys(key for column in document.values() for key in column)
            limits.unpack(reading, cells=len(columns) * len(labels))
            rows = [[label, *(column.get(label) for column in document.values())] for label in labels]
            return numbered([["", *document], *rows], 0)
        return numbered([document, *itertools.zip_longest(*columns)], 0)
    return _items(list(enumerate(document if isinstance(document, list) else [document], 1)), reading)


def _items(items: list[tuple[int, Any]], reading: Reading) -> list[Row]:
    if not any(isinstance(item, dict) for _, item in items):
        return [Row(n, [cell_of(value) for value in (item if isinstance(item, list) else [item])]) for n, item in items]
    flat = []
    for number, item in items:
        if not isinstance(item, dict):
            raise reading.refusal(f"{quoted(item)} is not an object, as the other items are.", row=number)
        inner = {key: value for part in item.values() if isinstance(part, dict) for key, value in part.items()}
        flat.append((number, inner | {key: value for key, value in item.items() if not isinstance(value, dict)}))
    return of_records(flat, reading)
