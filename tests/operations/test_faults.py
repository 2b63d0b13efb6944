import json
import random
import resource
import signal
import socket
import sqlite3
import statistics
import subprocess
import sys
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import cycle, islice

import pytest

from app.settings import Settings
from app.storage.database import Database
from tests.operations.faults import Storm, wait_for
from tests.servers import BIN, PATIENCE, TOKEN, ok, problem, result

SYSTEMS = [{"name": f"s{i}", "params": {"mean": i / 5}} for i in range(5)]
SEARCH = {
    "systems": None,
    "space": {"a": {"min": 0, "max": 40, "step": 1}, "b": {"min": 0, "max": 10}},
    "require": ["a + 2*b <= 40"],
    "baseline": {"a": 3, "b": 1},
    "procedure": {"name": "auto"},
    "budget": 150,
    "estimate_runs": 20,
    "lease_seconds": 1,
}


def ending(session):
    return session.column("n"), session.decision()["selected"], session.decision()["reason"]


def stored(session):
    query = {"limit": 10_000, "cursor": ""}
    while query["cursor"] is not None:
        page = ok(session.server.http.get(f"{session.path}/observations", params=query))
        yield from ((session.name, item["system"], item["value"]) for item in page["items"])
        query["cursor"] = page["next_cursor"]


def check_search(session, jobs):
    """`jobs` are all the assignments that reached a worker, whether or not their results came back."""
    runs, decision = session.observations(), session.decision()
    assert all(job["params"]["a"] + 2 * job["params"]["b"] <= 40 for job in jobs)
    handed_out = {(job["system"], job["replication"], job["seed"]) for job in jobs}
    assert len(handed_out) == len({key[:2] for key in handed_out}) <= SEARCH["budget"]
    assert {(run["system"], run["replication"], run["seed"]) for run in runs} <= handed_out
    assert decision["observations_used"] == sum(run["used"] for run in runs)

    stages = {stage: [run for run in runs if run.get("stage") == stage] for stage in ("search", None, "estimate")}
    assert session.read()["search"]["runs"] == len(stages["search"]) > 0
    assert sum(session.column("received")) == len(stages[None]) > 0
    seeds = [{run["seed"] for run in each} for each in stages.values()]
    assert len(set.union(*seeds)) == sum(map(len, seeds))
    won, today = (
        [run["value"] for run in stages["estimate"] if run["system"] == name]
        for name in (decision["selected"], decision["estimated"]["baseline"])
    )
    assert len(won) == len(today) == decision["estimated"]["runs"] == SEARCH["estimate_runs"]
    assert decision["estimate"] == pytest.approx(statistics.mean(won))
    assert decision["gain"] == pytest.approx(statistics.mean(won) - statistics.mean(today))


@pytest.mark.parametrize(
    ("new_database", "count"),
    [
        *[("sqlite", 8), ("postgresql", 9)],
        *(
            pytest.param(*case, marks=pytest.mark.reference)
            for case in [("sqlite", 1000), ("postgresql", 666), ("pgbouncer", 340)]
        ),
    ],
    indirect=["new_database"],
)
def test_nothing_is_lost_or_counted_twice_through_faults(launch, new_database, postgres, tmp_path, count, request):
    url = new_database()
    first, second = (server.wait() for server in [launch(url), launch(url)])
    endless = [
        first.create(name="unnumbered", budget=10**6),
        first.create(
            systems=[SYSTEMS[0], SYSTEMS[0] | {"name": "twin"}],
            procedure={"name": "auto", "delta": 1e-4, "alpha": 1e-9},
            lease_seconds=1,
        ),
    ]
    definition, screened = {"systems": SYSTEMS, "procedure": {"name": "kn++", "delta": 0.2}, "lease_seconds": 1}, []
    searches = []

    def keep_one_of_each_running():
        if not searches or searches[-1].decision()["status"] == "stopped":
            n = len(searches)
            searches.append(first.create(name=f"search-{n}", seed=n, common_random_numbers=n % 2 == 0, **SEARCH))
        if not screened or screened[-1].decision()["status"] == "stopped":
            screened.append(first.create(seed=len(screened), **definition))

    storm = Storm([first, second], postgres, tmp_path, seed=1)
    faults = [storm.kill_a_server, *[storm.drop_a_reply] * 4, *[storm.kill_a_worker] * 3]
    if new_database.kind != "sqlite":
        faults.append(storm.restart_postgresql)
    if new_database.kind == "pgbouncer":
        faults.append(partial(storm.restart_pgbouncer, request.getfixturevalue("pgbouncer")))
    faults = list(islice(cycle(faults), count))
    try:
        storm.blow(faults, keep_one_of_each_running)
        # An estimate is short, so a few faults wait for one.
        wait_for(lambda: (read := searches[-1].read())["phase"] == "estimating" or read["decision"]["selected"])
        for fault in (storm.kill_a_worker, storm.kill_a_server, storm.drop_a_reply):
            fault()
        for session in endless:
            ok(session.post("pause"))
        wait_for(lambda: all(each[-1].decision()["status"] == "stopped" for each in (screened, searches)))
    finally:
        storm.close()

    acknowledged = {tuple(json.loads(line)) for line in storm.journal.read_text().splitlines()}
    found = Counter(key for session in endless + screened + searches for key in stored(session))
    print(f"{count + 3} faults, {len(acknowledged):,} acknowledged, {len(screened)} KN++, {len(searches)} searches")
    assert {name for name, *_ in acknowledged} == {session.name for session in endless + screened + searches}
    assert ({found[key] for key in acknowledged}, set(found.values())) == ({1}, {1})
    assert json.loads(subprocess.check_output([BIN / "pickbest", "check", "--json"], env=first.env))["faults"] == []
    assigned = list(map(json.loads, storm.assigned.read_text().splitlines()))
    for session in searches:
        check_search(session, [job for name, job in assigned if name == session.name])
    for seed, session in enumerate(screened):
        calm = first.create(seed=seed, **definition | {"lease_seconds": 600})
        calm.work(lambda job: {"value": random.Random(job["seed"]).gauss(job["params"]["mean"])}, count=20)
        assert ending(session) == ending(calm)
    assert "internal_error" not in first.log.read_text() + second.log.read_text()


