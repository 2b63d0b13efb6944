"""Large files against their floors: `pickbest analyze`, importing, and how they grow. Linux only."""

import argparse
import csv
import os
import random
import sqlite3
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, suppress
from pathlib import Path
from typing import Any, NamedTuple, Self

import psutil
import psycopg
from harness import PICKBEST, Server, databases, heading, row, server

SYSTEMS = 10
PANDAS = (
    "import sys, pandas;"
    "pandas.read_csv(sys.argv[1]).groupby(sys.argv[2].split(','))['value'].agg(['count', 'mean', 'var'])"
)


class Shape(NamedTuple):
    systems: str
    """The headings that name a system."""
    others: str
    line: str
    """A format, of the system, its two factors, the replication, the value and a metric."""


SHAPES = {
    "plain": Shape("system", "replication,value", "{0},{3},{4:.7f}\n"),
    "two factors": Shape("servers,policy", "replication,value", "{1},{2},{3},{4:.7f}\n"),
    "quotes": Shape("system", "replication,value", '"design {0}, new","{3}","{4:.7f}"\n'),
    "a metric": Shape("system", "replication,value,cost", "{0},{3},{4:.7f},{5:.4f}\n"),
    "no replication column": Shape("system", "value", "{0},{4:.7f}\n"),
}


class Cost(NamedTuple):
    seconds: float
    cpu_seconds: float
    megabytes: float


def write(folder: Path, shape: Shape, rows: int) -> Path:
    rng = random.Random(1)
    with (path := folder / "runs.csv").open("w", encoding="utf-8") as file:
        file.write(f"{shape.systems},{shape.others}\n")
        for at in range(rows):
            before, system = divmod(at, SYSTEMS)
            factors = system // 2 + 1, ("fifo", "lifo")[system % 2]
            file.write(shape.line.format(system, *factors, before + 1, rng.gauss(5 + system / 100), rng.gauss(5)))
    return path


def cost_of(*command: str) -> Cost:
    began = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        _, status, used = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"This failed: {' '.join(command)}")
    return Cost(time.perf_counter() - began, used.ru_utime + used.ru_stime, used.ru_maxrss * 1024 / 1e6)


def analyzing(path: Path) -> Cost:
    return cost_of(PICKBEST[0], "analyze", str(path), "--goal", "max")


def analyze(folder: Path, rows: int, repeats: int) -> None:
    heading("`analyze`", "MB", "pandas, s", "pickbest, s", "Ratio", "Ratio of CPU time", "Peak memory, MB")
    for name, shape in SHAPES.items():
        path = write(folder, shape, rows)
        pairs = [
            (cost_of(sys.executable, "-c", PANDAS, str(path), shape.systems), analyzing(path)) for _ in range(repeats)
        ]
        floor, ours = (min(costs) for costs in zip(*pairs, strict=True))
        ratios = ours.seconds / floor.seconds, ours.cpu_seconds / floor.cpu_seconds
        figures = (f"{figure:.2f}" for figure in (floor.seconds, ours.seconds, *ratios))
        row(name, f"{path.stat().st_size / 1e6:.0f}", *figures, f"{ours.megabytes:.0f}")


def bare_import(path: Path, url: str) -> float:
    """The seconds that the csv module and one `executemany` take, into a table with the same key."""
    on_sqlite = url.startswith("sqlite")
    connect: Callable[[str], Any] = sqlite3.connect if on_sqlite else psycopg.connect
    with closing(connect(url.removeprefix("sqlite:///").replace("+psycopg", ""))) as connection:
        cursor = connection.cursor()
        cursor.execute(
            "CREATE TABLE bare (system integer, replication integer, value float, PRIMARY KEY (system, replication))"
        )
        connection.commit()
        began = time.perf_counter()
        with path.open(encoding="utf-8", newline="") as file:
            next(reader := csv.reader(file))
            typed = ((int(system), int(replication), float(value)) for system, replication, value in reader)
            cursor.executemany(f"INSERT INTO bare VALUES ({', '.join(['?' if on_sqlite else '%s'] * 3)})", typed)
        connection.commit()
        return time.perf_counter() - began


