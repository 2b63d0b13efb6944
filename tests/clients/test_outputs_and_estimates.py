"""Named outputs, the baseline, `max_seconds`, and the functions and questions that the client takes."""

import pickle
import random
import statistics
import time
import uuid

import pytest
from scipy import stats

import pickbest
from pickbest import ApiError, Assignment, PickbestError
from pickbest.http.messages import observed
from pickbest.running.model_function import taking_any_job
from pickbest.sessions.systems import question_for

GRID = {"desks": [4, 5, 8]}
JOB = Assignment("s", 3, 7, {"a": 1, "b": 2}, "")


def office(desks, seed):
    rng = random.Random(seed)
    return {"cost": 50 * (desks - 5) ** 2 + rng.gauss(0, desks), "wait": 40 / desks + rng.random()}


def test_the_runs_the_rows_the_estimate_and_the_gain(select):
    terms = {"value": "cost", "unit": "€", "baseline": {"desks": 3}, "estimate_runs": 12, "common_random_numbers": True}
    result = pickle.loads(pickle.dumps(select(office, grid=GRID, delta=10, **terms)))
    assert list(result.runs[0]) == ["system", "replication", "desks", "seed", "cost", "wait", "stage"]
    assert len(result.runs) == result.ran
    assert all(run.items() >= office(run["desks"], run["seed"]).items() for run in result.runs)
    for row in result.rows:
        waits = [run["wait"] for run in result.runs if (run["system"], run["stage"]) == (row["system"], "race")]
        assert row["metrics.wait"] == pytest.approx(statistics.fmean(waits))
    seeds = [run["seed"] for run in result.runs if (run["desks"], run["stage"]) == (5, "estimate")]
    ours, todays = ([office(desks, seed)["cost"] for seed in seeds] for desks in (5, 3))
    assert (len(seeds), result.estimate) == (12, pytest.approx(statistics.fmean(ours)))
    assert result.interval == pytest.approx(tuple(stats.ttest_1samp(ours, 0).confidence_interval()))
    assert result.gain == pytest.approx(statistics.fmean(todays) - statistics.fmean(ours))
    assert result.gain_interval == pytest.approx(tuple(stats.ttest_rel(todays, ours).confidence_interval()))


def test_names_that_clash_in_a_run_keep_their_values(select):
    def model(params, seed):
        return {"value": params["cost"] + random.Random(seed).random(), "cost": -1, "seed": -2}

    run = select(model, grid={"cost": [0, 9], "stage": ["x"]}, delta=1).runs[0]
    assert run.pop("value") == random.Random(run.pop("seed")).random()
    named = {"params.cost": 0, "params.stage": "x", "cost": -1, "metrics.seed": -2, "stage": "race"}
    assert run == {"system": "cost=0,stage=x", "replication": 1} | named


@pytest.mark.parametrize("in_the_grid", [True, False])
def test_a_baseline_that_looks_like_another_level_is_the_very_object(select, in_the_grid):
    rules = [lambda: 0, lambda: 10, lambda: 30]
    result = select(
        lambda rule, seed: rule() + random.Random(seed).random(),
        grid={"rule": rules[: 2 + in_the_grid]},
        delta=1,
        baseline={"rule": rules[2]},
        estimate_runs=2,
    )
    assert (result.decision.estimated["baseline"], result.gain) == ("rule=lambda #3", pytest.approx(30, abs=1))


@pytest.mark.parametrize(
    ("outcome", "expected"),
    [
        ({"cost": 1, "wait": 2}, (None, {"cost": 1, "wait": 2})),
        ({"value": 0, "wait": 2, "metrics": {"lost": 3}}, (0, {"wait": 2, "lost": 3})),
        ({"wait": 2, "metrics": {"wait": 3}}, "twice"),
        ({"cost": float("nan")}, "not finite"),
        ({"value": None, "wait": 2}, "returned None"),
    ],
)
def test_what_a_run_may_return(outcome, expected):
    if isinstance(expected, str):
        with pytest.raises((TypeError, ValueError), match=expected):
            observed(JOB, outcome)
    else:
        assert (observed(JOB, outcome).value, observed(JOB, outcome).metrics) == expected


