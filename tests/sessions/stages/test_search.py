"""A search is a session like any other."""

import threading
import uuid

import numpy as np
import pytest
from scipy import stats

from app.accounts.access import Caller
from app.accounts.calls import Call
from app.operations.checking import check_sessions
from app.search.rounds import Search
from app.sessions.schemas.requests import Ask
from app.sessions.step.ask_and_tell import step
from app.settings import Settings
from app.storage.database import Database
from tests.servers import SESSIONS, Session, ok, problem
from tests.sessions.stages.test_clock import HOUR, let_pass

SPACE = {"a": {"min": 0, "max": 40, "step": 1}, "b": {"min": 0, "max": 10}, "rule": ["fifo", "priority"]}
TODAY = {"a": 30, "b": 1, "rule": "fifo"}


def mean(a, b, rule):
    """Under `a + 2*b <= 40` the best is 10, at (12, 6, priority)."""
    return 10 + (a - 12) ** 2 / 20 + (b - 6) ** 2 / 2 + 3 * (rule == "fifo")


def simulate(job):
    shared, own = (
        np.random.default_rng(seed).normal() for seed in (job["seed"], [job["seed"], 1 + job["params"]["a"]])
    )
    return {"value": mean(**job["params"]) + shared + own / 5}


def search(server, **more):
    terms = {"goal": "min", "systems": None, "space": SPACE, "require": ["a + 2*b <= 40"], "budget": 130, "seed": 1}
    return server.create(**terms | {"procedure": {"name": "auto"}, "common_random_numbers": True} | more)


def run(session, rounds, model=simulate):
    for _ in range(rounds):
        session.tell(*(job | model(job) for job in session.take(10)))


def winner(session):
    return next(system["params"] for system in session.read()["systems"] if system["state"] == "selected")


def by_stage(session):
    stages = {"search": [], "race": [], "estimate": []}
    for each in session.observations():
        stages[each.get("stage", "race")].append(each)
    return stages


def database_of(server):
    settings = Settings(database_url=server.database_url, data_dir=server.folder / "data")
    return settings, Database(settings)


@pytest.mark.parametrize("more", [{}, {"common_random_numbers": False, "max_seed": 5000, "goal": "max"}])
def test_it_searches_races_and_estimates_each_on_its_own_seeds(server, more):
    def model(job):
        return {"value": sign * simulate(job)["value"]}

    session, sign = search(server, baseline=TODAY, **more), -1 if more else 1
    decision, stages, read = session.work(model, count=10), by_stage(session), session.read()
    assert mean(**winner(session)) < (11.5 if more else 10.5)
    assert decision["observations_used"] == sum(map(len, stages.values())) == 130
    assert all(each["params"]["a"] + 2 * each["params"]["b"] <= 40 for each in stages["search"])
    seeds = [{each["seed"] for each in runs} for runs in stages.values()]
    assert len(set.union(*seeds)) == sum(map(len, seeds))
    assert sum(session.column("n")) == len(stages["race"])

    own, today = (np.array([each["value"] for each in stages["estimate"][i::2]]) for i in (0, 1))
    lower, upper = stats.ttest_1samp(sign * (today - own), 0).confidence_interval()
    assert decision["gain_interval"] == pytest.approx({"lower": lower, "upper": upper})
    for words in ("of the best finalist", "never tried may be better", "A guess, not a promise"):
        assert words in decision["guarantee"]["statement"]

    found = read["search"]
    assert found["runs"] == found["planned_runs"] == len(stages["search"]) == found["progress"][-1]["runs"]
    assert found["designs"] == len({each["system"] for each in stages["search"]})
    assert sign * found["progress"][-1]["estimate"] == pytest.approx(10, abs=1.5)
    assert sum(effect["importance"] for effect in found["effects"]) == pytest.approx(1)
    points = [(effect["name"], point) for effect in found["effects"] for point in effect["points"]]
    at = winner(session)
    true = [sign * (mean(**at | {name: point["level"]}) - mean(**at)) for name, point in points]
    assert np.mean([p["lower"] - 1e-9 <= x <= p["upper"] + 1e-9 for (_, p), x in zip(points, true, strict=True)]) > 0.7
    settings, database = database_of(server)
    assert [faults for _, faults in check_sessions(settings, database, session.name)] == [[]]
    database.engine.dispose()