def unavailable(response):
    problem(response, 503, "database_unavailable")
    assert int(response.headers["Retry-After"]) > 0


@pytest.mark.parametrize("new_database", ["postgresql"], indirect=True)
def test_case_9_postgresql_goes_away_or_fills_up(server, postgres):
    session = server.create()
    one, two, three = (job | {"value": 1.5} for job in session.take(3))
    postgres.stop("fast")
    postgres.start()
    assert session.tell(one)["accepted"] == 1
    postgres.stop("immediate")
    try:
        for response in (session.post("observations", two), server.http.get(session.path), server.http.get("/readyz")):
            unavailable(response)
        ok(server.http.get("/healthz"))
    finally:
        postgres.start()
    assert session.tell(two)["accepted"] == 1

    def run(sql):
        with Database(Settings(database_url=server.database_url)).write() as connection:
            connection.exec_driver_sql(sql)

    run("CREATE FUNCTION no_room() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RAISE disk_full; END'")
    run("CREATE TRIGGER no_room BEFORE UPDATE ON sessions EXECUTE FUNCTION no_room()")
    refused = session.post("observations", three)
    run("DROP FUNCTION no_room CASCADE")
    unavailable(refused)
    assert (session.tell(three)["accepted"], len(session.observations())) == (1, 3)


@pytest.mark.skipif(sys.platform != "linux", reason="needs prlimit")
def test_sqlite_recovers_from_a_full_disk_and_sigterm_finishes_what_is_in_flight(launch, tmp_path):
    server = launch(f"sqlite:///{tmp_path}/full.db").wait()
    session, batch = server.create(budget=10**5), [result("a", r, r / 7) for r in range(1, 5001)]
    _, most = resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE)
    resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, ((tmp_path / "full.db-wal").stat().st_size, most))
    unavailable(session.post("observations", batch))
    unavailable(server.http.post("/v1/projects/default/restore", content=bytes(2**22)))
    assert "disk is full" in problem(server.http.get("/readyz"), 503)
    assert session.column("received") == [0, 0]
    resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (most, most))
    ok(server.http.get("/readyz"))
    assert session.tell(*batch)["accepted"] == 5000

    body = b'{"system": "b", "value": 2.5}'
    head = (
        f"POST {session.path}/observations HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer {TOKEN}\r\nExpect: 100-continue"
    )
    with socket.create_connection(("127.0.0.1", server.port)) as client, ThreadPoolExecutor() as threads:
        client.sendall(f"{head}\r\nContent-Length: {len(body)}\r\n\r\n".encode())
        assert client.recv(100).startswith(b"HTTP/1.1 100")
        server.process.send_signal(signal.SIGTERM)
        wait_for(lambda: "Waiting for connections to close" in server.log.read_text())
        client.sendall(body)
        assert b'"accepted":1' in threads.submit(client.makefile("rb").read).result(60)
    server.process.wait(PATIENCE)
    assert sqlite3.connect(tmp_path / "full.db").execute("SELECT count(*) FROM observations").fetchone() == (5001,)


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGTERM")
def test_a_request_that_outlasts_the_shutdown_gets_503(launch):
    server = launch(command=(BIN / "uvicorn", "app.main:app", "--timeout-graceful-shutdown", "1")).wait()
    head = f"POST /v1/advice HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer {TOKEN}\r\nExpect: 100-continue"
    with socket.create_connection(("127.0.0.1", server.port), PATIENCE) as client:
        client.sendall(f"{head}\r\nContent-Length: 2\r\n\r\n".encode())
        assert client.recv(100).startswith(b"HTTP/1.1 100")
        server.process.send_signal(signal.SIGTERM)
        assert client.recv(12) == b"HTTP/1.1 503"