def test_outputs_of_which_none_is_named_end_it_at_once_and_one_such_run_only_fails(select, client):
    calls, name = [], uuid.uuid4().hex
    with pytest.raises(ApiError, match="'cost', 'wait'") as refusal:
        select(lambda desks: calls.append(desks) or office(desks, 0), grid=GRID, delta=10, name=name)
    assert (len(calls), 'value="cost"' in refusal.value.__notes__[0]) == (1, True)
    assert not any(worker["holding"] for worker in client.session(name).workers())

    def once_without(desks, seed):
        calls.append(desks)
        return {"wait": 1} if len(calls) == 5 else office(desks, seed)["cost"]

    assert select(once_without, grid=GRID, delta=10).params == {"desks": 5}


def test_max_seconds_ends_it_during_a_long_run_and_more_of_them_go_on(select):
    slow = [True]

    def model(x, seed, replication):
        deadline = time.monotonic() + 20
        while replication > 10 and slow and time.monotonic() < deadline:
            time.sleep(0.02)
        return random.Random(seed).gauss(0, 1)

    terms = {"grid": {"x": [1, 2]}, "delta": 0.001, "name": uuid.uuid4().hex, "batch": 1}
    began = time.monotonic()
    first = select(model, max_seconds=2, budget=30, **terms)
    assert (first.decision.out_of_time, first.within > 0, time.monotonic() - began < 15) == (True, True, True)
    slow.clear()
    with pytest.warns(UserWarning, match="code has changed"):
        second = select(model, max_seconds=900, budget=40, **terms)
    assert (second.decision.out_of_time, second.decision.observations_used) == (False, 40)


def of_a_job(job):
    return job.seed


@pytest.mark.parametrize(
    ("function", "expected"),
    [
        (lambda a, b, seed: 10 * a + b + seed, 19),
        (lambda a, b=0, seed=0: 10 * a + b + seed, 19),
        (lambda **named: sum(named.values()), 10),
        (lambda params: params["b"], 2),
        (lambda system: 1 if system == "s" else 2, 1),
        (lambda system: {"s": 1}.get(system, 2), 1),
        (lambda system: len(f"{system}"), 1),
        (lambda seed: seed.seed, 7),
        (lambda system: of_a_job(system), 7),
        (lambda params, seed=None: params.params["b"], 2),
        (lambda params: vars(params)["seed"], 7),
        (lambda system: pickle.loads(pickle.dumps(system)).seed, 7),
        (lambda a: of_a_job(a), 7),
        (lambda *anything: anything[0].seed, 7),
    ],
)
def test_a_session_calls_a_function_as_it_asks(function, expected):
    model = taking_any_job(function)
    assert [model(JOB), model(JOB)] == [expected] * 2


def test_a_worker_that_may_not_read_the_session_takes_factors_by_name(client, one_server):
    session = client.create_session(
        uuid.uuid4().hex, goal="min", grid=GRID, value="cost", question="top:2", procedure={"name": "auto", "delta": 9}
    )
    token = client.request("POST", "/v1/tokens", {"name": session.name, "scope": "worker", "project": "default"})
    with pickbest.Client(one_server.url, token["token"]) as worker:
        assert sorted(worker.session(session.name).run(office, progress=False).subset) == ["desks=4", "desks=5"]


@pytest.mark.parametrize(
    ("text", "definition", "baseline"),
    [
        ("beat", {}, None),
        ("beat:desks=3", {"grid": {"desks": ["3", "4"]}}, "desks=3"),
        ("beat:desks=3", {"grid": GRID}, {"desks": 3}),
        ("beat:at=[1,2],rule=fifo", {}, {"at": [1, 2], "rule": "fifo"}),
        ("beat:4", {"systems": [4, 5]}, "4"),
        ("beat:4", {"systems": ["a"]}, 4.0),
    ],
)
def test_the_short_forms_of_a_baseline(text, definition, baseline):
    assert question_for(text, definition).get("baseline") == baseline


def test_select_takes_a_short_form_and_lists_them_for_another_text(select):
    assert select(office, grid=GRID, value="cost", delta=9, question="beat:desks=6.5").subset == ["desks=4", "desks=5"]
    with pytest.raises(PickbestError, match="top:M"):
        select(office, grid=GRID, question="top")