def test_every_view_opens_while_it_searches(server):
    for rounds in (0, 4):
        run(session := search(server), rounds)
        read = session.read()
        assert (read["phase"], read["systems"], read["decision"]["guarantee"]["kind"]) == ("searching", [], "none")
        assert read["decision"]["searched"] == pytest.approx(10 * rounds / read["search"]["planned_runs"], abs=1e-4)
        assert read["decision"]["leader"] == (read["search"]["best"]["name"] if rounds else None)
        for route in ("report", "systems?q=a&sort=best&state=selected", "export", "export?what=summary", "evidence"):
            assert server.http.get(f"{session.path}/{route}").status_code == 200
    assert ok(server.http.get(SESSIONS, params={"q": session.name}))["items"][0]["is_search"]
    problem(session.post("observations", {"system": "a=1,b=1.0,rule=fifo", "value": 1}), 422, "unknown_system")
    problem(session.post("systems", {"systems": ["more"]}), 409, "systems_fixed")
    problem(session.post("plan", {"delta": 1}), 409, "plan_unavailable")
    problem(session.post("clone", {"name": "turned", "goal": "max"}), 422, field="goal")


def test_a_clone_an_archive_and_another_replica_go_on_as_it_would(server, launch):
    run(session := search(server), 4)
    name = uuid.uuid4().hex
    archive = session.export(what="archive")
    made = ok(server.http.post("/v1/projects/default/restore", params={"name": name}, content=archive), 201)
    twins = [Session(server, name, made["id"]), session.clone(), session.through(launch(server.database_url).wait())]
    ends = [(each.work(simulate, count=10), [run["value"] for run in each.observations()]) for each in twins]
    assert ends[0] == ends[1] == ends[2]
    assert session.clone().decision() == ends[0][0] | {"within": pytest.approx(ends[0][0]["within"])}
    faulty = by_stage(session)["estimate"][0]
    mended = session.clone(without=[{key: faulty[key] for key in ("system", "replication")}])
    assert mended.work(simulate)["interval"] == ends[0][0]["interval"]


def test_a_worker_need_not_send_numbers_and_may_answer_late(server):
    (late,) = (session := search(server)).take()
    session.work(lambda job: {"replication": None} | simulate(job), count=10)
    assert session.tell({"system": late["system"]} | simulate(late))["accepted"] == 1
    assert len(session.observations()) == 130


def test_a_larger_budget_searches_on(server):
    (session := search(server, budget=70)).work(simulate, count=10)
    before, finalists = by_stage(session), session.column("name")
    assert ok(session.post("resume", {"budget": 170}))["phase"] == "searching"
    assert session.work(simulate, count=10)["observations_used"] == 170
    assert len(by_stage(session)["search"]) > len(before["search"]) + 50
    assert session.column("name")[: len(finalists)] == finalists != session.column("name")


@pytest.mark.parametrize("rounds", [0, 1, 4])
def test_a_stop_selects_the_best_so_far_with_no_promise(server, rounds):
    run(session := search(server), rounds)
    decision = ok(session.post("stop"))["decision"]
    assert (decision["status"], decision["guarantee"]["kind"]) == ("stopped", "none")
    assert decision["selected"] == next(iter(session.column("name")), None)
    assert bool(decision["selected"]) == bool(rounds)
    ok(session.post("resume"))
    assert session.work(simulate, count=10)["observations_used"] == 130


