"""The server's memory while it exports a large session against a small one, and tells meanwhile. Linux only."""

import argparse
import statistics
import time
from concurrent.futures import ThreadPoolExecutor

import httpx
from harness import Server, databases, server

SMALL = 50_000
EXPORTS = {"csv": {"format": "csv"}, "jsonl": {"format": "jsonl"}, "archive": {"what": "archive"}}


def download(http: httpx.Client, session: str, query: dict[str, str]) -> int:
    with http.stream("GET", f"{session}/export", params=query) as response:
        return sum(map(len, response.raise_for_status().iter_raw()))


def measure(ours: Server, session: str, query: dict[str, str]) -> tuple[float, str]:
    """Return the most memory seen, and a line about the export and the tells to the same session."""
    memory, tells, began = [], [], time.perf_counter()
    with ThreadPoolExecutor(1) as pool:
        size = pool.submit(download, ours.http, session, query)
        while not size.done():
            sent = time.perf_counter()
            ours.http.post(f"{session}/observations", json={"system": 0, "value": 0}).raise_for_status()
            tells.append(1000 * (time.perf_counter() - sent))
            memory.append(ours.megabytes() * 1e6 / 2**20)
            time.sleep(0.2)
    took = f"{size.result() / 2**20:.0f} MiB in {time.perf_counter() - began:.0f} s"
    return max(memory), f"{took}; tells meanwhile: median {statistics.median(tells):.0f} ms, most {max(tells):.0f} ms"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000)
    rows = parser.parse_args().rows
    with databases("sqlite") as new_database, server(new_database()) as ours:
        sessions = [ours.session({"procedure": {"name": "equal"}, "budget": 10**7}, 10, n) for n in (SMALL, rows)]
        for name, query in EXPORTS.items():
            (small, _), (large, line) = (measure(ours, session, query) for session in sessions)
            print(
                f"{name}: {small:.0f} MiB at {SMALL:,}, {large:.0f} MiB at {rows:,}, ratio {large / small:.2f}; {line}"
            )
