"""From a file in any format to numbered rows of cells."""

import csv
import io
import itertools
import json
import re
from collections.abc import Iterable, Iterator
from typing import Any

from app.errors import quoted
from app.files.cells import is_number
from app.files.options import Cell, Reading, Row
from app.files.text import decode

_NAMED_SEPARATORS = {"tab": "\t", "\\t": "\t", "space": " "}
_SAMPLE_ROWS = 300
_JSON_START = re.compile(r'\s*(?:\{|\[\s*[{\[\]"0-9-])')
_JSON_COMMENTS = re.compile(r'\s*+((?:#|//).*+\n\s*+)++(?:\[\s*+)?\{\s*+"')
_JSON_FENCE = re.compile(rf"^ *`{{3,}} *\w* *\r?$(?={_JSON_START.pattern})", re.MULTILINE)


def cell_of(value: Any) -> Cell:
    if isinstance(value, list) and len(value) == 1:  # As R boxes it.
        value = value[0]
    if type(value) is float or (type(value) is int and abs(value) <= 2**53):
        return float(value)
    return "" if value is None else str(value).strip()


def numbered(rows: Iterable[Iterable[Any]], start: int = 1) -> list[Row]:
    return [Row(number, [cell_of(value) for value in row]) for number, row in enumerate(rows, start)]


def text_grid(data: bytes, reading: Reading) -> list[Row]:
    text = _unfenced(decode(data, reading), reading)
    if _JSON_COMMENTS.match(text):
        raise reading.refusal("JSON has no comments. Remove the lines before it.", row=1)
    if _JSON_START.match(text):
        return _json_grid(text, reading)
    return _delimited_grid(text, reading)


def _unfenced(text: str, reading: Reading) -> str:
    """Take JSON out of a Markdown code fence. Its lines keep their numbers."""
    opening = _JSON_FENCE.search(text) if "```" in text else None
    if opening is None or '"' in (before := text[: opening.start()]):  # It may lie in a quoted cell.
        return text
    inside, *after = re.split(r"(?m)^ *`{3,}", text[opening.end() :], maxsplit=1)
    if before.strip() or "".join(after).strip():
        message = "a Markdown code fence opens here, and the file has other text too. Keep only the JSON inside it."
        raise reading.refusal(message, row=before.count("\n") + 1)
    return before + inside


def _delimited_grid(text: str, reading: Reading) -> list[Row]:
    separator = reading.options.separator
    if declared := re.match(r'"?sep=(.)"?(?=[\r\n])', text):  # Excel's own hint.
        separator, text = separator or declared[1], text[declared.end() :]
    separator = _NAMED_SEPARATORS.get(separator, separator) if separator else _find_separator(text)
    if len(separator) != 1 or separator in '"\r\n\0':
        raise reading.refusal("`separator` must be one character, `tab` or `space`.", "separator")
    reading.how.format, reading.how.separator = "tsv" if separator == "\t" else "csv", separator
    reader, rows, last = _reader(text, separator, strict=True), [], 0
    try:
        for cells in reader:
            rows.append(Row(last + 1, [cell.strip() for cell in cells]))
            last = reader.line_num
    except csv.Error as error:
        raise reading.refusal(
            f"the quotes do not pair up ({error}). Check `separator`.", "separator", last + 1
        ) from None
    return rows


def _reader(text: str, separator: str, strict: bool = False) -> Any:
    if strict:  # Spaces after a closing quote are harmless.
        text = (
            re.sub(rf'" +(?={re.escape(separator)}|\r|\n|$)', '"', text) if separator != " " and '" ' in text else text
        )
    lines = io.StringIO(text, newline="")
    stripped = (line.strip(" \r\n") for line in lines) if separator == " " else lines
    return csv.reader(stripped, delimiter=separator, skipinitialspace=True, strict=strict)


def _find_separator(text: str) -> str:
    """A comma may be a decimal mark, so any other separator that yields numbers comes first."""

    def fit(separator: str) -> int:
        try:
            rows = list(itertools.islice(_reader(text[: 2**21], separator), _SAMPLE_ROWS))
        except csv.Error:
            return 0
        return sum(len(row) > 1 and any(is_number(cell.strip()) for cell in row) for row in rows)

    commas = fit(",")
    for separator in "\t;|":
        if (rows := fit(separator)) and 2 * rows >= commas:
            return separator
    lines = [line.strip() for line in text[: 2**16].splitlines()[-_SAMPLE_ROWS:] if line.strip()]
    if 2 * sum(map(is_number, lines)) > len(lines):  # One column, perhaps with decimal commas.
        return "," if commas and all("," in line for line in lines) else "\t"
    return "," if commas or not fit(" ") else " "


def _json_grid(text: str, reading: Reading) -> list[Row]:
    """Row 0 is the header, so that a row's number is that of its item or line."""
    items: Iterable[tuple[int, Any]]
    try:
        try:
            document, reading.how.format = json.loads(text), "json"
            if isinstance(document, dict):
                document = document.get("observations") or document.get("items") or document.get("data") or document
            if isinstance(document, dict) and all(isinstance(column, list | dict) for column in document.values()):
                columns = [column.values() if isinstance(column, dict) else column for column in document.values()]
                return numbered([document, *itertools.zip_longest(*columns)], 0)
            items = enumerate(document if isinstance(document, list) else [document], 1)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data":
                raise
            reading.how.format, items = "jsonl", list(_lines(text))
    except json.JSONDecodeError as error:
        raise reading.refusal(f"this is not JSON: {error.msg}.", row=error.lineno, column=str(error.colno)) from None
    except (RecursionError, ValueError):
        raise reading.refusal("the JSON is nested too deeply, or has a number with thousands of digits.") from None
    return _records(list(items), reading)


def _lines(text: str) -> Iterator[tuple[int, Any]]:
    for number, line in enumerate(io.StringIO(text, newline=None), 1):
        if line.strip():
            try:
                yield number, json.loads(line)
            except json.JSONDecodeError as error:
                error.lineno = number
                raise


def _records(items: list[tuple[int, Any]], reading: Reading) -> list[Row]:
    if not any(isinstance(item, dict) for _, item in items):
        return [Row(n, [cell_of(value) for value in (item if isinstance(item, list) else [item])]) for n, item in items]
    flat = []
    for number, item in items:
        if not isinstance(item, dict):
            raise reading.refusal(f"{quoted(item)} is not an object, as the other items are.", row=number)
        inner = {key: value for part in item.values() if isinstance(part, dict) for key, value in part.items()}
        flat.append((number, inner | {key: value for key, value in item.items() if not isinstance(value, dict)}))
    header = list(dict.fromkeys(key for _, record in flat for key in record))
    if len(header) * len(flat) > 10**6 + 20 * sum(len(record) for _, record in flat):
        raise reading.refusal("the items have almost no keys in common. Give them all the same ones.")
    return numbered([header], 0) + [Row(n, [cell_of(record.get(key)) for key in header]) for n, record in flat]