def importing(ours: Server, path: Path, rows: int) -> tuple[float, str]:
    """The seconds that importing the file into a new session takes, and that session's path."""
    session, data = ours.session({"procedure": {"name": "equal"}, "budget": 10**7}, SYSTEMS, 0), path.read_bytes()
    began = time.perf_counter()
    reply = ours.http.post(f"{session}/import", content=data).raise_for_status().json()
    if reply["accepted"] != rows:
        raise SystemExit(f"Only {reply['accepted']:,} of {rows:,} rows were stored.")
    return time.perf_counter() - began, session


def servers(kinds: Sequence[str]) -> Iterator[tuple[str, Callable[[], str], str, Server]]:
    """For each kind of database: its name, what makes another, and the URL and the server of one."""
    for kind in kinds:
        with databases(kind) as new_database, server(url := new_database()) as ours:
            yield kind, new_database, url, ours


def imports(folder: Path, rows: int, repeats: int, kinds: Sequence[str]) -> None:
    path = write(folder, SHAPES["plain"], rows)
    heading("`import`", "csv and `executemany`, s", "pickbest, s", "Ratio")
    for kind, new_database, _, ours in servers(kinds):
        pairs = [(bare_import(path, new_database()), importing(ours, path, rows)[0]) for _ in range(repeats)]
        floor, seconds = (min(times) for times in zip(*pairs, strict=True))
        row(kind, f"{floor:.2f}", f"{seconds:.2f}", f"{seconds / floor:.2f}")


def growth(folder: Path, rows: int, kinds: Sequence[str]) -> None:
    """Ten times the rows are over the usual limit of a request, so it is raised."""
    os.environ["PICKBEST_MAX_BODY_BYTES"] = str(max(300 * rows, 2**25))
    heading("Growth", "Rows", "Seconds", "µs a row", "Peak memory, MB", "Bytes a row")
    for size in (rows, 10 * rows):
        seconds, _, megabytes = analyzing(path := write(folder, SHAPES["plain"], size))
        memory = f"{megabytes:.0f}", f"{megabytes * 1e6 / size:.0f}"
        row("`analyze`", f"{size:,}", f"{seconds:.1f}", f"{seconds * 1e6 / size:.1f}", *memory)
        for kind, _, _, ours in servers(kinds):
            with PeakMemory(ours.pid) as peak:
                seconds = importing(ours, path, size)[0]
            memory = f"{peak.bytes / 1e6:.0f}", f"{peak.bytes / size:.0f}"
            row(f"`import`, {kind}", f"{size:,}", f"{seconds:.1f}", f"{seconds * 1e6 / size:.1f}", *memory)


class PeakMemory:
    """The most memory that a process and its children have together, looked at ten times a second."""

    def __init__(self, pid: int) -> None:
        self.bytes, self._process, self._done = 0, psutil.Process(pid), threading.Event()
        self._thread = threading.Thread(target=self._watch)

    def _watch(self) -> None:
        while not self._done.wait(0.1):
            with suppress(psutil.NoSuchProcess):
                family = [self._process, *self._process.children(recursive=True)]
                self.bytes = max(self.bytes, sum(process.memory_info().rss for process in family))

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._done.set()
        self._thread.join()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help="any of analyze, import and growth; by default all")
    parser.add_argument("--rows", type=int, default=500_000)
    parser.add_argument("--repeats", type=int, default=3, help="the fastest counts")
    parser.add_argument("--database", choices=["sqlite", "postgresql"], help="by default both")
    given = parser.parse_args()
    chosen = [given.database] if given.database else ["sqlite", "postgresql"]
    with tempfile.TemporaryDirectory() as scratch:
        parts = {
            "analyze": lambda: analyze(Path(scratch), given.rows, given.repeats),
            "import": lambda: imports(Path(scratch), given.rows, given.repeats, chosen),
            "growth": lambda: growth(Path(scratch), given.rows, chosen),
        }
        if unknown := [name for name in given.parts if name not in parts]:
            parser.error(f"there is no part {unknown[0]}")
        for name in given.parts or parts:
            parts[name]()
