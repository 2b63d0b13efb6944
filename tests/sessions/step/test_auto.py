"""Version 2 of `auto`, through a server."""

import uuid

import pytest

from tests.cases import names, simulator, table
from tests.helpers import make
from tests.selection.driver import run
from tests.servers import SESSIONS, Session, ok, problem

SHARED = table(1, [0.0, 0.25, 0.3, -1], loads=[-1, -1, 1, -1]) + [3, 0] * table(2, [0.0])
LIMIT = {"name": "load", "max": 0, "tolerance": 0.5}


def auto(server, k=4, definition=None, **parameters):
    return server.create(systems=names(k), procedure={"name": "auto", **parameters}, **definition or {})


def steps(session, data, count, size=6):
    for _ in range(count):
        session.tell(*(job | simulator(data)(job) for job in session.take(size)))


@pytest.mark.parametrize(("goal", "constraints"), [("max", []), ("min", [LIMIT])])
def test_pairs_from_the_database_are_those_from_memory_also_after_a_move(server, goal, constraints):
    terms = {"goal": goal, "common_random_numbers": True, "constraints": constraints}
    data = SHARED * [1 if goal == "max" else -1, 1]
    session, procedure = auto(server, definition=terms, delta=0.3), make(4, {"name": "auto", "delta": 0.3}, **terms)
    steps(session, data, 15)
    archive, name = session.export(what="archive"), uuid.uuid4().hex
    ok(server.http.post(f"/v1/projects/default/restore?name={name}", content=archive), 201)
    moved, state = Session(server, name, None), run(procedure, data, count=6)[0]
    assert moved.decision()["within"] == pytest.approx(session.decision()["within"])
    decision = moved.work(simulator(data), count=6)
    assert (moved.column("n"), decision["selected"]) == (state.n[0].tolist(), f"s{procedure.leader(state)[0]}")
    assert decision["within"] == pytest.approx(procedure.within(state)[0])
    assert (decision["reason"], decision["within"] <= 0.3, decision["subset"]) == ("target_met", True, None)


def test_a_paired_session_takes_a_better_system_and_loses_it_again(server):
    data = table(1, [0.0, 0.1, 3], loads=[-2] * 3) + [3, 0] * table(2, [0.0])
    session = auto(server, 2, {"common_random_numbers": True, "constraints": [LIMIT]}, delta=0.01)
    steps(session, data, 4, size=20)
    assert ok(session.post("systems", {"systems": ["s2"]}))["decision"]["within"] is None
    twin = session.clone()
    assert session.work(simulator(data), count=20)["selected"] == "s2"
    steps(twin, data, 2)
    assert ok(twin.post("withdraw", {"system": "s2"}))["decision"]["leader"] in ("s0", "s1")


@pytest.mark.parametrize("ending", ["budget_spent", "stopped_by_user"])
def test_a_run_that_is_cut_short_says_how_close_it_came(one_server, ending):
    data, session = table(1, [0.0, 0.1, -9]), auto(one_server, 3, {"budget": 60}, delta=0.01)
    assert session.decision()["within"] is None
    steps(session, data, 2 if ending == "stopped_by_user" else 6, size=30)
    decision = ok(session.post("stop"))["decision"] if ending == "stopped_by_user" else session.work(simulator(data))
    assert (decision["reason"], decision["subset"], decision["guarantee"]["kind"]) == (
        ending,
        ["s0", "s1"],
        "empirical",
    )
    stated = float(decision["guarantee"]["statement"].split("is within ")[1].split()[0])
    assert 0.1 < decision["within"] <= stated < 1.01 * decision["within"]
    assert "could have been missed" in decision["guarantee"]["statement"]
    nearer, aim = session.read()["outlook"]
    assert decision["within"] > nearer["within"] > aim["within"] == 0.01
    assert 0 < nearer["more"] < aim["more"]


def test_a_budget_alone_sizes_the_first_stage_and_can_be_raised(one_server):
    definition = {
        "name": uuid.uuid4().hex,
        "goal": "max",
        "systems": names(4),
        "procedure": {"name": "auto"},
        "budget": 45,
    }
    session, simulate = one_server.create(**definition), simulator(table(3, [0.0, 0.2, 0.4, 0.5]))
    assert session.read()["procedure"]["n0"] == 5
    early = session.work(simulate, count=8)
    ok(session.post("resume", {"budget": 400}))
    late = session.work(simulate, count=30)
    assert [(d["reason"], d["observations_used"]) for d in (early, late)] == [
        ("budget_spent", 45),
        ("budget_spent", 400),
    ]
    assert late["within"] < early["within"] / 2
    assert ok(one_server.http.post(SESSIONS, json=definition))["procedure"]["n0"] == 5


