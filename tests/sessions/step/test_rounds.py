"""Long and large sessions, in which the procedure looks at the data once for several steps."""

import numpy as np
import pytest

from app.operations.checking import check_sessions
from app.settings import Settings
from app.storage.database import Database
from tests.cases import names, simulator, table
from tests.helpers import make
from tests.selection.driver import absorb_all, run
from tests.servers import Session, keys, ok

K = 1100
MEANS = -np.arange(K) / 4
AUTO = {"name": "auto", "delta": 0.25, "n0": 4}
DATA = table(5, MEANS, length=1500)
SIMULATE = simulator(DATA)


def answer(session, jobs, simulate=SIMULATE, **more):
    return session.tell(*(job | simulate(job) for job in jobs), **more)


def past_the_first_stage(server, procedure=AUTO, simulate=SIMULATE, **more):
    session = server.create(systems=names(K), procedure=procedure, **more)
    answer(session, ({"system": name, "replication": r} for name in names(K) for r in range(1, 5)), simulate)
    return session


def long_session(server, **definition):
    """Of three equal systems, with 2,400 results. Its rounds have nine."""
    session, simulate = server.create(systems=names(3), **definition), simulator(table(2, [0, 0, 0], length=3000))
    answer(session, ({"system": name, "replication": r} for name in names(3) for r in range(1, 801)), simulate)
    return session, simulate


def test_a_procedure_that_decides_by_stages_ends_as_without_rounds(one_server):
    definition, data = {"procedure": {"name": "kn++", "delta": 0.05, "n0": 340}}, table(4, [0, 0.05, 0.1])
    session = one_server.create(systems=names(3), **definition)
    answer(session, session.take(1000), simulator(data))
    session.work(simulator(data), count=7)
    state, _ = run(make(3, **definition), data)
    assert session.column("n") == state.n[0].tolist()
    assert state.n.sum() > 1200


@pytest.mark.parametrize("procedure", [{"name": "auto", "delta": 1e-4}, {"name": "ocba"}], ids=lambda p: p["name"])
def test_every_result_shows_at_once_and_the_budget_is_met_exactly(server, procedure):
    session, simulate = long_session(server, procedure=procedure, budget=2425)
    step, evidence = session.ask(), set()
    for used in range(2401, 2426):
        step = answer(session, step["assignments"], simulate, next=1)
        read = session.read()
        assert step["decision"] == read["decision"]
        assert step["decision"]["observations_used"] == sum(system["n"] for system in read["systems"]) == used
        evidence.add(step["decision"]["evidence"]["eoc"])
        if used == 2403:
            assert all(item["used"] for item in session.items("observations", cursor=2400))
    assert step["decision"]["reason"] == "budget_spent"
    assert 2 < len(evidence) < 10


def test_results_that_nobody_asked_for_are_judged_at_once(one_server):
    session, _ = long_session(one_server, procedure={"name": "auto", "delta": 1e-4})
    assert session.tell({"system": "s1", "value": 1e4})["decision"]["leader"] == "s1"
    assert session.tell({"system": "s2", "value": 1e5})["decision"]["leader"] == "s2"


def test_a_stop_by_hand_rests_on_every_result(one_server):
    session, _ = long_session(one_server, procedure={"name": "ocba"}, budget=10_000)
    leader = session.decision()["leader"]
    (job,) = session.take()
    session.tell(job | {"value": -1e6 if job["system"] == leader else 1e6})
    assert session.decision()["leader"] == leader
    assert ok(session.post("stop", {}))["decision"]["selected"] != leader


def in_rounds(procedure):
    """What the procedure does with no service around it."""
    state, size = procedure.start(np.array([1])), np.array([K // 50])
    absorb_all(procedure, state, [DATA], procedure.required(state))
    while state.running[0]:
        absorb_all(procedure, state, [DATA], state.n + procedure.plan(state, 0 * state.n, size, size))
    return state.n[0].tolist()


@pytest.mark.parametrize("paired", [False, True])
def test_two_servers_in_turn_take_a_large_session_the_way_of_its_procedure(server, launch, paired):
    session = past_the_first_stage(server, common_random_numbers=paired)
    both, step = [session, session.through(launch(server.database_url).wait())], session.ask(11)
    for turn in range(10_000):
        if (step := answer(both[turn // 3 % 2], step["assignments"], next=11))["action"] == "stop":
            break
    assert step["decision"]["selected"] in ("s0", "s1")
    assert session.column("n") == in_rounds(make(K, AUTO, common_random_numbers=paired))
    database = Database(settings := Settings(database_url=server.database_url))
    assert list(check_sessions(settings, database, session.name)) == [(f"default/{session.name}", [])]
    database.engine.dispose()


def test_no_part_of_a_plan_is_dropped_when_asks_do_not_divide_it(one_server):
    whole, split = (past_the_first_stage(one_server, seed=1) for _ in range(2))
    planned = keys(whole.take(11) + whole.take(11))
    first = split.take(1) + split.take(19)
    assert set(planned) <= set(keys(first + answer(split, first, next=19)["assignments"]))


def test_an_archive_from_the_middle_of_a_round_goes_on_as_the_session_does(one_server):
    session = past_the_first_stage(one_server)
    answer(session, session.take(7))
    archive, moved = session.export(what="archive"), Session(one_server, f"{session.name}-moved", None)
    ok(one_server.http.post(f"/v1/projects/default/restore?name={moved.name}&systems=false", content=archive), 201)
    assert moved.decision()["observations_used"] == session.decision()["observations_used"] == 4 * K + 7
    assert keys(moved.take(15)) == keys(session.take(15))


@pytest.mark.parametrize("paired", [False, True])
def test_busy_workers_get_what_they_ask_for_in_any_order(one_server, paired):
    procedure, simulate = AUTO | {"keep_busy": True, "delta": 0.02}, simulator(table(6, MEANS / 100, length=8000))
    session = past_the_first_stage(one_server, procedure, simulate, common_random_numbers=paired)
    slow, jobs = session.take(1000), session.take(1000)
    for _ in range(4):
        jobs = answer(session, jobs, simulate, next=1000)["assignments"]
        assert min(len(jobs), len(slow)) >= 900


def test_a_system_that_is_added_in_the_middle_of_a_round_is_run_first(server, launch):
    session = past_the_first_stage(server)
    answer(session, session.take(3))
    ok(session.post("systems", {"systems": ["new"]}, params={"systems": "false"}))
    afresh = session.through(launch(server.database_url).wait())
    assert keys(afresh.take(1)) + keys(session.take(3)) == [("new", r) for r in range(1, 5)]


def test_idle_workers_wait_and_the_session_goes_on_when_results_come(one_server):
    session, held = past_the_first_stage(one_server), []
    while jobs := session.take(1000):
        held += jobs
    assert session.ask()["action"] == "wait"
    assert answer(session, held, next=1)["action"] == "sample"
