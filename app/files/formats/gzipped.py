"""A file of any other format, packed with gzip."""

import gzip
import io
import zlib

from app.files.formats.limits import Limits
from app.files.options import Reading


def recognises(data: bytes) -> bool:
    return data.startswith(b"\x1f\x8b")


def beginning(data: bytes, size: int) -> bytes:
    """Up to `size` unpacked bytes. The size that the file states is not trusted. Raise ValueError for damage."""
    try:
        return gzip.GzipFile(fileobj=io.BytesIO(data)).read(size)
    except (OSError, EOFError, zlib.error) as error:
        raise ValueError(error) from None


def unpack(data: bytes, reading: Reading, limits: Limits) -> bytes:
    try:
        inside = beginning(data, limits.bytes_left + 1)
    except ValueError as error:
        raise reading.refusal(f"this gzip file is damaged or cut short ({error}).") from None
    limits.unpack(reading, len(inside), cells=sum(inside.count(mark) for mark in b"\n\r\t,;| "))
    if recognises(inside) or inside[257:262] == b"ustar":
        raise reading.refusal("it holds another archive. Unpack it, and give the files inside.")
    return inside
