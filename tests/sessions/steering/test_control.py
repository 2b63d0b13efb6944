import pytest

from tests.cases import names, simulator, table, terms
from tests.servers import SESSIONS, keys, ok, problem, result

DATA = table(4, [0, 1.5, -3], loads=[-2, -2, 2])


def test_pause_stop_and_resume(server):
    simulate, definition = simulator(DATA), {"systems": names(3), **terms("kn++", None, 3)}
    whole, session = server.create(**definition), server.create(**definition)
    held = session.take(7)
    ok(session.post("pause"))
    assert session.tell(*(a | simulate(a) for a in held[:4]), next=1)["action"] == "wait"
    stopped = ok(session.post("stop"))["decision"]
    assert (stopped["reason"], stopped["guarantee"]["kind"]) == ("stopped_by_user", "none")
    assert session.tell(*(a | simulate(a) for a in held[4:]))["decision"] == stopped
    ok(session.post("resume"))
    assert session.work(simulate) == whole.work(simulate)
    problem(session.post("resume", {"stopping": {"rule": "eoc", "beta": 1}}), 422, field="stopping")


def test_a_tighter_target_and_more_systems(server):
    definition = {
        "systems": names(2),
        "procedure": {"name": "ll", "n0": 5},
        "stopping": {"rule": "eoc", "beta": 5},
        "budget": 12,
    }
    session, simulate = server.create(**definition), simulator(table(1, [0, 0.3, 3]))
    assert session.work(simulate, count=10)["observations_used"] == 10
    problem(session.post("systems", {"systems": ["s2"]}), 409, "session_stopped")
    ok(session.post("resume", {"stopping": {"rule": "eoc", "beta": 0.01}}))
    problem(session.post("systems", {"systems": ["s2"]}), 422, field="budget")
    for _ in range(2):
        assert len(ok(session.post("systems", {"systems": ["s2"], "budget": 100}))["systems"]) == 3
    problem(session.post("systems", {"systems": [{"name": "s2", "params": {"x": 1}}]}), 409, "system_exists")
    assert session.work(simulate, count=5)["selected"] == "s2"
    ok(server.http.post(SESSIONS, json={"name": session.name, "goal": "max", **definition}))  # Workers still send this.
    staged = server.create(procedure={"name": "kn", "delta": 1})
    assert "add_systems" in problem(staged.post("systems", {"systems": ["c"]}), 409, "systems_fixed")
    assert staged.clone(add_systems=["c"]).column("name") == ["a", "b", "c"]


def same_state(one, other):
    assert one.column("n") == other.column("n")
    assert one.column("mean") == pytest.approx(other.column("mean"), rel=1e-12)
    assert one.decision()["selected"] == other.decision()["selected"]


def test_a_clone_under_another_procedure_replays_the_data(server):
    source, simulate = server.create(systems=names(3), **terms("equal", "budget", 3)), simulator(DATA)
    source.work(simulate, count=45)
    clone = source.clone(procedure=terms("kn", None, 3)["procedure"], budget=5000)
    direct = server.create(systems=names(3), **terms("kn", None, 3))
    clone.work(simulate, count=5), direct.work(simulate, count=5)
    same_state(clone, direct)
    assert (clone.read()["seed"], clone.items("history")[0]["detail"]["source"]) == (source.read()["seed"], source.name)
    limited = {
        "name": "x",
        "procedure": {"name": "agk", "delta": 1},
        "constraints": [{"name": "no", "max": 1, "tolerance": 1}],
    }
    assert "'no'" in problem(source.post("clone", limited), 422, field="constraints")
    problem(source.post("clone", {"name": clone.name}), 409, "session_exists")
    problem(
        source.post("clone", {"name": "x", "without": [{"system": "s0", "replication": 99}]}),
        422,
        "unknown_observation",
    )


def test_case_10_a_clone_without_a_bogus_value_equals_a_clean_run(server):
    simulate, definition = simulator(DATA), {"systems": names(3), "seed": 1, **terms("kn++", None, 3)}
    clean, spoilt = server.create(**definition), server.create(**definition, budget=30)
    clean.work(simulate)
    assert spoilt.work(lambda a: {"value": 1e6} if keys([a]) == [("s2", 2)] else simulate(a))["selected"] == "s2"
    clone = spoilt.clone(without=[{"system": "s2", "replication": 2}], budget=5000)
    (again,) = clone.take()
    assert (keys([again]), again["seed"]) == ([("s2", 2)], clean.items("observations", system="s2")[1]["seed"])
    clone.tell(again | simulate(again))
    clone.work(simulate)
    same_state(clone, clean)
    assert spoilt.decision()["selected"] == "s2"


def test_case_10_for_results_that_were_never_numbered(server):
    clean, spoilt = server.create(), server.create()
    values = [("a", 1), ("b", 5), ("a", 1e6), ("a", 2), ("b", 6), ("a", 2e6), ("a", 4), ("b", 4)]
    spoilt.tell(*({"system": system, "value": value} for system, value in values))
    clean.tell(*({"system": system, "value": value} for system, value in values if value < 100))
    without = [{"system": "a", "replication": number} for number in (4, 2)]
    clone = spoilt.clone(without=without)
    same_state(clone, clean)
    assert keys(clone.observations()) == keys(clean.observations())
    assert spoilt.clone(without=without, renumber=False).column("n") == [1, 3]


def test_case_17_a_session_is_deleted_and_created_again(server, launch):
    second = launch(server.database_url).wait()
    old = server.create()
    old.through(second).tell(result("a", 1, 1.0), next=2)
    archive = old.export(what="archive")
    assert server.http.delete(old.path).status_code == 204
    problem(second.http.get(old.path), 404)
    new = server.create(name=old.name, systems=["x", "y", "z"])
    for process in (server, second):
        here = new.through(process)
        assert (here.column("name"), here.column("received"), here.column("pending")) == (
            ["x", "y", "z"],
            [0] * 3,
            [0] * 3,
        )
        assert (here.observations(), here.items("workers"), len(here.items("history"))) == ([], [], 1)
        problem(here.post("observations", result("x", 1, 1.0, session_id=old.id)), 409, "session_replaced")
    problem(server.http.post("/v1/projects/default/restore", content=archive), 409, "session_exists")


def test_auto_records_its_version_takes_more_systems_and_names_those_that_trail(server):
    session, simulate = server.create(systems=names(2), **terms("auto", None, 2)), simulator(table(1, [0, 0.1, -9, 4]))
    assert session.read()["procedure"]["version"] == 2
    session.tell(*(assignment | simulate(assignment) for assignment in session.take(10)))
    ok(session.post("systems", {"systems": names(4)}))
    assert session.work(simulate, count=4)["guarantee"]["kind"] == "empirical"
    assert session.column("state") == ["trailing"] * 3 + ["selected"]


@pytest.mark.parametrize(("k", "each"), [(500, 1), (2, 250)])
@pytest.mark.parametrize("renumber", [None, False])
def test_a_clone_leaves_out_as_many_as_are_documented(server, k, each, renumber):
    source, last = server.create(systems=names(k), budget=10_000), 2 * each + 1
    source.tell(*({"system": system, "value": r} for r in range(1, last + 1) for system in names(k)))
    without = [{"system": system, "replication": r} for system in names(k) for r in range(2, last, 2)]
    clone = source.clone(without=without, renumber=renumber)
    assert [(item["system"], item["replication"], item["value"]) for item in clone.observations()] == [
        (system, r if renumber is False else (r + 1) // 2, r) for r in range(1, last + 1, 2) for system in names(k)
    ]
