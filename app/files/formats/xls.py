"""Excel workbooks up to 2003."""

import io

import xlrd

from app.errors import ApiError
from app.files.formats.grid import Grid, numbered
from app.files.formats.limits import Limits
from app.files.options import Cell, Reading


def recognises(data: bytes) -> bool:
    return data.startswith(b"\xd0\xcf\x11\xe0")


def read(data: bytes, reading: Reading, limits: Limits) -> list[Grid]:
    grids = []
    try:
        # With ragged rows, a far-off cell costs only its own row.
        with xlrd.open_workbook(file_contents=data, logfile=io.StringIO(), on_demand=True, ragged_rows=True) as book:
            for sheet in book:
                limits.unpack(reading, cells=sheet.nrows * sheet.ncols)
                grids.append(Grid(numbered(map(_content, row) for row in sheet.get_rows()), sheet.name))
                book.unload_sheet(sheet.number)
    except ApiError:
        raise
    except Exception as error:  # Damage shows as any kind of error.
        raise reading.refusal(
            f"this is not an xls workbook that can be read ({error}). If it is encrypted, save it without a password."
        ) from None
    return grids


def _content(cell: xlrd.sheet.Cell) -> Cell:
    if cell.ctype == xlrd.XL_CELL_ERROR:
        return xlrd.error_text_from_code.get(cell.value, "#ERROR!")
    return str(bool(cell.value)) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value
