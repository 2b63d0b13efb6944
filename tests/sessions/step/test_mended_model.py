"""A model has a bug, failures pause its session, and the bug is mended."""

import random
import re
import shlex
import subprocess
import uuid

import pytest

from pickbest import Client, SessionPaused
from tests.servers import BIN, PATIENCE, TOKEN, Session, environment, ok, result

QUICK = {"procedure": {"name": "equal", "n0": 3}, "budget": 6}


def fail(session, worker, count=1):
    """Until the session gives this worker nothing more. Return the failures, and the last step."""
    step, failures = session.ask(count, worker=worker), 0
    while step["action"] == "sample":
        failures += len(step["assignments"])
        assert failures < 50, "it never ends"
        step = session.tell(*(job | {"error": "a bug"} for job in step["assignments"]), next=count, worker=worker)
    return failures, step


def test_a_new_worker_goes_on_while_no_value_is_stored(server):
    session = server.create(**QUICK)
    assert fail(session, "old")[0] == 3
    assert [fail(session, worker)[0] for worker in ("old", None, "also broken", "also broken")] == [0, 0, 3, 0]
    assert "a worker under a new name" in session.ask()["wait_reason"]
    assert session.tell({"system": "b", "error": "late"}, next=1, worker="failing")["action"] == "wait"
    jobs = session.take(6, worker="mended")
    decision = session.tell(*(job | {"value": job["seed"]} for job in jobs))["decision"]
    assert (decision["observations_used"], decision["warnings"]) == (6, [])
    resumed = [event["detail"] for event in session.items("history") if event["kind"] == "resumed"]
    assert resumed == [{"worker": "also broken"}, {"worker": "mended"}]


def test_the_old_failures_are_forgotten(server):
    session = server.create(**QUICK)
    first, second = session.take(2, worker="old")
    session.tell(*[first | {"error": "a bug"}] * 3, *[second | {"error": "a bug"}] * 2, worker="old")
    assert ok(session.post("resume"))["decision"]["warnings"] == []
    assert session.tell(second | {"error": "no licence"})["decision"]["status"] == "running"


@pytest.mark.parametrize("steps", [("pause", "fail"), ("fail", "pause"), ("fail", "archive", "unarchive")])
def test_a_pause_by_a_user_stays(server, steps):
    session = server.create(**QUICK)
    (job,) = session.take(worker="old")
    for step in steps:
        session.tell(*[job | {"error": "a bug"}] * 3, worker="old") if step == "fail" else ok(session.post(step))
    assert "new name" not in session.ask(worker="new")["wait_reason"]
    ok(session.post("resume"))
    assert [fail(session, worker)[0] for worker in ("old", "new")] == [3, 3]


def test_once_a_value_is_stored_the_error_gives_the_command(server):
    project = uuid.uuid4().hex
    ok(server.http.post("/v1/projects", json={"name": project}), 201)
    session = server.create(**QUICK)
    session.tell(result("a", 1, 1.0))
    fail(session, "old")
    assert f"then run `pickbest resume {session.name}`" in session.ask(worker="new")["wait_reason"]
    ok(server.http.post(f"/v1/projects/{project}/restore?name=moved", content=session.export(what="archive")), 201)
    moved = Session(server, "moved", None)
    moved.path = f"/v1/projects/{project}/sessions/moved"
    assert f"`pickbest resume moved --project {project}`" in moved.warnings()["replication_failed"]


def test_through_the_python_client(one_server):
    with Client(one_server.url, TOKEN, "default") as client:
        session = client.session(one_server.create(**QUICK).name)
        for _ in range(2):
            with pytest.raises(SessionPaused, match="ZeroDivisionError"):
                session.run(lambda job: 1 / 0, workers=2, progress=False)
        decision = session.run(lambda job: random.Random(job.seed).random(), workers=2, progress=False)
    assert (decision.status, list(decision.warnings)) == ("stopped", [])


def test_through_the_command(one_server):
    def pickbest(*arguments):
        env = environment(url=one_server.url, token=TOKEN)
        return subprocess.run([BIN / "pickbest", *arguments], env=env, text=True, capture_output=True, timeout=PATIENCE)

    session = one_server.create(**QUICK)
    fail(session, "old")
    once = pickbest("work", session.name, "--", "sh", "-c", "test {system} = a && echo {seed}")
    assert (once.returncode, session.column("received")) == (1, [1, 0])
    assert pickbest(*shlex.split(re.search("`pickbest (resume .*?)`", once.stderr)[1])).returncode == 0
    assert session.work(lambda job: {"value": job["seed"]})["observations_used"] == 6
