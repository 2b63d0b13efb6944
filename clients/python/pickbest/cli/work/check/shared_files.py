"""Finds a file through which every run passes its value or its seed.

Runs side by side spoil such a file only now and then, but a run alone leaves it behind every time.
"""

import itertools
import os
import re
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from pickbest.cli.work.numbers import read_number
from pickbest.cli.work.results import ending

_MOST_FILES, _DEPTH = 5000, 3
_TICK_SECONDS = 0.02
"""File times advance in steps."""
_ABSOLUTE_PATH = re.compile(r"(?<![\w./}])(?:/[\w.+@/-]+|(?:[A-Za-z]:[\\/]|\\\\)[\w.+@~$/\\-]+)")
_NUMBER = re.compile(r"[+-]?[0-9]*[.,]?[0-9]+(?:[eEdD][+-]?[0-9]+)?")


class FileWatch:
    """It watches the working directory, and the paths that the command names."""

    def __init__(self, command: Sequence[str]) -> None:
        self._named = {Path(path) for argument in command for path in _ABSOLUTE_PATH.findall(argument)}
        scripts = [Path(argument).absolute() for argument in command[:2] if _is_script(argument)]
        self._beside_scripts = {script.parent for script in scripts}
        self._passed_through: Counter[Path] = Counter()

    def shared(self) -> list[Path]:
        return sorted(path for path, runs in self._passed_through.items() if runs >= 2)

    @contextmanager
    def watching(self) -> Iterator[list[float]]:
        """Around a run alone. Add the numbers by which to know that run to the list that it gives."""
        traces: list[float] = []
        before = self._look()
        yield traces
        for path, now in self._look().items():
            then = before.get(path)
            if then is None or (then.st_mtime_ns, then.st_size) != (now.st_mtime_ns, now.st_size):
                with suppress(OSError):
                    self._passed_through[path] += _passed_through(path, then, now, traces)

    def _look(self) -> dict[Path, os.stat_result]:
        found = {}
        folders = [(Path.cwd(), _DEPTH), *((folder, 1) for folder in self._named | self._beside_scripts)]
        for path in itertools.chain(self._named, *(_files(folder, depth) for folder, depth in folders)):
            with suppress(OSError):
                if path.is_file():
                    found[path] = path.stat()
        return found


def _is_script(argument: str) -> bool:
    with suppress(OSError, ValueError):
        return Path(argument).is_file() and "." in Path(argument).name
    return False


def _files(folder: Path, depth: int) -> list[Path]:
    """The nearest first, and none in hidden folders."""
    found: list[Path] = []
    level = [folder]
    for _ in range(depth):
        inner = []
        for parent in level:
            with suppress(OSError), os.scandir(parent) as entries:
                for entry in itertools.islice(entries, _MOST_FILES - len(found)):
                    found.append(Path(entry.path))
                    if entry.is_dir(follow_symlinks=False) and not entry.name.startswith("."):
                        inner.append(found[-1])
        level = inner
    return found


def _passed_through(path: Path, then: os.stat_result | None, now: os.stat_result, traces: Sequence[float]) -> bool:
    """Whether the run wrote one of its numbers there and read the file back, as its time of access shows.

    A log is written and never read, and does no harm. Where access times are not kept, it is known by its growing.
    """
    time.sleep(_TICK_SECONDS)
    with path.open("rb") as file:
        text = ending(file)
    time.sleep(_TICK_SECONDS)
    if not set(traces) & set(_numbers(text)):
        return False
    if path.stat().st_atime_ns <= now.st_mtime_ns:
        return then is None or now.st_size < then.st_size + 3
    return now.st_atime_ns >= now.st_mtime_ns or (then is not None and now.st_atime_ns != then.st_atime_ns)


def _numbers(text: str) -> Iterator[float]:
    for found in _NUMBER.findall(text) + _NUMBER.findall(text.replace(",", " ")):
        with suppress(ValueError):
            yield read_number(found)
