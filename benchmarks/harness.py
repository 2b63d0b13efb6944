"""A real server for the benchmarks, on SQLite or on PICKBEST_DATABASE_URL."""

import os
import secrets
import socket
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import httpx
import numpy as np

K = 10
rng = np.random.default_rng(1)


@contextmanager
def server() -> Iterator[tuple[httpx.Client, int]]:
    """Yield a client, and the server's process id."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    token = secrets.token_hex()
    with tempfile.TemporaryDirectory() as folder:
        env = os.environ | {"PICKBEST_DATA_DIR": folder, "PICKBEST_ADMIN_TOKEN": token}
        command = [str(Path(sys.executable).with_name("pickbest")), "serve", "--port", str(port)]
        process = subprocess.Popen(command, env=env, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        try:
            http = httpx.Client(
                base_url=f"http://127.0.0.1:{port}",
                headers={"Authorization": f"Bearer {token}"},
                transport=httpx.HTTPTransport(retries=6),
                timeout=300,
            )
            yield http, process.pid
        finally:
            process.terminate()
            process.wait()


def filled_session(http: httpx.Client, definition: dict[str, Any], observations: int) -> str:
    """Return the path of a new session with this many observations."""
    sessions, name = "/v1/projects/default/sessions", secrets.token_hex(8)
    http.post(sessions, json={"name": name, "goal": "max", "systems": list(range(K)), **definition}).raise_for_status()
    for start in range(0, observations, 10_000):
        values = rng.standard_normal(min(10_000, observations - start)).tolist()
        batch = [{"system": i % K, "value": value} for i, value in enumerate(values)]
        http.post(f"{sessions}/{name}/observations", json=batch).raise_for_status()
    return f"{sessions}/{name}"
