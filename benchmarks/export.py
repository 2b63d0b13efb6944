"""Exports beside one `SELECT` into the csv module; the server's memory; and tells meanwhile. Linux only."""

import argparse
import csv
import sqlite3
import statistics
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from typing import Any

import httpx
import psycopg
from harness import Server, databases, heading, row, server

SMALL = 50_000
EXPORTS = {"csv": {"format": "csv"}, "jsonl": {"format": "jsonl"}, "archive": {"what": "archive"}}
_FLOOR = """SELECT system, replication, value, seed, worker, user_name, received_at FROM observations
WHERE session_id = (SELECT id FROM sessions WHERE name = '%s') ORDER BY sequence"""


def floor(url: str, session: str) -> float:
    """The seconds for the stored columns that an export shows, as they come."""
    connection: Any
    if url.startswith("sqlite"):
        connection = sqlite3.connect(url.removeprefix("sqlite:///"))
    else:
        connection = psycopg.connect(url.replace("+psycopg", ""))
    with closing(connection), tempfile.TemporaryFile("w", encoding="utf-8", newline="") as file:
        began = time.perf_counter()
        csv.writer(file).writerows(connection.execute(_FLOOR % session.rpartition("/")[2]))
        return time.perf_counter() - began


def download(http: httpx.Client, session: str, query: dict[str, str]) -> float:
    """Return the seconds."""
    began = time.perf_counter()
    with http.stream("GET", f"{session}/export", params=query) as response, tempfile.TemporaryFile() as file:
        file.writelines(response.raise_for_status().iter_raw())
    return time.perf_counter() - began


def meanwhile(ours: Server, session: str, query: dict[str, str]) -> tuple[float, list[float]]:
    """The most MB seen during an export, and the milliseconds of each tell to the same session."""
    memory: list[float] = []
    tells: list[float] = []
    with ThreadPoolExecutor(1) as pool:
        export = pool.submit(download, ours.http, session, query)
        while not (tells and export.done()):
            sent = time.perf_counter()
            ours.http.post(f"{session}/observations", json={"system": 0, "value": 0}).raise_for_status()
            tells.append(1000 * (time.perf_counter() - sent))
            memory.append(ours.megabytes())
            time.sleep(0.05)
        export.result()
    return max(memory), tells


def measure(kind: str, sizes: list[int], repeats: int) -> None:
    columns = "Rows", "Seconds", "µs a row", "Over the floor", "Server's MB", "Tells meanwhile, median and most"
    heading(f"Export from {kind}", *columns)
    with databases(kind) as new_database, server(url := new_database()) as ours:
        for rows in sizes:
            session = ours.session({"procedure": {"name": "equal"}, "budget": 10**7}, 10, rows)
            rounds = [
                [floor(url, session), *(download(ours.http, session, query) for query in EXPORTS.values())]
                for _ in range(repeats)
            ]
            least, *times = map(statistics.median, zip(*rounds, strict=True))
            row("The floor", f"{rows:,}", f"{least:.2f}", f"{1e6 * least / rows:.1f}", "", "", "")
            for (name, query), seconds in zip(EXPORTS.items(), times, strict=True):
                memory, tells = meanwhile(ours, session, query)
                figures = f"{seconds:.2f}", f"{1e6 * seconds / rows:.1f}", f"{seconds / least:.1f}", f"{memory:.0f}"
                row(name, f"{rows:,}", *figures, f"{statistics.median(tells):.0f} and {max(tells):.0f} ms")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=500_000)
    parser.add_argument("--growth", action="store_true", help="also ten times the rows")
    parser.add_argument("--database", action="append", choices=("sqlite", "postgresql"), help="(default: both)")
    parser.add_argument("--repeats", type=int, default=3)
    asked = parser.parse_args()
    for kind in asked.database or ("sqlite", "postgresql"):
        measure(kind, [SMALL, asked.rows, *[10 * asked.rows] * asked.growth], asked.repeats)
