"""CSV, and text with any other separator."""

import csv
import io
import itertools
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from operator import attrgetter
from typing import Any

import numpy as np

from app.files.formats.rows import Coder, Rows
from app.files.options import Reading, Row
from app.files.text.cells import is_number

_NAMED_SEPARATORS = {"tab": "\t", "\\t": "\t", "space": " "}
SAMPLE_ROWS = 300
_LINE_END = re.compile(r"\r\n?|\n")
_ROWS_PER_PART, _CHARACTERS_PER_PART = 256, 2**16

csv.field_size_limit(2**31 - 1)  # The size of the whole file is limited instead.


def read(text: str, reading: Reading) -> Rows:
    separator = reading.options.separator
    if declared := re.match(r'"?sep=(.)"?(?=[\r\n])', text):  # Excel's own hint.
        separator, text = separator or declared[1], text[declared.end() :]
    if not reading.options.separator and (outer := _separator_around_lines(text)):
        return split_lines(_rows(text, outer, reading), reading)
    separator = _NAMED_SEPARATORS.get(separator, separator) if separator else _find_separator(text)
    if len(separator) != 1 or separator in '"\r\n\0':
        raise reading.refusal("`separator` must be one character, `tab` or `space`.", "separator")
    reading.how.format, reading.how.separator = "tsv" if separator == "\t" else "csv", separator
    return _rows(text, separator, reading)


def _rows(text: str, separator: str, reading: Reading) -> Rows:
    coder, last, follows_empty = Coder(), 0, False
    codes, lengths, numbers = (list[Any]([np.zeros(0, np.int32)]) for _ in range(3))
    for rows, ends in _parts(text, separator, reading):
        sizes = np.fromiter(map(len, rows), np.int32, len(rows))
        begins = np.array([last, *ends[:-1]], np.int64) + 1
        if not sizes.all():  # One empty line stands for a run of them.
            kept = (sizes > 0) | np.append(not follows_empty, sizes[:-1] > 0)
            sizes, begins = sizes[kept], begins[kept]
        codes.append(coder.codes(itertools.chain.from_iterable(rows)))
        lengths.append(sizes)
        numbers.append(begins)
        last, follows_empty = ends[-1], not rows[-1]
    cells, flat = list(coder.known), np.concatenate(codes)
    del coder, codes  # They are as large as all that is kept.
    return _stripped(Rows.coded(cells, flat, np.concatenate(lengths), np.concatenate(numbers)))


def _stripped(rows: Rows) -> Rows:
    """Without the white space around the cells, which may make some of them equal."""
    others = rows.cells[np.isnan(rows.plain)].tolist()
    if list(map(str.strip, others)) == others:
        return rows
    coder = Coder()
    codes = coder.codes(map(str.strip, rows.cells.tolist()))[rows.codes]
    return Rows.coded(list(coder.known), codes, rows.lengths, rows.numbers)


def _parts(text: str, separator: str, reading: Reading) -> Iterator[tuple[list[list[str]], list[int]]]:
    """Some rows at a time, with the line on which each ends."""
    reader, last = _reader(text, separator, strict=True), 0
    lines_read = map(attrgetter("line_num"), itertools.repeat(reader))
    in_turn = itertools.chain.from_iterable(zip(reader, lines_read, strict=False))
    while True:
        part: list[Any] = []
        try:
            part.extend(itertools.islice(in_turn, 2 * _ROWS_PER_PART))
        except csv.Error as error:
            message = f"the quotes do not pair up ({error}). Check `separator`."
            raise reading.refusal(message, "separator", (part[-1] if part else last) + 1) from None
        if not part:
            return
        last = part[-1]
        yield part[::2], part[1::2]


def _pieces(text: str) -> Iterator[io.StringIO]:
    """Whole lines, a few at a time, since a StringIO copies its text at four bytes a character."""
    start = 0
    while start < len(text):
        end = match.end() if (match := _LINE_END.search(text, start + _CHARACTERS_PER_PART)) else len(text)
        yield io.StringIO(text[start:end], newline="")
        start = end


def _reader(text: str, separator: str, strict: bool = False) -> Any:
    if strict:  # Spaces after a closing quote are harmless.
        text = (
            re.sub(rf'" +(?={re.escape(separator)}|\r|\n|$)', '"', text) if separator != " " and '" ' in text else text
        )
    lines = itertools.chain.from_iterable(_pieces(text))
    stripped = (line.strip(" \r\n") for line in lines) if separator == " " else lines
    return csv.reader(stripped, delimiter=separator, skipinitialspace=True, strict=strict)


def _sample(text: str, separator: str) -> list[list[str]]:
    try:
        return list(itertools.islice(_reader(text[: 2**21], separator), SAMPLE_ROWS))
    except csv.Error:
        return []


def _find_separator(text: str) -> str:
    """A comma may be a decimal mark, so any other separator that yields numbers comes first."""

    def fit(separator: str) -> int:
        return sum(len(row) > 1 and any(is_number(cell.strip()) for cell in row) for row in _sample(text, separator))

    commas = fit(",")
    for separator in "\t;|":
        if (rows := fit(separator)) and 2 * rows >= commas:
            return separator
    lines = [line.strip() for line in text[: 2**16].splitlines()[-SAMPLE_ROWS:] if line.strip()]
    if 2 * sum(map(is_number, lines)) > len(lines):  # One column, perhaps with decimal commas.
        return "," if commas and all("," in line for line in lines) else "\t"
    return "," if commas or not fit(" ") else " "


def _separator_around_lines(text: str) -> str | None:
    """A spreadsheet that opened a file with the wrong separator saves each line as one cell, quoted or padded."""
    lines = [line for line in text[: 2**16].splitlines()[:SAMPLE_ROWS] if line.strip()]
    for separator in ",;\t":
        if 2 * sum(line.startswith('"') or line.endswith(separator) for line in lines) > len(lines):
            with suppress(csv.Error):
                whole = "\n".join(lines if len(text) <= 2**16 else lines[:-1])
                if holds_lines([Row(0, cells) for cells in _reader(whole, separator, strict=True)]):
                    return separator
    return None


def holds_lines(rows: Sequence[Row]) -> bool:
    """Whether the first cells are whole lines of a table, and there are no other cells."""
    top = [row.cells for row in rows[:SAMPLE_ROWS] if any(cell != "" for cell in row.cells)]
    if any(cell != "" for cells in top for cell in cells[1:]):
        return False
    lines = [cells[0] for cells in top if isinstance(cells[0], str) and not is_number(cells[0])]
    return 2 * sum(any(mark in line for mark in ",;\t") for line in lines) > len(top)


def most_cells(line: str) -> int:
    """The most cells into which `split_lines` can split this line."""
    return 1 + max(sum(map(line.count, " \r\n")), *map(line.count, ",;|\t"))


def split_lines(rows: Sequence[Row], reading: Reading) -> Rows:
    """Read the first cell of each row as a line of text."""
    if spilt := next((row for row in rows if any(cell != "" for cell in row.cells[1:])), None):
        raise reading.refusal("this row has several cells, and the others a whole line in one.", row=spilt.number)
    text = "\n".join(re.sub("[\r\n]", " ", str(row.cells[0])) if row.cells else "" for row in rows)
    reading.how.separator = separator = _find_separator(text)
    reading.how.format = reading.how.format or "csv"
    reading.note("Each line had been saved as one cell, and was split again.")
    lines = _rows(text, separator, reading)
    return replace(lines, numbers=np.array([row.number for row in rows], np.int64)[lines.numbers - 1])
