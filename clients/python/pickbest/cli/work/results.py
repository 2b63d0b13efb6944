"""Finds a run's value and metrics in what it printed or wrote."""

import json
import os
import re
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from typing import IO, Any

from pickbest import PickbestError
from pickbest.cli.work.numbers import NoNumber, read_number

_TAIL_BYTES, _SEARCHED_BYTES = 2**16, 2**26
_TERMINAL_CODES = re.compile(r"\x1b(?:\[[0-?]*[ -/]*[@-~]|\][^\x07\x1b]*(?:\x07|\x1b\\)|[ -/]*[0-~])|[\x0e\x0f]")
_SUGGESTION = r"To pick a number out of other text, give --result-pattern, as in --result-pattern 'mean wait = (\S+)'."


def ending(file: IO[bytes], most: int = _TAIL_BYTES) -> str:
    """The end of a file as text, with plain line ends and no colours."""
    file.seek(0)
    start = file.read(4)
    encoding = json.detect_encoding(start).removesuffix("-sig")
    if encoding in ("utf-16", "utf-32"):  # Its end has no byte-order mark.
        encoding += "-le" if start.startswith(b"\xff") else "-be"
    skipped = file.seek(max(file.seek(0, os.SEEK_END) - most, 0) // 4 * 4)
    data = file.read()
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        text = data.decode("cp1252" if encoding == "utf-8" and not skipped else encoding, errors="replace")
    return _TERMINAL_CODES.sub("", text.lstrip("\ufeff")).replace("\r\n", "\n").replace("\r", "\n")


def last_line(text: str) -> str:
    lines = text.strip().splitlines()
    return lines[-1].strip() if lines else ""


class ResultReader:
    def __init__(self, pattern: str | None, metric_patterns: Sequence[str], decimal: str | None) -> None:
        self._pattern = None if pattern is None else _compile(pattern, "--result-pattern")
        self._decimal = decimal
        self.several_matches: dict[str, tuple[int, str]] = {}
        """For each pattern that has matched more than once in a run: how often, and where last."""
        self._metrics: dict[str, re.Pattern[str]] = {}
        for given in metric_patterns:
            name, _, regex = given.partition("=")
            if not (name := name.strip()) or not regex:
                raise PickbestError(rf"--metric-pattern takes NAME=REGEX, as in 'wait=wait: (\S+)', not {given!r}.")
            if name in self._metrics:
                raise PickbestError(f"--metric-pattern names {name!r} twice.")
            self._metrics[name] = _compile(regex, f"--metric-pattern {name}")

    def read(self, file: IO[bytes], source: str) -> dict[str, Any]:
        """Raise ValueError if it holds no result. `source` is what to call the file."""
        text = ending(file, _SEARCHED_BYTES if self._pattern or self._metrics else _TAIL_BYTES)
        cut = file.tell() > _SEARCHED_BYTES
        searched = f"the last {_SEARCHED_BYTES // 2**20} MiB of {source}" if cut else source
        if self._pattern:
            result: dict[str, Any] = {"value": self._find(self._pattern, text, searched)}
        else:
            try:
                result = self._at_the_end(text, source)
            except NoNumber:
                if not self._metrics:
                    raise
                result = {}  # The session's `value` may name one of the metrics.
        if found := {name: self._find(pattern, text, searched) for name, pattern in self._metrics.items()}:
            result["metrics"] = dict(result.get("metrics") or {}) | found
        return result

    def _at_the_end(self, text: str, source: str) -> dict[str, Any]:
        if not (line := last_line(text)):
            raise NoNumber(f"{source} is empty. For a result in another file, give --result-file.")
        for document in (line, text.strip()):
            if document.startswith("{"):
                with suppress(ValueError):
                    return json.loads(document)
        try:
            return {"value": read_number(line.removeprefix("[1] ").strip(), self._decimal)}  # R prints the [1].
        except NoNumber:
            raise NoNumber(
                f"the last line of {source} is neither a number nor JSON: {line[:200]!r}. {_SUGGESTION}"
            ) from None

    def _find(self, pattern: re.Pattern[str], text: str, source: str) -> float:
        count, last = next(iter(deque(enumerate(pattern.finditer(text), 1), maxlen=1)), (0, None))
        if last is None:
            raise ValueError(f"nothing in {source} matches '{pattern.pattern}'. It ends {last_line(text)[-200:]!r}.")
        if count > 1:
            line = text[max(text.rfind("\n", 0, last.start()) + 1, last.start() - 100) : last.end()]
            self.several_matches[pattern.pattern] = (count, line.strip()[:200])
        if not (found := (last[1] or "").strip()):
            raise ValueError(f"the first group of '{pattern.pattern}' is empty in its last match, {last[0][:200]!r}.")
        if _is_part_of_a_number(last):
            around = text[max(last.start(1) - 12, 0) : last.end(1) + 12]
            raise ValueError(
                f"'{pattern.pattern}' takes {found[:200]!r}, which is only part of the number in {around[:200]!r}."
                r" Let its group take all of it, as (\S+) does."
            )
        try:
            return read_number(re.sub(r"(?<=[0-9])[.,;]$", "", found), self._decimal)
        except NoNumber as error:
            raise ValueError(f"'{pattern.pattern}' matches, but {error}.") from None


def _compile(regex: str, option: str) -> re.Pattern[str]:
    try:
        pattern = re.compile(regex, re.MULTILINE)
    except re.error as error:
        raise PickbestError(f"{option}: '{regex}' is no regular expression: {error}.") from None
    if not pattern.groups:
        raise PickbestError(rf"{option}: '{regex}' has no group. Put the number in brackets, as in 'wait = (\S+)'.")
    return pattern


def _is_part_of_a_number(match: re.Match[str]) -> bool:
    r"""`([\d.]+)` takes 1.5 from -1.5 and from 1.5e-3, and 1 from 1,5. A dash or comma in the pattern is no part."""
    (start, end), found, regex = match.span(1), match[1], match.re.pattern
    before, after = match.string[max(start - 3, 0) : start], match.string[end : end + 3]
    if re.match(r"[0-9+-]", found) and re.search(r"[0-9]\.?[eEdD][+-]?$", before):
        return True
    if re.match(r"[0-9.]", found):
        if re.search(r"(?:[0-9]\.?|(?<![^\s=:+-])\.)$", before):
            return True
        if re.search(r"(?<![\w-])[-−]$", before) and "-(" not in regex:
            return True
    if re.search(r"[0-9.]$", found) and re.match(r"\.?[0-9]|[eEdD][+-]?[0-9]", after):
        return True
    whole = found.lstrip("+-").isdecimal()
    return whole and re.match(r",[0-9]", after) is not None and not re.search(r"\)\\?,", regex)
