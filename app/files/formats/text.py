"""From bytes to text."""

import codecs
import json

import charset_normalizer

from app.errors import quoted
from app.files.options import Reading
from app.web.fields import searchable

_CODE_PAGES = (
    "cp1252",
    "cp1250",
    "cp1251",
    "cp1253",
    "cp1254",
    "cp932",
    "gb18030",
    "cp949",
    "cp950",
    "mac_roman",
    "cp850",
)
_SAMPLE = 2**20


def decode(data: bytes, reading: Reading) -> str:
    encoding = reading.options.encoding or json.detect_encoding(data)  # It reads byte-order marks and UTF-16's zeros.
    try:
        if codecs.lookup(encoding).name in ("idna", "punycode", "unicode-escape", "raw-unicode-escape", "utf-7"):
            raise LookupError
        text = data.decode(encoding)
    except UnicodeError as error:
        start = getattr(error, "start", 0)
        row = data.count(b"\n", 0, start) + 1
        if (
            reading.options.encoding
            or encoding != "utf-8"
            or (not data.decode(errors="ignore").isascii() and _mostly_utf8(data))
        ):
            raise reading.refusal(
                f"a byte is not valid {encoding}. Mend it, or give `encoding`.", "encoding", row
            ) from None
        encoding = _code_page(data, reading)
        text = data.decode(encoding, errors="replace")
    except (LookupError, ValueError):
        raise reading.refusal(f"{quoted(encoding)} is not an encoding that is known.", "encoding") from None
    if "\0" in text:
        row = text.count("\n", 0, text.index("\0")) + 1
        raise reading.refusal("this is not text. Send CSV, TSV, JSON, a workbook or Parquet.", row=row)
    reading.how.encoding = encoding
    return text.removeprefix("\ufeff").removesuffix("\x1a")


def _mostly_utf8(data: bytes) -> bool:
    """Whether this is UTF-8 with a stray byte, which a code page would garble throughout."""
    text = data[:_SAMPLE].decode(errors="replace")
    broken = text.count("\ufffd")
    return len(text) - len(text.encode("ascii", errors="ignore")) - broken > 2 * broken


def _code_page(data: bytes, reading: Reading) -> str:
    """A file does not say which it uses. The names that we expect in it usually do."""
    options, sample = reading.options, data[:_SAMPLE]
    names = [
        *reading.expected.systems,
        *reading.expected.metrics,
        *options.system,
        *options.metric,
        *options.where,
        options.value or "",
    ]
    clues = [searchable(name) for name in names if not name.isascii()][:50]

    def matches(encoding: str) -> int:
        text = searchable(sample.decode(encoding, errors="replace"))
        return sum(clue in text for clue in clues)

    if clues and matches(best := max(_CODE_PAGES, key=matches)):
        return best
    guesses = charset_normalizer.from_bytes(sample, cp_isolation=list(_CODE_PAGES))
    likeliest = guesses.best()
    western = any(
        "cp1252" in guess.could_be_from_charset and guess.chaos <= likeliest.chaos for guess in guesses if likeliest
    )
    guess = likeliest.encoding if likeliest and not western else "cp1252"
    reading.how.notes.append(f"The file is not UTF-8, and was read as {guess}. If names look wrong, give `encoding`.")
    return guess
