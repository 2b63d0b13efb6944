"""The worker loop that the examples share: plain HTTP, as a simulator in any language would speak it."""

import argparse
import os
import socket
import sys
import time
import uuid
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import httpx
import platformdirs

Json = dict[str, Any]
Simulate = Callable[[Json, int], Json]
"""From a system's params and a seed to `{"value": ..., "metrics": {...}}`."""

URL = os.environ.get("PICKBEST_URL") or "http://127.0.0.1:8000"
SESSIONS = "/v1/projects/default/sessions"
ATTEMPTS = 8


class Refused(Exception):
    pass


def connect() -> httpx.Client:
    token, local = os.environ.get("PICKBEST_TOKEN"), httpx.URL(URL).host in ("127.0.0.1", "localhost", "::1")
    if not token and local:  # The admin token never leaves this machine unasked.
        folder = os.environ.get("PICKBEST_DATA_DIR") or platformdirs.user_data_dir("pickbest", appauthor=False)
        file = Path(folder).expanduser() / "admin-token"
        token = os.environ.get("PICKBEST_ADMIN_TOKEN") or (file.read_text().strip() if file.exists() else None)
    if not token:
        raise Refused("No token. Start the service with `make run`, or set PICKBEST_URL and PICKBEST_TOKEN.")
    return httpx.Client(base_url=URL, headers={"Authorization": f"Bearer {token}"}, timeout=60, trust_env=not local)


def post(http: httpx.Client, path: str, body: Json) -> Json:
    """Retry on a broken connection or a busy server. The key makes that safe: a repeat gets the first reply."""
    headers = {"Idempotency-Key": uuid.uuid4().hex}
    for attempt in range(ATTEMPTS):
        time.sleep(0.05 * (2**attempt - 1))
        try:
            response = http.post(path, json=body, headers=headers)
        except httpx.TransportError:
            continue
        if response.is_success:
            return response.json()
        if response.status_code not in (502, 503, 504):
            raise Refused(f"{response.status_code}: {response.text}")
    raise Refused(f"No answer from {URL}. Is the service running?")


def work(session: str, simulate: Simulate) -> None:
    """Simulate what the service asks for, until it says stop."""
    worker = f"{socket.gethostname()}-{os.getpid()}"
    results: list[Json] = []
    with connect() as http:
        while True:
            step = post(http, f"{session}/observations", {"observations": results, "next": 1, "worker": worker})
            if step["action"] == "stop":
                return
            if step["decision"]["status"] == "paused":
                raise Refused(step["wait_reason"])
            time.sleep(step["retry_after"] or 0)
            results = [assignment | attempt(simulate, assignment) for assignment in step["assignments"]]


def attempt(simulate: Simulate, assignment: Json) -> Json:
    try:
        return simulate(assignment["params"], assignment["seed"])
    except Exception as error:
        return {"error": repr(error)}


def arguments(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--workers", type=int, default=4, help="worker processes (default: 4)")
    parser.add_argument("--session", help="the session's name; give the same one on each machine (default: a new one)")
    parser.add_argument("--seed", type=int, help="the session's seed (default: random)")
    return parser


def run(definition: Json, simulate: Simulate, options: argparse.Namespace) -> None:
    """Create the session, drive it to its decision with several processes, and print that."""
    name = options.session or f"{definition['name']}-{uuid.uuid4().hex[:6]}"
    session = f"{SESSIONS}/{name}"
    try:
        with connect() as http:
            post(http, SESSIONS, definition | {"name": name, "seed": options.seed})
            with ProcessPoolExecutor(options.workers) as pool:
                list(pool.map(work, [session] * options.workers, [simulate] * options.workers))
            report(http.get(session).json())
    except Refused as refusal:
        sys.exit(str(refusal))


def report(session: Json) -> None:
    print(f"Session {session['name']}")
    for system in session["systems"]:
        limited = "".join(f"  {output['name']}={output['mean']:.2f}" for output in system["constraints"])
        print(f"  {system['name']:<12} n={system['n']:<5} mean={system['mean']:.2f}{limited}  {system['state']}")
    decision = session["decision"]
    print(f"Selected {decision['selected']} after {decision['observations_used']} replications ({decision['reason']}).")
    print(decision["guarantee"]["statement"])
    for warning in decision["warnings"]:
        print(f"Warning: {warning['message']}")
