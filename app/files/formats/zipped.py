"""What xlsx and ods share: a zip file that is looked over first, and then read by calamine."""

import io
import zipfile
import zlib
from collections.abc import Callable
from xml.parsers.expat import ExpatError

from python_calamine import CalamineError, CalamineWorkbook

from app.files.formats.grid import Grid, numbered
from app.files.formats.limits import Limits
from app.files.options import Reading

_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError, ValueError, LookupError)


def recognises(data: bytes) -> bool:
    return data.startswith(b"PK\x03\x04")


def members(data: bytes) -> dict[str, int]:
    """The unpacked size of each; none if it is no zip file."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as packed:
            return {member.filename: member.file_size for member in packed.infolist()}
    except _DAMAGE:
        return {}


def sheets(data: bytes, reading: Reading, limits: Limits, inspect: Callable[[str, bytes], bytes]) -> list[Grid]:
    """`inspect` sees each member by name, and returns what the parser is to have."""
    limits.unpack(reading, sum(members(data).values()))
    copy = io.BytesIO()
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as source, zipfile.ZipFile(copy, "w") as target:
            for name in dict.fromkeys(source.namelist()):
                target.writestr(name, inspect(name, source.read(name)))
        copy.seek(0)
        book = CalamineWorkbook.from_filelike(copy)
        return [
            Grid(numbered(book.get_sheet_by_name(name).to_python(skip_empty_area=False)), name)
            for name in book.sheet_names
        ]
    except (CalamineError, ExpatError, *_DAMAGE) as error:
        raise reading.refusal(f"this is not an {reading.how.format} workbook that can be read ({error}).") from None