def test_time_alone_ends_it(server):
    run(session := search(server, budget=None, max_seconds=100 * HOUR, lease_seconds=200 * HOUR, estimate_runs=3), 5)
    let_pass(session, 83 * HOUR)
    run(session, 4)
    assert session.read()["phase"] == "sampling"
    let_pass(session, 16 * HOUR)
    decision = session.work(simulate, count=10)
    assert (decision["out_of_time"], decision["within"] is None, decision["estimated"]["runs"]) == (True, False, 3)


def test_designs_that_keep_failing_are_given_up(server):
    def model(job):
        return {"error": "unstable"} if job["params"]["a"] > 25 else simulate(job)

    (session := search(server)).work(model, count=10)
    assert "unstable" in session.warnings()["designs_failed"]
    assert session.read()["search"]["failed_designs"] == 130 - len(session.observations()) < 25
    assert mean(**winner(session)) < 10.5


def test_a_model_that_always_fails_pauses_it(server):
    run(session := search(server), 6, lambda job: {"error": "no licence"})
    assert session.decision()["status"] == "paused"
    ok(session.post("resume"))
    assert session.work(simulate, count=10)["observations_used"] == 130
    assert not session.warnings()


def test_it_finds_the_cheapest_design_that_meets_a_limit(server):
    def model(job):
        a, b = job["params"]["a"], job["params"]["b"]
        return {
            "cost": 2 * a + 3 * b,
            "wait": 60 / (1 + a) + 40 / (1 + b) + np.random.default_rng(job["seed"]).normal(),
        }

    space = {name: {"min": 0, "max": 40, "step": 1} for name in "ab"}
    limits = {"constraints": [{"name": "wait", "max": 8, "tolerance": 0.5}], "exact": ["cost"], "value": "cost"}
    decision = (session := search(server, space=space, require=None, budget=300, **limits)).work(model, count=20)
    cheapest = min(2 * a + 3 * b for a in range(41) for b in range(41) if 60 / (1 + a) + 40 / (1 + b) <= 7.5)
    a, b = winner(session).values()
    assert 60 / (1 + a) + 40 / (1 + b) <= 8.5
    assert decision["estimate"] == 2 * a + 3 * b <= cheapest
    assert "of the best finalist that meets every limit" in decision["guarantee"]["statement"]


def test_a_winner_on_the_edge_is_warned_of_and_reuse_widens_the_range(server):
    (first := search(server, space=SPACE | {"b": {"min": 0, "max": 3}}, budget=90)).work(simulate, count=10)
    assert "upper end of 'b'" in first.warnings()["on_the_edge"].replace('"', "'")
    second = search(server, reuse=first.name, budget=90)
    assert len(by_stage(second)["search"]) == 90
    assert second.work(simulate, count=10)["observations_used"] == 180
    assert {x["seed"] for x in by_stage(second)["race"]}.isdisjoint(x["seed"] for x in first.observations())
    assert (mean(**winner(second)) < 10.5, second.warnings()) == (True, {})

    listed = search(server, reuse=second.name, space=None, grid=[winner(second), TODAY])
    assert listed.column("received") == [
        second.read()["systems"][second.column("params").index(winner(second))]["received"],
        0,
    ]


def test_a_small_space_is_raced_whole(server):
    session = search(server, space={"a": {"min": 10, "max": 13, "step": 1}, "b": [6, 15], "rule": "fifo"})
    assert session.column("name") == [
        f"a={a},b={b},rule=fifo" for a, b in [(10, 6), (10, 15), (11, 6), (12, 6), (13, 6)]
    ]
    assert session.work(simulate, count=10)["estimated"]["runs"] == 10
    assert "search" not in session.read()


