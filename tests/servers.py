"""Real server processes on real sockets, and a thin client for them."""

import os
import socket
import subprocess
import sys
import time
import uuid
from pathlib import Path

import httpx
import sqlalchemy as sa

from app.sessions.store.tables import leases, sessions
from app.settings import Settings
from app.storage.database import Database
from tests.cases import names, simulator, table
from tests.forking import Forked

BIN = Path(sys.executable).parent
PATIENCE = 900
"""Seconds after which a wait has failed. It only ends a test that hangs, so a busy machine never reaches it."""
TOKEN = "token-for-the-tests-only"
SESSIONS = "/v1/projects/default/sessions"
AWKWARD_NAMES = ["a/b", "50%", "s=5,S=20", "Größe", "<b>", "=1+1", "[red]x", "'quoted", "-1", "a;=b", "{seed}"]


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def environment(**settings):
    """This process's environment, with only the given PICKBEST_ variables."""
    inherited = {key: value for key, value in os.environ.items() if not key.startswith("PICKBEST_")}
    return inherited | {f"PICKBEST_{key.upper()}": str(value) for key, value in settings.items() if value is not None}


class Server:
    def __init__(self, folder, database_url=None, command=None, admin_token=TOKEN, **settings):
        """A `command` is really run. Without one, `pickbest serve` is forked."""
        self.folder, self.database_url, self.command = folder, database_url, command
        self.env = environment(data_dir=folder / "data", database_url=database_url, admin_token=admin_token, **settings)
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self.log = folder / f"server-{self.port}.log"
        self.http = httpx.Client(
            base_url=self.url, headers={"Authorization": f"Bearer {TOKEN}"}, timeout=PATIENCE, trust_env=False
        )
        self.process = None

    def launch(self):
        command = [*(self.command or (BIN / "pickbest", "serve")), "--port", str(self.port)]
        with self.log.open("ab") as log:
            if self.command:
                self.process = subprocess.Popen(command, env=self.env, cwd=self.folder, stdout=log, stderr=log)
            else:
                self.process = Forked(command, self.env, self.folder, self.log)
        return self

    def wait(self):
        deadline = time.monotonic() + PATIENCE
        while self.process.poll() is None and time.monotonic() < deadline:
            try:
                if self.http.get("/readyz").status_code == 200:
                    return self
            except httpx.TransportError:
                pass
            time.sleep(0.05)
        raise AssertionError(f"The server did not start:\n{self.log.read_text()}")

    def crash_and_restart(self):
        self.process.kill()
        self.process.wait()
        self.launch().wait()

    def close(self):
        self.http.close()
        self.process.terminate()
        self.process.wait(PATIENCE)

    def create(self, **definition):
        definition = {
            "name": uuid.uuid4().hex,
            "goal": "max",
            "systems": ["a", "b"],
            "procedure": {"name": "equal", "n0": 3},
        } | definition
        if definition["procedure"]["name"] == "equal" and "stopping" not in definition:
            definition.setdefault("budget", 1000)
        created = ok(self.http.post(SESSIONS, json=definition), 201)
        return Session(self, created["name"], created["id"])


def ok(response, status=200):
    assert response.status_code == status, response.text
    return response.json()


def problem(response, status, code=None, field=None):
    """Check that a response is this refusal, as a well-formed problem document, and return its detail."""
    document = ok(response, status)
    assert response.headers["content-type"] == "application/problem+json"
    assert document["status"] == status
    assert document["title"]
    assert code in (None, document["code"]), document
    assert field in (None, document["field"]), document
    return document["detail"]


class Session:
    def __init__(self, server, name, id):
        self.server, self.name, self.id = server, name, id
        self.path = f"{SESSIONS}/{name}"

    def through(self, server):
        return Session(server, self.name, self.id)

    def post(self, route, body=None, **request):
        return self.server.http.post(f"{self.path}/{route}", json=body, **request)

    def ask(self, count=1, **body):
        return ok(self.post("next", {"count": count, **body}))

    def take(self, count=1, **body):
        return self.ask(count, **body)["assignments"]

    def tell(self, *observations, **body):
        return ok(self.post("observations", {"observations": observations, **body}))

    def read(self):
        return ok(self.server.http.get(self.path))

    def decision(self):
        return ok(self.server.http.get(f"{self.path}/decision"))

    def column(self, field):
        return [system[field] for system in self.read()["systems"]]

    def warnings(self):
        return {warning["code"]: warning["message"] for warning in self.decision()["warnings"]}

    def observations(self):
        page = ok(self.server.http.get(f"{self.path}/observations", params={"limit": 10_000}))
        assert page["next_cursor"] is None
        return page["items"]

    def age_leases(self, seconds):
        """As if that long had passed, so that a test need not race the clock."""
        database = Database(Settings(database_url=self.server.database_url, data_dir=self.server.folder / "data"))
        mine = sa.select(sessions.c.id).filter_by(name=self.name).scalar_subquery()
        with database.write() as connection:
            earlier = leases.update().values(expires_at=leases.c.expires_at - seconds)
            connection.execute(earlier.where(leases.c.session_id == mine, leases.c.expires_at > 0))
            ends = connection.scalars(sa.select(leases.c.expires_at).where(leases.c.session_id == mine)).all()
        database.engine.dispose()
        return ends

    def items(self, route, **query):
        return ok(self.server.http.get(f"{self.path}/{route}", params=query))["items"]

    def clone(self, **changes):
        created = ok(self.post("clone", {"name": uuid.uuid4().hex, **changes}), 201)
        return Session(self.server, created["name"], created["id"])

    def export(self, **query):
        response = self.server.http.get(f"{self.path}/export", params=query)
        assert response.status_code == 200, response.text
        return response.content

    def work(self, simulate, count=1):
        """Be a worker until the stop. `simulate` turns an assignment into the fields of its result."""
        step = self.ask(count)
        while step["action"] != "stop":
            if step["action"] == "wait":
                assert step["decision"]["status"] == "running", step
                time.sleep(min(step["retry_after"], 0.1))
            step = self.tell(*(assignment | simulate(assignment) for assignment in step["assignments"]), next=count)
        return step["decision"]


def result(system, replication, value, **more):
    return {"system": system, "replication": replication, "value": value, **more}


def keys(items):
    return [(item["system"], item["replication"]) for item in items]


def pilot(server, **definition):
    """A session of three systems with ten results each."""
    session = server.create(systems=names(3), **definition)
    items = [{"system": system, "replication": r} for system in names(3) for r in range(1, 11)]
    session.tell(*(item | simulator(table(5, [0.0, 0.5, 1.0]))(item) for item in items))
    return session
