"""Google Benchmark's JSON and CSV: an entry per repetition, and aggregates such as `_mean`, which are left out."""

import re
from collections import Counter
from typing import Any

from app.files.formats.grid import Grid, in_one_unit, of_records, roles_of
from app.files.options import Reading, Row
from app.files.text.headings import Role

_AGGREGATE = re.compile(r"_(mean|median|stddev|cv|BigO|RMS)$")
_NO_OUTPUTS = re.compile(r".*_index|repetitions|threads|iterations|error_occurred|skipped")
_HEADER = ["name", "iterations", "real_time", "cpu_time", "time_unit"]


def recognises(document: Any) -> bool:
    entries = document.get("benchmarks") if isinstance(document, dict) else None
    return isinstance(entries, list) and any(isinstance(entry, dict) and "real_time" in entry for entry in entries)


def read(document: Any, reading: Reading) -> Grid:
    return _grid(list(enumerate(document["benchmarks"], 1)), reading)


def recognises_rows(rows: list[Row]) -> bool:
    return any(row.cells[:5] == _HEADER for row in rows[:100])


def read_rows(rows: list[Row], reading: Reading) -> Grid:
    at = next(index for index, row in enumerate(rows) if row.cells[:5] == _HEADER)
    header = list(map(str, rows[at].cells))
    data = [row for row in rows[at + 1 :] if len(row.cells) >= 5 and row.cells[:5] != _HEADER]
    return _grid([(row.number, dict(zip(header, row.cells, strict=False))) for row in data], reading)


def _grid(entries: list[tuple[int, dict[str, Any]]], reading: Reading) -> Grid:
    records, counts, unit = [], Counter[str](), None
    for number, entry in entries:
        name = entry.get("run_name", entry["name"])
        if entry["run_type"] == "aggregate" if "run_type" in entry else _AGGREGATE.search(name):
            reading.skip(number, "an aggregate of other entries")
            continue
        counts[name] += 1
        record = {"name": name, "repetition": counts[name], "real_time": ""}
        if not any(entry.get(flag) in (True, "true") for flag in ("error_occurred", "skipped")):  # Those have time 0.
            unit = unit or entry.get("time_unit", "ns")
            for key, amount in entry.items():
                if key in ("real_time", "cpu_time"):  # Each benchmark may have its own unit.
                    record[key] = in_one_unit(amount, entry.get("time_unit", "ns"), unit)
                elif key not in record and not _NO_OUTPUTS.fullmatch(key) and _is_amount(amount):
                    record[key] = amount
        records.append((number, record))
    reading.for_more = "Run the benchmarks with --benchmark_repetitions=10, and report more than the aggregates."
    if not records:
        raise reading.refusal(f"it holds only aggregates. {reading.for_more}")
    reading.note(f"Times are in {unit}.")
    rows = of_records(records, reading)
    roles = roles_of(rows, {"name": Role.SYSTEM, "repetition": Role.RUN}, Role.OUTPUT)
    return Grid(rows, None, roles, "real_time", "one for each repetition", files_differ=True)


def _is_amount(value: Any) -> bool:
    return isinstance(value, int | float) or (
        isinstance(value, str) and bool(re.fullmatch(r"-?[0-9][0-9.e+-]*", value))
    )
