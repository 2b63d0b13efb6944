"""What a cell holds: a number in any country's spelling, a mark for none, or text."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from app.errors import Way, quoted
from app.files.options import Cell, Reading
from app.selection.arrays import Floats
from app.web.fields import searchable

_MISSING = {"", "na", "n/a", "#n/a", "<na>", "nan", "-nan", "null", "none", "-", "–", "—", "."}
_SUMMARY = re.compile(
    r"(grand |sub|sample |overall )?(totals?|sum|mean|average|avg|median|st(d|andard)?\.? ?(dev(iation)?|err(or)?)\.?"
    r"|std\.?|sd|variance|min(imum)?|max(imum)?|count|half[ -]?width"
    r"|mittelwert|summe|standardabw(\.|eichung)|promedio|m[eé]dia|desviaci[oó]n|desvio padr[aã]o|moyenne"
    r"|[eé]cart[ -]type|(9[059] ?% )?(ci|confidence interval)):?"
)
_EXPONENT = r"(?:[eEdD][+-]?[0-9]+)?"


def _spelling(decimal: str, group: str) -> re.Pattern[str]:
    whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{group} '’][0-9]{{3}})+)"
    return re.compile(rf"[+-]?(?:{whole}(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+){_EXPONENT}")


_SPELLING = {".": _spelling(".", ","), ",": _spelling(",", ".")}
_EITHER_SPELLING = re.compile("|".join(spelling.pattern for spelling in _SPELLING.values()))
_AS_IN_PYTHON = re.compile(r"-?+[0-9]++(?:\.[0-9]++)?+(?:[eE][+-]?+[0-9]++)?+")
_LINES_AS_IN_PYTHON = re.compile(rf"(?:{_AS_IN_PYTHON.pattern}\n)*+")
_CELLS_PER_MATCH = 512
_TO_PYTHON = {".": str.maketrans("dD", "ee", ", '’"), ",": str.maketrans(",dD", ".ee", ". '’")}


def text_of(cell: Cell) -> str:
    """A workbook or JSON gives the system `3` as the number 3.0."""
    return cell if isinstance(cell, str) else repr(cell).removesuffix(".0")


def one_line(cell: Cell) -> str:
    """The cell as a name, in which each stretch of white space is one space."""
    return " ".join(text_of(cell).split())


def _plain(cell: str) -> str:
    if cell.isascii():
        return cell
    # Not NFKC throughout, which would turn 10² into 102.
    return "".join(c if unicodedata.category(c) == "No" else unicodedata.normalize("NFKC", c) for c in cell).replace(
        "−", "-"
    )


def number(cell: Cell, decimal: str) -> float | None:
    if not isinstance(cell, str):
        return cell
    if decimal == "." and _AS_IN_PYTHON.fullmatch(cell):  # Most cells, and they need no translating.
        return float(cell)
    cell = _plain(cell)
    return float(cell.translate(_TO_PYTHON[decimal])) if _SPELLING[decimal].fullmatch(cell) else None


def plain_numbers(cells: Sequence[Cell]) -> Floats:
    """Each cell's number if it is one already or is spelled as Python spells it, and otherwise NaN.

    Such a cell is a number with a decimal point, and is no word and no mark for a missing value.
    """
    numbers = np.empty(len(cells))
    for start in range(0, len(cells), _CELLS_PER_MATCH):
        part = cells[start : start + _CELLS_PER_MATCH]
        if not _are_plain_texts(part):
            part = [cell if not isinstance(cell, str) or _AS_IN_PYTHON.fullmatch(cell) else math.nan for cell in part]
        numbers[start : start + len(part)] = np.fromiter(map(float, part), float, len(part))
    return numbers


def _are_plain_texts(cells: Sequence[Any]) -> bool:
    try:
        lines = "\n".join(cells) + "\n"
    except TypeError:
        return False
    return lines.count("\n") == len(cells) and _LINES_AS_IN_PYTHON.fullmatch(lines) is not None


def any_number(cell: Cell) -> float | None:
    """For a cell whose decimal mark is not settled: a comma is one unless there is a point too."""
    return number(cell, "," if isinstance(cell, str) and "," in cell and "." not in cell else ".")


def is_number(cell: Cell) -> bool:
    """Under either decimal mark."""
    return not isinstance(cell, str) or _EITHER_SPELLING.fullmatch(_plain(cell)) is not None


def is_missing(cell: Cell) -> bool:
    return cell.casefold() in _MISSING if isinstance(cell, str) else math.isnan(cell)


def is_summary(cell: Cell) -> bool:
    return isinstance(cell, str) and bool(_SUMMARY.fullmatch(cell.casefold()))


def loosely(cell: Cell) -> str:
    """Equal for `Größe` and `GRÖSSE `, for 0.50 and 0,5, and for a name that an export guarded with an apostrophe."""
    text = re.sub(r"^'(?=[=+\-@'])", "", text_of(cell))
    value = any_number(text)
    return searchable(text) if value is None or abs(value) > 2**53 else repr(value)


def settle_decimal(reading: Reading, used: Iterable[tuple[int, str, Cell]], others: Iterable[Cell]) -> str:
    """Find the decimal mark from the cells that will be read, given with row and column, or else from the rest."""
    if reading.options.decimal:
        return reading.options.decimal
    doubtful, whole_numbers = None, False
    for row, column, cell in used:
        readings = _readings(cell)
        if len(readings) == 1:
            return readings.popitem()[0]
        if len(set(readings.values())) == 2:
            doubtful = doubtful or (row, column, str(cell))
        elif readings:
            whole_numbers = True
    if doubtful is None:
        return "."
    row, column, cell = doubtful
    mark = "," if "," in cell else "."
    if len(evidence := {next(iter(found)) for other in others if len(found := _readings(other)) == 1}) == 1:
        return evidence.pop()
    european = reading.how.separator == ";"
    if (mark == "." and not european) or (european and not whole_numbers):
        if european:
            reading.how.notes.append(f"The mark in {quoted(cell)} was read as a decimal mark. If not, give `decimal`.")
        return mark
    both = " or ".join(f"{number(cell, decimal):g}" for decimal in ".,")
    ways = [Way(f"If {cell} is {number(cell, decimal):g}", {"decimal": decimal}) for decimal in ".,"]
    message = f"{quoted(cell)} may be {both}. Give `decimal` as '.' or ','."
    raise reading.refusal(message, "decimal", row, column, ways)


def _readings(cell: Cell) -> dict[str, float]:
    """The number under each decimal mark that allows it."""
    return {decimal: value for decimal in ".," if (value := number(cell, decimal)) is not None}
