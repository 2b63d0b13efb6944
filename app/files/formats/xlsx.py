"""Excel workbooks since 2007."""

import re
from functools import reduce

from app.files.formats import zipped
from app.files.formats.grid import Grid
from app.files.formats.limits import Limits
from app.files.options import Reading

_REFERENCE = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]{0,7})([0-9]{1,10})["']""")
_FORMULA_ERROR = re.compile(rb"""(<(?:\w+:)?c\s[^>]*\bt=["'])e(["'])""")


def recognises(data: bytes) -> bool:
    return zipped.recognises(data) and "xl/workbook.xml" in zipped.members(data)


def read(data: bytes, reading: Reading, limits: Limits) -> list[Grid]:
    def inspect(_: str, content: bytes) -> bytes:
        """The parser lays each sheet out in full, so one far-off cell costs as much as all that could lie before it."""
        rows = columns = 0
        for letters, row in (match.groups() for match in _REFERENCE.finditer(content)):
            rows = max(rows, int(row))
            columns = max(columns, reduce(lambda total, letter: 26 * total + letter - 64, letters.upper(), 0))
        limits.unpack(reading, cells=rows * columns)
        return _FORMULA_ERROR.sub(rb"\1str\2", content)  # So that #DIV/0! reads as text, not as empty.

    return zipped.sheets(data, reading, limits, inspect)
