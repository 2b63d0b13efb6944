"""Matches the names in a file to a session's systems, in whatever case or spelling of numbers."""

import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import PureWindowsPath

from app.errors import quoted
from app.files.cells import number, text_of
from app.files.options import Cell, Reading
from app.web.fields import is_printable, searchable

_JOINERS = (",", "-", "_", "/", " ", ", ")


def loosely(cell: Cell) -> str:
    """Equal for `Größe` and `GRÖSSE `, for 0.50 and 0,5, and for a name that an export guarded with an apostrophe."""
    text = re.sub(r"^'(?=[=+\-@'])", "", text_of(cell))
    value = number(text, "," if "," in text and "." not in text else ".")
    return searchable(text) if value is None or abs(value) > 2**53 else repr(value)


class Systems:
    def __init__(self, reading: Reading) -> None:
        self._reading, self.known = reading, reading.expected.systems
        self._loose: dict[str, list[str]] = defaultdict(list)
        for name in self.known:
            self._loose[loosely(name)].append(name)
        self._found: dict[tuple[Cell, ...], str | None] = {}
        self._by_params: dict[tuple[str, ...], dict[tuple[str, ...], list[str]]] = {}

    def match(self, cell: Cell) -> str | None:
        """The one known system of this name, if there is one."""
        text = text_of(cell)
        for exact in (text, text.removeprefix("'")):
            if exact in self.known and (exact == text or exact[0] in "=+-@'"):
                return exact
        candidates = self._loose.get(loosely(cell), [])
        return candidates[0] if len(candidates) == 1 else None

    def find(self, cells: Sequence[Cell], columns: Sequence[str] = ()) -> str | None:
        """The system that these cells of these columns stand for. Without a session, any name is one."""
        if (key := tuple(cells)) not in self._found:
            self._found[key] = self._of_session(cells, columns) if self.known else self._new(cells, columns)
        return self._found[key]

    def _of_session(self, cells: Sequence[Cell], columns: Sequence[str]) -> str | None:
        texts = [text_of(cell) for cell in cells]
        spellings = [joiner.join(texts) for joiner in _JOINERS]
        for glue in ("=", ""):
            spellings += [joiner.join(map(glue.join, zip(columns, texts, strict=False))) for joiner in _JOINERS]
        if name := next(filter(None, map(self.match, filter(None, spellings))), None):
            return name
        if tuple(columns) not in self._by_params:
            index = self._by_params[tuple(columns)] = defaultdict(list)
            for name, params in self.known.items():
                values = {searchable(key): value for key, value in params.items()} | params
                found = [values.get(column, values.get(searchable(column))) for column in columns]
                index[tuple(loosely(str(value)) for value in found)].append(name)
        candidates = self._by_params[tuple(columns)].get(tuple(map(loosely, cells)), [])
        return candidates[0] if columns and len(candidates) == 1 else None

    def _new(self, cells: Sequence[Cell], columns: Sequence[str]) -> str | None:
        texts = [text_of(cell) for cell in cells]
        name = texts[0] if len(texts) == 1 else ",".join(map("=".join, zip(columns, texts, strict=True)))
        if not is_printable(name):
            return None
        spellings = self._loose[loosely(name)]
        if spellings and name not in spellings:
            self._reading.how.notes.append(f"{quoted(name)} was taken to be {quoted(spellings[0])}.")
        spellings.append(name)
        return spellings[0]

    def of_file(self) -> str:
        """The system of a file that holds one."""
        reading = self._reading
        base = PureWindowsPath(reading.how.file or "").name
        names = [reading.options.name] if reading.options.name else [base.split(".")[0], base.rpartition(".")[0], base]
        if not reading.options.name and (
            self.known or (names[0][-1:].isdigit() and names[1][len(names[0]) + 1 :].isdigit())
        ):
            names.reverse()  # The longest that fits, so that q0.25.csv is not q0.
            names = names if self.known else names[1:]
        for name in filter(None, names):
            if system := self.find([name]):
                return system
        if len(self.known) == 1 and not reading.options.name:
            return next(iter(self.known))
        raise reading.refusal(
            f"nothing says which system it holds{self.listed()}. Give `system`, a column, or `name`.",
            "system",
        )

    def listed(self) -> str:
        some = ", ".join(map(quoted, list(self.known)[:8])) + (", …" if len(self.known) > 8 else "")
        return f" (the session has {some})" if self.known else ""
