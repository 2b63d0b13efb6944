"""What the names of files say: which system each holds, and perhaps which run."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import takewhile
from pathlib import PureWindowsPath
from typing import NamedTuple

_ENDINGS = re.compile(
    r"(?:\.SummaryStats)?(?:\.(?:csv|tsv|tab|txt|dat|out|log|json|jsonl|ndjson|xlsx?|xlsm|ods|parquet|pq|sca))?(?:\.gz)?$",
    re.IGNORECASE,
)
_RUN = re.compile(
    r"(?:^|[-_ .,/]+|(?<=[0-9]))(?:(?:run|rep|repl|replica|replicate|replication|seed|trial)[-_ =]?|#|r(?=[0-9]+$))"
    r"([0-9]{1,18})(?![0-9]|\.[0-9]|[a-z])",
    re.IGNORECASE,
)
_LAST_NUMBER = re.compile(r"(?:[-_ ]+|(?<![0-9])\.|(?<![0-9.]))\(?([0-9]{1,18})\)?$")


class FileName(NamedTuple):
    stem: str
    """All but the ending."""
    system: str
    folder: str
    run: str
    """Digits, or nothing."""

    def spellings(self) -> Iterator[str]:
        """Whatever a session might call its system, the longest first. `q0.25` is never cut to `q0`."""
        for name in (f"{self.folder}/{self.stem}", f"{self.folder}/{self.system}", self.stem, self.system):
            yield name
            yield from (name[: dot.start()] for dot in reversed(list(re.finditer(r"(?<![0-9])\.|\.(?![0-9])", name))))
        yield self.folder


def split_names(files: Sequence[str | None], each_is_a_run: bool) -> list[FileName]:
    """If `each_is_a_run`, a bare number at the end of a name or of its folder is the run's."""
    paths = [PureWindowsPath(file or "") for file in files]
    levels = zip(*(path.parent.parts for path in paths), strict=False)
    shared = len(list(takewhile(lambda names: len(set(names)) == 1, levels)))
    folders = ["/".join(path.parent.parts[shared:]) for path in paths]
    stems = _without_shared_ending([_ENDINGS.sub("", path.name) for path in paths])
    names = [_split(stem, folder, _RUN) for stem, folder in zip(stems, folders, strict=True)]
    if each_is_a_run and not any(name.run for name in names):
        bare = [_split(stem, folder, _LAST_NUMBER) for stem, folder in zip(stems, folders, strict=True)]
        if all(name.run for name in bare) and max(Counter((n.system, n.folder) for n in bare).values()) > 1:
            names = bare
    if len({name.system for name in names}) == 1 and len({name.folder for name in names}) > 1:
        return [name._replace(system=name.folder, folder="") for name in names]
    return names


def split_run(name: str) -> tuple[str, str]:
    """`fifo_run3` is fifo and 3. The run is empty if the name has none."""
    return (_without(name, match), match[1]) if (match := _RUN.search(name)) else (name, "")


def _split(stem: str, folder: str, run: re.Pattern[str]) -> FileName:
    if match := run.search(stem):
        return FileName(stem, _without(stem, match), folder, match[1])
    if match := run.search(folder):
        return FileName(stem, stem, _without(folder, match), match[1])
    return FileName(stem, stem, folder, "")


def _without(name: str, match: re.Match[str]) -> str:
    return (name[: match.start()] + name[match.end() :]).strip("-_ .,/")


def _without_shared_ending(stems: list[str]) -> list[str]:
    """`fast.results` and `slow.results` are fast and slow."""
    while len(set(stems)) > 1 and all("." in stem.strip(".") for stem in stems):
        endings = {stem.rpartition(".")[2] for stem in stems}
        if len(endings) > 1 or not endings.pop().isalpha():
            break
        stems = [stem.rpartition(".")[0] for stem in stems]
    return stems
