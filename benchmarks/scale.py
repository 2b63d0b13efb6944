"""`auto` with 10,000 and 100,000 systems: a step beside one with ten, the reads, and the server's memory."""

import argparse
import time
from functools import partial

import numpy as np
from harness import SESSIONS, Json, Server, Worker, databases, heading, row, run, server

_TURNS = 10
_READS = {
    "Without systems": "?systems=false",
    "The best 25": "?systems=25",
    "A page of 1,000": "/systems?sort=best",
    "All": "",
    "The report": "/report",
}
noise = np.random.default_rng(1)


def filled(ours: Server, name: str, factors: int, definition: Json) -> str:
    """A grid past its first stage, with 10,000 results or more. Its systems are equal, so that all stay contenders."""
    grid, path = {factor: list(range(10)) for factor in "abcde"[:factors]}, f"{SESSIONS}/{name}"
    document = {"name": name, "goal": "max", "grid": grid, **definition}
    ours.http.post(SESSIONS, json=document, params={"systems": "false"}).raise_for_status()
    names = [",".join(map("=".join, zip(grid, f"{i:0{factors}}", strict=True))) for i in range(10**factors)]
    runs = max(10, 10_000 // len(names))
    for start in range(0, runs * len(names), 10_000):
        values = enumerate(noise.standard_normal(10_000).tolist(), start)
        batch = [{"system": names[i // runs], "replication": 1 + i % runs, "value": value} for i, value in values]
        ours.http.post(f"{path}/observations", json=batch).raise_for_status()
    return path


def seconds_a_step(workers: list[Worker], steps: list[int]) -> list[float]:
    """The mean, and not the median, so that the looks at the end of each round count. They take turns."""

    def has_made(worker: Worker, count: int) -> bool:
        return len(worker.seconds) >= count

    for turn in range(1, _TURNS + 1):
        for worker, count in zip(workers, steps, strict=True):
            run([worker], partial(has_made, worker, count * turn // _TURNS))
    return [float(np.mean(worker.seconds)) for worker in workers]


def least_filled(ours: Server, path: str) -> int:
    """Of twenty asks for 1,000 by two workers."""
    workers, sizes = [Worker(ours.port, path, 1000, at_least=0) for _ in range(2)], list[int]()
    for worker in workers * 10:
        run([worker], iter([False, True]).__next__)
        sizes.append(len(worker.held))
    return min(sizes)


def measure(ours: Server, paired: bool) -> list[str]:
    procedure = {"name": "auto", "delta": 1e-3, "alpha": 1e-6, "keep_busy": True}
    definition = {"procedure": procedure, "common_random_numbers": paired}
    paths = [filled(ours, f"grid-{factors}", factors, definition) for factors in (1, 4, 5)]
    workers = [Worker(ours.port, path) for path in paths]
    few, *many = seconds_a_step(workers, [1000, 1000, 2000])
    cells = [f"{1000 * few:.1f} ms", *(f"{each / few:.1f}" for each in many), f"{max(workers[-1].seconds):.1f} s"]
    cells.append(f"{least_filled(ours, paths[-1]):,}")
    for route in _READS.values():
        began, size = time.perf_counter(), len(ours.http.get(paths[-1] + route).raise_for_status().content)
        cells.append(f"{time.perf_counter() - began:.2f} s, {size / 1000:,.0f} kB")
    return [*cells, f"{ours.megabytes('VmHWM'):.0f} MB"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--database", action="append", choices=["sqlite", "postgresql"], help="repeatable (default: all)"
    )
    steps = "A step at k = 10", "At 10,000, over that", "At 100,000", "Its slowest", "The least of asks for 1,000"
    heading("Database", "Seeds", *steps, *_READS, "Peak memory")
    for kind in parser.parse_args().database or ["sqlite", "postgresql"]:
        for paired in (False, True):
            with databases(kind) as new_database, server(new_database()) as ours:
                row(kind, "common" if paired else "separate", *measure(ours, paired))
