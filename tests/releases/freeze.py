"""`python -m tests.releases.freeze FOLDER` freezes what this release stores. A frozen folder is never changed."""

import gzip
import itertools
import json
import os
import random
import sys
import tempfile
from pathlib import Path

from app.operations.backups import back_up
from app.selection.procedures.registry import PROCEDURES
from app.settings import Settings
from app.storage.database import Database
from tests.cases import CASES, QUESTIONS, terms
from tests.postgres import BINARIES, Postgres
from tests.servers import Server, ok

EVALUATIONS = "/v1/projects/default/evaluations"
SYSTEMS = [
    {"name": name, "params": {"mean": mean}} for name, mean in [("a", 0), ("Größe", 0.8), ("=1", 0.5), ("d", -1)]
]
ASKED = [("auto", "common numbers", kind) for kind in ("beat", "top", "pareto", "quantile")]
EVERYDAY = {
    "constraints": [{"name": "late", "max": 0.4, "tolerance": 0.1}, {"name": "size", "max": 0.6, "tolerance": 0.1}],
    "exact": ["size"],
    "failure_value": {"value": -3, "metrics": {"late": 1}},
}
_AUTO = {"name": "auto", "delta": 1, "n0": 3}
IN_ROUNDS = {
    "many": {"grid": {"mean": [-i / 2 for i in range(1001)]}, "procedure": _AUTO, "common_random_numbers": True},
    "long": {"grid": {"mean": [0, 0.01]}, "procedure": {"name": "ocba", "n0": 600}, "budget": 1250},
}

_NAMED = {"goal": "max", "procedure": _AUTO, "value": "profit", "unit": "€", "baseline": {"mean": -2}, "seed": 1}
_LEASED = {"common_random_numbers": True, "lease_seconds": 366 * 86400}
_SPACE = {"mean": {"min": -3, "max": 1}, "n": {"min": 1, "max": 9, "step": 1}, "rule": ["a", "b"]}
IN_STAGES = {
    "estimating": _NAMED | _LEASED | {"grid": {"mean": [0, 1]}, "estimate_runs": 6, "max_seed": 500},
    "reusing": _NAMED | _LEASED | {"grid": {"mean": [0, 1, 1.2]}, "reuse": "estimating", "max_seconds": 10**6},
    "searching": _NAMED | _LEASED | {"space": _SPACE, "require": ["mean < n"], "budget": 80, "baseline": None},
}
IN_STAGES["finalists"] = IN_STAGES["searching"]


def simulate(job):
    """By `random`, whose stream Python promises to keep."""
    rng = random.Random(f"{job['seed']} {job['system']}")
    value, load = (sum(rng.random() for _ in range(12)) - 6 for _ in "12")
    metrics = {"load": load - 0.7, "late": float(load > 0.7), "size": job["params"]["mean"]}
    return {"value": job["params"]["mean"] + value, "metrics": metrics}


def finish(session, held):
    session.tell(*(job | simulate(job) for job in held))
    decision = session.work(simulate, count=16)
    if session.name == "searching":  # Its model may round otherwise on another machine, or be improved.
        return [decision["status"], bool(decision["selected"]), decision["estimated"]["runs"]]
    return [session.column("n"), *(decision[field] for field in ("reason", "selected", "subset"))]