def test_rules_thin_a_grid_that_is_too_large_to_expand(server):
    grid = {f"t{i}": list(range(11, -1, -1)) for i in range(10)} | {"rule": ["z", "a"]}
    session = search(
        server, space=None, grid=grid, require=" < ".join(f"t{i}" for i in range(10)), budget=None, max_seconds=9
    )
    rows = [list(params.values()) for params in session.column("params")]
    assert len(rows) == 2 * 66  # Ten of twelve levels.
    assert rows[:2] == [[*range(2, 12), "z"], [*range(2, 12), "a"]]
    assert all(row[:10] == sorted(set(row[:10])) for row in rows)
    listed = search(server, space=None, grid=[{"a": a, "b": 0.1} for a in (0.1, 0.2, 0.3)], require="a + b <= 0.3")
    assert listed.column("name") == ["a=0.1,b=0.1", "a=0.2,b=0.1"]


@pytest.mark.parametrize(
    ("more", "field", "words"),
    [
        ({"budget": None}, "budget", "`max_seconds`"),
        ({"budget": 30}, "budget", "at least 43"),
        ({"question": {"kind": "top", "m": 2}}, "question", "give a `grid`"),
        ({"procedure": {"name": "kn", "delta": 1}}, "procedure", "with auto"),
        ({"grid": {"a": [1, 2]}}, "systems", "only one of"),
        ({"require": ["a + b >= 51"]}, "require", "no design"),
        ({"require": ["a < 3", "a * b <= 3"]}, "require[1]", "not linear"),
        ({"require": ["rule <= 1"]}, "require[0]", "not all numbers"),
        ({"require": ["a <= 20"], "baseline": TODAY}, "baseline", "breaks a rule"),
        ({"baseline": {"a": 1}}, "baseline", "its level of"),
        ({"space": {"a": {"min": 2, "max": 1}}}, "space.a", "above `max`"),
        ({"space": {"a": {"min": 0, "max": 1, "log": True}}}, "space.a", "above 0"),
        ({"space": {"a": {"min": 0, "high": 1}}}, "space.a.max", "required"),
        ({"space": {"a": [1, 1]}}, "space.a", "twice"),
        ({"space": {"a": 1}}, "space", "only one design"),
        ({"space": {f"x{i}": [0, 1] for i in range(31)}}, "space", "1 to 30"),
        ({"space": None, "grid": {x: list(range(99)) for x in "abcd"}, "require": "a < b"}, "grid", "as `space`"),
    ],
)
def test_what_cannot_be_searched_is_refused(server, more, field, words):
    definition = {"name": "unfit", "goal": "min", "space": SPACE, "budget": 200, "procedure": {"name": "auto"}} | more
    assert words in problem(server.http.post(SESSIONS, json=definition), 422, field=field)


def test_the_same_definition_joins_after_the_finalists_are_known(server):
    definition = {"name": uuid.uuid4().hex, "goal": "min", "space": SPACE, "budget": 60}
    definition["procedure"] = {"name": "auto", "delta": 1}
    Session(server, definition["name"], ok(server.http.post(SESSIONS, json=definition), 201)["id"]).work(simulate, 20)
    ok(server.http.post(SESSIONS, json=definition))
    refused = problem(
        server.http.post(SESSIONS, json=definition | {"budget": 900}), 409, "definition_differs", "budget"
    )
    assert refused.count(" is ") == 1


def test_no_lock_is_held_while_a_round_is_planned_and_a_broken_model_loses_nothing(server, monkeypatch):
    planning, may_end, replies = threading.Event(), threading.Event(), []

    def held_up(*_):
        planning.set()
        may_end.wait()
        raise RuntimeError("broken")

    monkeypatch.setattr(Search, "next_round", held_up)
    session, other, (settings, database) = search(server), server.create(), database_of(server)
    call = Call(settings, database, Caller(1, "admin", True, 0, "user", None, "owner"), "", b"")
    thread = threading.Thread(target=lambda: replies.append(step(call, "default", session.name, Ask())))
    thread.start()
    try:
        assert planning.wait(60)
        assert other.take()
        ok(server.http.patch(session.path, json={"description": "not locked"}))
    finally:
        may_end.set()
        thread.join()
        database.engine.dispose()
    assert b'"action":"sample"' in replies[0].body
