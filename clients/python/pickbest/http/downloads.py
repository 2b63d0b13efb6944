"""Checks that a download is the export that was asked for, and all of it."""

import zlib
from collections.abc import Iterable, Iterator

import httpx

from pickbest.common.errors import Unreachable
from pickbest.http.connection import media_type, not_pickbest

_MEDIA_TYPES = {"archive": "application/gzip", "csv": "text/csv", "jsonl": "application/x-ndjson"}


def checked(response: httpx.Response, form: str) -> Iterator[bytes]:
    """Its chunks. A proxy may end a reply that broke off as if it were whole, so the content has to show that it is."""
    if media_type(response) != _MEDIA_TYPES.get(form):
        raise not_pickbest(response)
    rows = response.headers.get("pickbest-rows", "")  # A server of an earlier release does not say.
    try:
        if form == "archive":
            yield from _whole_archive(response.iter_bytes())
        elif rows.isdecimal():
            yield from _all_rows(response.iter_bytes(), int(rows) + (form == "csv"), quoted=form == "csv")
        else:
            yield from response.iter_bytes()
    except (httpx.RequestError, zlib.error, EOFError) as error:
        raise Unreachable(f"The export broke off ({str(error) or type(error).__name__}). Try again.") from None


def _whole_archive(chunks: Iterable[bytes]) -> Iterator[bytes]:
    unpacker = zlib.decompressobj(wbits=31)
    for chunk in chunks:
        unpacker.decompress(chunk)
        yield chunk
    if not unpacker.eof:
        raise EOFError("the archive's end is missing")


def _all_rows(chunks: Iterable[bytes], expected: int, quoted: bool) -> Iterator[bytes]:
    """If cells are `quoted`, a line break between quotes ends no row."""
    rows, in_quotes = 0, 0
    for chunk in chunks:
        parts = chunk.split(b'"') if quoted else [chunk]
        rows += b"".join(parts[in_quotes::2]).count(b"\n")
        in_quotes = (in_quotes + len(parts) - 1) % 2
        yield chunk
    if rows < expected:
        raise EOFError(f"{rows:,} of {expected:,} rows came")