def begin(server, number, name, rule, kind=None, **more):
    """Past the first stage where there is more, with leases out, a failure, and a result behind a gap."""
    definition = {
        "name": f"s{number}",
        "systems": SYSTEMS,
        "seed": number,
        "lease_seconds": 366 * 86400,
        "tags": [name],
        "max_seed": None if number % 4 else 60,  # So few that systems take over each other's seeds.
        **more,
    }
    if kind:
        definition["question"] = QUESTIONS[kind] | ({"baseline": "=1"} if kind == "beat" else {})
    session = server.create(
        **definition,
        **terms(name, rule, 4, scale=0.5 if PROCEDURES[name].stopping_rules or name in ("auto", "kn++", "kn") else 1),
    )
    for count in (12,) if name == "subset" else (20, 2):
        session.tell(*(job | simulate(job) for job in session.take(count)), worker="early")
    if session.decision()["status"] != "running":  # These seeds made it too easy to be caught in mid-run.
        assert number < 1000, (name, rule, session.decision())
        return begin(server, number + 100, name, rule, kind, **more)
    *held, last = session.take(4, worker="late")
    session.tell(*(job | {"error": "no licence"} for job in held[:1]), *([last | simulate(last)] if held else []))
    return session, held[1:] if "failure_value" in more else held or [last]


def begin_a_round(server, name):
    """A grid with results that the procedure has not looked at, and part of a plan left."""
    session = server.create(name=name, systems=None, seed=1, lease_seconds=366 * 86400, **IN_ROUNDS[name])
    while session.read()["phase"] == "first_stage":
        session.tell(*(job | simulate(job) for job in session.take(1000)))
    session.tell(*(job | simulate(job) for job in session.take(2)))
    return session, session.take(1)


def begin_a_stage(server, name):
    """In the phase that its name says. The one with a clock holds no lease, so that its time stands."""
    session = server.create(name=name, systems=None, **IN_STAGES[name])
    reached = {"estimating": "estimating", "finalists": "first_stage"}.get(name)
    for step in itertools.count():
        if (session.read()["phase"] == reached) if reached else step == (12 if name == "searching" else 1):
            break
        session.tell(*(job | simulate(job) for job in session.take(3)))
    *held, last = session.take(3)
    session.tell(last | simulate(last))
    if name == "reusing":
        ok(session.post("release"))
    return session, held


def as_read(session):
    """Without what a search's model works out for the reader."""
    read = session.read()
    read.get("search", {}).pop("effects", None)
    return read


def freeze(url, file):
    server = Server(Path(tempfile.mkdtemp()), url).launch().wait()
    try:
        begun = [begin(server, number, *case) for number, case in enumerate(CASES + ASKED)]
        begun.append(begin(server, 99, "auto", "common numbers", **EVERYDAY))
        begun += [begin_a_round(server, name) for name in IN_ROUNDS]
        begun += [begin_a_stage(server, name) for name in IN_STAGES]
        ok(server.http.post("/v1/users", json={"name": "ada"}), 201)
        ok(server.http.put("/v1/projects/default/members/ada", json={"role": "viewer"}))
        token = ok(server.http.post("/v1/tokens", json={"name": "t", "user": "ada", "expires_in_days": 36_000}), 201)
        plan = ok(begun[0][0].post("plan", {"delta": 1, "macro_replications": 50, "wait_seconds": 600}))
        sessions = [
            {"read": as_read(s), "observations": s.observations(), "history": s.items("history"), "held": h}
            for s, h in begun
        ]
        file.with_suffix(".pickbest").write_bytes(begun[0][0].export(what="archive"))
        back_up(Database(Settings(database_url=url)), backup := server.folder / "backup")
        file.with_suffix(".backup.gz").write_bytes(gzip.compress(backup.read_bytes()))
        for record, (session, held) in zip(sessions, begun, strict=True):
            record["ending"] = finish(session, held)
        expected = {"sessions": sessions, "viewer": token["token"], "plan": plan}
        file.with_suffix(".json.gz").write_bytes(gzip.compress(json.dumps(expected).encode()))
    finally:
        server.close()


if __name__ == "__main__":
    (folder := Path(sys.argv[1])).mkdir()
    os.environ["PATH"] = f"{BINARIES}{os.pathsep}{os.environ['PATH']}"
    freeze(f"sqlite:///{tempfile.mkdtemp()}/frozen.db", folder / "sqlite")
    postgres = Postgres()
    try:
        freeze(postgres.create("frozen"), folder / "postgresql")
    finally:
        postgres.close()
