"""hyperfine's `--export-json`: each command's times, in seconds."""

from typing import Any

from app.files.formats.grid import Grid, as_settings, of_records, roles_of
from app.files.options import Reading
from app.files.text.headings import Role

_ROLES = {"command": Role.SYSTEM, "run": Role.RUN, "time": Role.OUTPUT, "memory_usage_byte": Role.OUTPUT}


def recognises(document: Any) -> bool:
    results = document.get("results") if isinstance(document, dict) else None
    return isinstance(results, list) and any(isinstance(r, dict) and {"command", "times"} <= r.keys() for r in results)


def read(document: Any, reading: Reading) -> Grid:
    records: list[dict[str, Any]] = []
    seen: dict[str, int] = {}
    for result in document["results"]:
        settings = as_settings(result.get("parameters"), _ROLES)
        times, identity = result["times"], repr((result["command"], settings))
        seen[identity] = seen.get(identity, 0) + 1  # One command may be timed twice, after different preparations.
        command = result["command"] if seen[identity] == 1 else f"{result['command']} ({seen[identity]})"
        statuses, memory = result.get("exit_codes") or [0] * len(times), result.get("memory_usage_byte") or []
        for run, (time, status) in enumerate(zip(times, statuses, strict=True)):
            outputs = {"time": time} | ({"memory_usage_byte": memory[run]} if len(memory) == len(times) else {})
            # With --ignore-failure a crash is timed too, and looks quick.
            records.append(
                {"command": command, **settings, "run": run + 1} | (outputs if status == 0 else {"time": ""})
            )
            if status != 0:
                reading.note("Runs that ended with an exit code other than 0 were taken to have no value.")
    rows = of_records(list(enumerate(records, 1)), reading)
    return Grid(rows, None, roles_of(rows, _ROLES), "time", "one for each timed run", files_differ=True)
