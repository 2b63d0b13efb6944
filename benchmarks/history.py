"""A step's cost after a long history against after a short one, on SQLite or on PICKBEST_DATABASE_URL."""

import argparse
import statistics
import time
from collections.abc import Iterator
from typing import Any

import httpx
from harness import filled_session, rng, server

SHORT, STEPS = 1000, 500
IN_HAND = 8
"""Assignments held at a time. They are answered in a random order, as by that many workers."""
PROCEDURES: dict[str, dict[str, Any]] = {
    "ocba_ll": {"procedure": {"name": "ocba_ll"}, "budget": 10**7},
    "kn++": {"procedure": {"name": "kn++", "delta": 1e-6}},
}


def steps(http: httpx.Client, definition: dict[str, Any], history: int) -> Iterator[float]:
    """Fill a session with `history` observations, then yield the time of one tell with `next: 1` after another."""
    url = f"{filled_session(http, definition, history)}/observations"
    held = http.post(url, json={"observations": [], "next": IN_HAND}).json()["assignments"]
    while True:
        result = held.pop(rng.integers(len(held))) | {"value": rng.standard_normal()}
        began = time.perf_counter()
        held += http.post(url, json={"observations": [result], "next": 1}).json()["assignments"]
        yield time.perf_counter() - began


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--history", type=int, default=1_000_000)
    history = parser.parse_args().history
    with server() as (http, _):
        for name, definition in PROCEDURES.items():
            pair = steps(http, definition, SHORT), steps(http, definition, history)
            times = [[next(session) for session in pair] for _ in range(STEPS)]  # In turn, so that noise hits both.
            short, long = (1000 * statistics.median(column) for column in zip(*times, strict=True))
            print(f"{name}: {short:.2f} ms after {SHORT:,}, {long:.2f} ms after {history:,}, ratio {long / short:.2f}")
