"""Google Benchmark's JSON and CSV: an entry per repetition, and aggregates such as `_mean`, which are left out."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

from app.files.formats.grid import Grid, of_records, roles_of
from app.files.options import Reading, Row
from app.files.text.cells import is_missing, is_number, text_of
from app.files.text.headings import Role, heading

Entry = dict[str, Any]

_NO_OUTPUTS = re.compile(r".*_index|repetitions|threads|iterations|error_occurred|skipped|label|.*_message")
_HEADER = {heading(key): key for key in ("name", "iterations", "real_time", "cpu_time", "time_unit")}
_TIMES = ("real_time", "cpu_time")
_ROLES = {"name": Role.SYSTEM, "repetition": Role.RUN} | {f"{time} unit": Role.UNIT for time in _TIMES}
_OWN = re.compile(r"|label|error(occurred|message)|(bytes|items)persecond")
_LONGEST_AGGREGATE, _WIDEST = 100, 30


def recognises(document: Any) -> bool:
    entries = document.get("benchmarks") if isinstance(document, dict) else None
    return isinstance(entries, list) and any(isinstance(entry, dict) and "real_time" in entry for entry in entries)


def read(document: Any, reading: Reading) -> Grid:
    return _grid(list(enumerate(document["benchmarks"], 1)), reading)


def _is_header(row: Row) -> bool:
    """The columns may be in any order, but one that the tool does not write must not come before `name`."""
    headings = [heading(cell) for cell in row.cells[:_WIDEST]]
    if not _HEADER.keys() <= set(headings):
        return False
    return all(text in _HEADER or _OWN.fullmatch(text) for text in headings[: headings.index("name")])


def recognises_rows(rows: Sequence[Row]) -> bool:
    return any(map(_is_header, rows[:100]))


def read_rows(rows: Sequence[Row], reading: Reading) -> Grid:
    header, entries = list[str](), []
    for row in rows:  # The outputs of several programs may follow one another, each with its own counters.
        if _is_header(row):
            header = [_HEADER.get(heading(cell), text_of(cell)) for cell in row.cells]
        elif len(entry := dict(zip(header, map(text_of, row.cells), strict=False))) >= 5 and entry.get("name"):
            entries.append((row.number, entry))
    return _grid(entries, reading)


def _grid(entries: list[tuple[int, Entry]], reading: Reading) -> Grid:
    reading.for_more = "Run the benchmarks with --benchmark_repetitions=10, and report more than the aggregates."
    stems = _aggregates([entry for _, entry in entries if "run_type" not in entry])
    records, counts, summarised = list[tuple[int, Entry]](), Counter[str](), dict[str, int]()
    for number, entry in entries:
        name: str = entry.get("run_name") or entry["name"]
        if entry.get("run_type") == "aggregate" or name in stems or _is_a_fit(entry):
            reading.skip(number, "an aggregate of other entries")
            if not _is_a_fit(entry):
                summarised.setdefault(stems.get(name, name), number)
            continue
        counts[name] += 1
        record = {"name": name, "repetition": counts[name], "real_time": ""}
        if not _was_skipped(entry):
            record |= {key: entry[key] for key in _TIMES if key in entry}
            record |= {f"{key} unit": entry.get("time_unit", "ns") for key in _TIMES}
            record |= {key: cell for key, cell in entry.items() if key not in record and _is_an_output(key, cell)}
        records.append((number, record))
    if not records:
        raise reading.refusal(f"it holds only aggregates. {reading.for_more}")
    for name in (name for name in summarised if name not in counts):  # It stays a system, so that it is named.
        records.append((summarised[name], {"name": name, "repetition": 1}))
        reading.note(f"Some benchmarks have only aggregates. {reading.for_more}")
    rows = of_records(records, reading)
    roles = roles_of(rows, _ROLES, Role.OUTPUT)
    return Grid(rows, None, roles, "real_time", "one for each repetition", files_differ=True)


def _aggregates(entries: list[Entry]) -> dict[str, str]:
    """Where no `run_type` says so: the names of the aggregates, each with the benchmark that it summarises.

    An aggregate is called after its benchmark, with any ending, and comes once after that benchmark's repetitions.
    """
    names = [entry["name"] for entry in entries]
    counts, repeated = Counter(names), {name for name, following in pairwise(names) if name == following}
    iterations = {entry["name"]: entry.get("iterations") for entry in entries}

    def summarises(name: str, stem: str) -> bool:
        if iterations.get(f"{stem}_mean", iterations[name]) != iterations[name]:  # All of them state the same number.
            return False
        if stem in counts:
            return 2 * counts[name] <= counts[stem]
        return counts[f"{stem}_mean"] == counts[f"{stem}_stddev"] == counts[name]  # Only aggregates were reported.

    stems = {}
    for name in counts.keys() - repeated:
        cuts = [at for at in range(len(name) - 1, max(len(name) - _LONGEST_AGGREGATE, 0), -1) if name[at] == "_"]
        if stem := next((name[:at] for at in cuts if summarises(name, name[:at])), None):
            stems[name] = stem
    return stems


def _is_a_fit(entry: Entry) -> bool:
    """Whether it is the complexity of a family of benchmarks, or that fit's error. Neither has any iterations."""
    return entry["name"].endswith(("_BigO", "_RMS")) and entry.get("iterations") in (None, "", 0, "0")


def _was_skipped(entry: Entry) -> bool:
    """Such an entry has a time of 0, or none."""
    flagged = any(str(entry.get(flag)).casefold() == "true" for flag in ("error_occurred", "skipped"))
    return flagged or any(not is_missing(str(entry.get(key))) for key in ("error_message", "skip_message"))


def _is_an_output(key: str, cell: Any) -> bool:
    return bool(key) and not _NO_OUTPUTS.fullmatch(key) and isinstance(cell, str | int | float) and is_number(cell)
