"""From an xlsx workbook to the rows of its sheets."""

import io
import re
import zipfile
import zlib
from functools import reduce

from python_calamine import CalamineError, CalamineWorkbook

from app.files.grids import numbered
from app.files.options import Reading, Row

_BYTES_PER_CELL = 16
_REFERENCE = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]{0,7})([0-9]{1,10})["']""")
_FORMULA_ERROR = re.compile(rb"""(<(?:\w+:)?c\s[^>]*\bt=["'])e(["'])""")


def sheets(data: bytes, reading: Reading, limit: int) -> dict[str, list[Row]]:
    """The sheets that are not empty."""
    reading.how.format = "xlsx"
    try:
        workbook = CalamineWorkbook.from_filelike(_inspected(data, reading, limit))
        grids = {
            name: numbered(workbook.get_sheet_by_name(name).to_python(skip_empty_area=False))
            for name in workbook.sheet_names
        }
    except (
        CalamineError,
        zipfile.BadZipFile,
        zlib.error,
        EOFError,
        NotImplementedError,
        RuntimeError,
        ValueError,
    ) as error:
        raise reading.refusal(f"this is not an xlsx workbook that can be read ({error}).") from None
    return {name: rows for name, rows in grids.items() if any(cell != "" for row in rows for cell in row.cells)}


def _inspected(data: bytes, reading: Reading, limit: int) -> io.BytesIO:
    """Refuse a workbook that would unpack to too much, and make errors such as #DIV/0! read as text, not as empty.

    The parser lays each sheet out in full, so one far-off cell costs as much as all that could lie before it.
    """
    too_large = reading.refusal(f"it unpacks to over {limit:,} bytes (PICKBEST_MAX_UNPACKED_BYTES). Save it as CSV.")
    copy, cells = io.BytesIO(), 0
    with zipfile.ZipFile(io.BytesIO(data)) as source, zipfile.ZipFile(copy, "w") as target:
        if "xl/workbook.xml" not in source.namelist():
            raise reading.refusal("this is a zip file, but no xlsx workbook. Unpack it, or save it as xlsx or CSV.")
        if sum(member.file_size for member in source.infolist()) > limit:
            raise too_large
        for name in set(source.namelist()):
            content, rows, columns = source.read(name), 0, 0
            for letters, row in (match.groups() for match in _REFERENCE.finditer(content)):
                rows = max(rows, int(row))
                columns = max(columns, reduce(lambda total, letter: 26 * total + letter - 64, letters.upper(), 0))
            if (cells := cells + rows * columns) * _BYTES_PER_CELL > limit:
                raise too_large
            target.writestr(name, _FORMULA_ERROR.sub(rb"\1str\2", content))
    copy.seek(0)
    return copy