def test_a_relative_delta_is_refused_near_zero_and_nothing_is_lost(one_server):
    session, simulate = auto(one_server, 2, relative_delta=0.01), simulator(table(1, [0.0, -3]))
    decision = session.work(simulate, count=40)
    assert (decision["reason"], decision["selected"], decision["guarantee"]["kind"]) == ("mean_near_zero", None, "none")
    assert "`relative_delta`" in session.warnings()["mean_near_zero"]
    assert session.clone(procedure={"name": "auto", "delta": 0.5}).decision()["selected"] == "s0"


@pytest.mark.parametrize(
    ("parameters", "budget", "words"),
    [
        ({}, None, "or a `budget`"),
        ({}, 7, "at least 8"),
        ({"version": 1}, 99, "is required"),
        ({"delta": 1, "relative_delta": 0.1}, None, "either"),
        ({"delta": 1, "version": 1, "rare": 0.1}, None, "version 1 has no `rare`"),
        ({"delta": 1, "proved": True, "lower": 0}, None, "both `lower` and `upper`"),
        ({"delta": 1, "lower": 1, "upper": 1}, None, "below `upper`"),
        ({"delta": 1, "n0": 2}, None, "at least 3"),
    ],
)
def test_settings_that_do_not_fit_are_refused(one_server, parameters, budget, words):
    definition = {"name": "x", "goal": "max", "systems": names(2), "procedure": {"name": "auto", **parameters}}
    assert words in problem(one_server.http.post(SESSIONS, json=definition | {"budget": budget}), 422)


def test_a_proof_for_bounded_output_refuses_values_outside(one_server):
    session = auto(one_server, 2, delta=0.3, proved=True, lower=0, upper=1)
    problem(session.post("observations", {"system": "s0", "value": 1.5}), 422, "out_of_bounds")
    decision = session.work(simulator((table(1, [-1.0, 1.0]) > 0) * 1.0), count=10)
    assert (decision["selected"], decision["guarantee"]["kind"]) == ("s1", "finite_sample")
    assert "between 0 and 1" in decision["guarantee"]["statement"]


def test_keep_busy_fills_every_ask(one_server):
    session = auto(one_server, delta=0.01, keep_busy=True)
    jobs = session.take(70)
    session.tell(*(job | simulator(SHARED)(job) for job in jobs[:50]))
    assert (len(jobs), len(session.take(500))) == (70, 500)


@pytest.mark.parametrize("common", [False, True])
def test_an_ask_can_insist_on_more_as_far_as_the_budget_goes(one_server, common):
    session = auto(one_server, definition={"budget": 200, "common_random_numbers": common}, delta=0.01)
    steps(session, SHARED, 1, size=40)
    held_back = len(session.take(500))
    assert held_back <= 40
    assert [len(session.take(500, at_least=100)) for _ in "12"] == [100, 60 - held_back]


def test_a_definition_without_a_version_means_the_sessions_own(one_server):
    definition = {"name": uuid.uuid4().hex, "goal": "max", "systems": names(2)}
    plain = {"name": "auto", "delta": 1}
    session = one_server.create(**definition, procedure=plain | {"version": 1})
    ok(session.post("systems", {"systems": ["s2"]}))
    for procedure in (plain, plain | {"version": 1}):
        assert (
            ok(one_server.http.post(SESSIONS, json=definition | {"procedure": procedure}))["procedure"]["version"] == 1
        )
    newer = definition | {"procedure": plain | {"version": 2}}
    assert "procedure.version is 1, not 2" in problem(one_server.http.post(SESSIONS, json=newer), 409)


@pytest.mark.parametrize("name", ["auto", "kn++"])
@pytest.mark.parametrize(("level", "warns"), [(-30, False), (3, True)])
def test_a_constant_system_is_warned_of_only_where_it_matters(one_server, name, level, warns):
    data = table(1, [0.0, 0.0, -1])
    data[0, :, 0] = level
    session = one_server.create(systems=names(3), procedure={"name": name, "delta": 0.5})
    session.work(simulator(data), count=30)
    assert ("zero_variance" in session.warnings()) == warns


@pytest.mark.parametrize(("level", "warns"), [(-300, False), (30, True)])
def test_a_heavy_tail_is_warned_of_only_where_it_matters(one_server, level, warns):
    data = table(1, [level, 0.0])
    data[0, 7, 0] += 60
    session = auto(one_server, 2, delta=0.5, n0=40)
    session.work(simulator(data), count=80)
    assert ("non_normal" in session.warnings()) == warns
