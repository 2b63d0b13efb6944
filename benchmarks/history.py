"""A step's cost after a long history against after a short one, on SQLite or on PICKBEST_DATABASE_URL."""

import argparse
import os
import secrets
import socket
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import httpx
import numpy as np

K, SHORT, STEPS = 10, 1000, 500
IN_HAND = 8
"""Assignments held at a time. They are answered in a random order, as by that many workers."""
SESSIONS = "/v1/projects/default/sessions"
PROCEDURES: dict[str, dict[str, Any]] = {
    "ocba_ll": {"procedure": {"name": "ocba_ll"}, "budget": 10**7},
    "kn++": {"procedure": {"name": "kn++", "delta": 1e-6}},
}
rng = np.random.default_rng(1)


@contextmanager
def server() -> Iterator[httpx.Client]:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    token = secrets.token_hex()
    with tempfile.TemporaryDirectory() as folder:
        env = os.environ | {"PICKBEST_DATA_DIR": folder, "PICKBEST_ADMIN_TOKEN": token}
        command = [str(Path(sys.executable).with_name("pickbest")), "serve", "--port", str(port)]
        process = subprocess.Popen(command, env=env, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        try:
            yield httpx.Client(
                base_url=f"http://127.0.0.1:{port}",
                headers={"Authorization": f"Bearer {token}"},
                transport=httpx.HTTPTransport(retries=6),
                timeout=300,
            )
        finally:
            process.terminate()
            process.wait()


def steps(http: httpx.Client, definition: dict[str, Any], history: int) -> Iterator[float]:
    """Fill a session with `history` observations, then yield the time of one tell with `next: 1` after another."""
    name = secrets.token_hex(8)
    http.post(SESSIONS, json={"name": name, "goal": "max", "systems": list(range(K)), **definition}).raise_for_status()
    url = f"{SESSIONS}/{name}/observations"
    for start in range(0, history, 10_000):
        values = rng.standard_normal(min(10_000, history - start)).tolist()
        http.post(url, json=[{"system": i % K, "value": value} for i, value in enumerate(values)]).raise_for_status()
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
    with server() as http:
        for name, definition in PROCEDURES.items():
            pair = steps(http, definition, SHORT), steps(http, definition, history)
            times = [[next(session) for session in pair] for _ in range(STEPS)]  # In turn, so that noise hits both.
            short, long = (1000 * statistics.median(column) for column in zip(*times, strict=True))
            print(f"{name}: {short:.2f} ms after {SHORT:,}, {long:.2f} ms after {history:,}, ratio {long / short:.2f}")
