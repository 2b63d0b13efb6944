"""Input files with placeholders. All but those stays byte for byte as it is."""

import codecs
import json
import os
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from pickbest import PickbestError

_DECLARED = re.compile(rb"""(?:<\?xml[^>]*encoding\s*=\s*["']|-\*-.*coding:\s*)([\w-]+)""")
_WITH_MARK = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}


@dataclass(frozen=True)
class Template:
    path: Path
    text: str
    encoding: str
    mode: int

    def write(self, folder: Path, text: str) -> None:
        """Write this filled text into the folder, as the template itself was written."""
        try:
            data = text.encode(self.encoding, "surrogateescape")
        except UnicodeEncodeError as error:
            raise PickbestError(
                f"The template {self.path.name} is in {self.encoding}, which has no {text[error.start]!r}."
                " Save it as UTF-8."
            ) from None
        (copy := folder / self.path.name).write_bytes(data)
        copy.chmod(self.mode)


def read_templates(paths: Sequence[Path]) -> list[Template]:
    """They are read once, so that all of a worker's runs have the same."""
    templates: dict[str, Template] = {}
    for path in paths:
        if (name := os.path.normcase(path.name)) in templates:
            raise PickbestError(f"Two templates are named {path.name}, and a run's folder can hold only one.")
        try:
            data, mode = path.read_bytes(), path.stat().st_mode & 0o777
        except OSError as error:
            raise PickbestError(f"Cannot read the template {path}: {error.strerror}.") from None
        encoding = _encoding(data)
        templates[name] = Template(path.absolute(), data.decode(encoding, "surrogateescape"), encoding, mode)
    return list(templates.values())


def _encoding(data: bytes) -> str:
    """The first that gives the same bytes back. A byte-order mark is kept as a character of the text."""
    candidates = [encoding for mark, encoding in _WITH_MARK.items() if data.startswith(mark)]
    if declared := _DECLARED.search(data[:200]):
        candidates.append(declared[1].decode())
    if (wide := json.detect_encoding(data)).endswith(("-le", "-be")):
        candidates.append(wide)
    for encoding in [*candidates, "utf-8", "cp1252"]:
        with suppress(UnicodeError, LookupError):
            if data.decode(encoding).encode(encoding) == data:
                return encoding
    return "ascii"  # Its other bytes are passed through, and nothing else may be filled in.
