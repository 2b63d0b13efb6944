"""`reuse`, `load`, Ctrl-C, and `analyze` of a result."""

import functools
import json
import os
import random
import re
import signal
import statistics
import uuid
from concurrent.futures import ThreadPoolExecutor

import pytest
from typer.testing import CliRunner

import pickbest
from app.cli.main import commands
from tests.clients.scripts import finished, script
from tests.operations.faults import wait_for
from tests.servers import PATIENCE, environment, free_port

pytestmark = pytest.mark.filterwarnings("error:The function's code has changed")


def cost(x, seed):
    rng = random.Random(seed)
    return {"cost": 3 * x + rng.gauss(0, 1 + x), "wait": -9 * x + rng.gauss(0, 1 + x)}


def runs_of(result):
    return {(run["system"], run["replication"], run["seed"], run["cost"]) for run in result.runs}


@pytest.fixture
def here(tmp_path, monkeypatch):
    """`select` with no server, and with a data folder of its own."""
    for name in os.environ.keys() - environment().keys():
        monkeypatch.delenv(name)
    monkeypatch.setenv("PICKBEST_DATA_DIR", str(tmp_path / "data"))
    with ThreadPoolExecutor(1) as executor:
        yield functools.partial(pickbest.select, goal="min", executor=executor, progress=False)


def test_runs_go_from_study_to_study_and_the_commands_reach_the_kept_one(here, select, tmp_path, monkeypatch):
    terms = {"value": "cost", "delta": 2}
    with pytest.raises(pickbest.PickbestError, match="None is kept"):
        pickbest.load("kept")
    first = here(cost, grid={"x": [0, 1]}, **terms)
    assert not (tmp_path / "data").exists()
    with pytest.raises(pickbest.ApiError, match='value="cost"'):  # That leaves nothing in the way of the next call.
        here(cost, grid={"x": [0, 1, 2]}, delta=2, name="kept")
    kept = here(cost, grid={"x": [0, 1, 2]}, reuse=first, name="kept", **terms)
    shared = select(cost, grid={"x": [0, 1, 2, 3]}, reuse="kept", **terms)
    assert runs_of(first) < runs_of(kept) < runs_of(shared)
    assert [kept.ran, shared.ran] == [len(kept.runs) - len(first.runs), len(shared.runs) - len(kept.runs)]
    with pytest.raises(pickbest.PickbestError, match="newest first: kept"):
        pickbest.load("Kept")

    monkeypatch.setattr("pickbest.http.connection.USUAL_URL", f"http://127.0.0.1:{free_port()}")
    assert "kept" in CliRunner().invoke(commands, ["list"]).stdout
    exported = CliRunner().invoke(commands, ["export", "kept", "--json"]).stdout.splitlines()
    assert [json.loads(line)["value"] for line in exported] == [run["cost"] for run in kept.runs]


def test_a_refusal_points_to_reuse_and_another_model_draws_a_warning(select, client):
    terms, name = {"grid": {"x": [0, 1]}, "value": "cost"}, uuid.uuid4().hex
    first = select(cost, delta=2, name=name, **terms)
    assert pickbest.load(name, client).runs == first.runs
    with pytest.raises(pickbest.ApiError, match=f'another `name`; with reuse="{name}"'):
        select(cost, delta=1, name=name, **terms)
    assert runs_of(first) <= runs_of(select(cost, delta=1, reuse=name, **terms))
    with pytest.warns(UserWarning, match="which this one reuses") as caught:
        select(lambda x, seed: cost(x + 1, seed), delta=2, reuse=name, **terms)
    assert len(caught) == 1
    client.session(name).delete()
    select(cost, grid={"x": [5, 6]}, value="cost", delta=9, name=name)  # It has the name, and is another study.
    assert runs_of(first) <= runs_of(select(cost, delta=1, reuse=first, **terms))


def test_more_objects_as_levels_draw_no_warning_and_a_changed_one_does(select):
    def model(rule, seed):
        return rule() + random.Random(seed).random()

    rules = [lambda: 0, lambda: 10, lambda: 20]
    first = select(model, grid={"rule": rules[:2]}, delta=1)
    second = select(model, grid={"rule": rules}, delta=1, reuse=first.name)
    assert select(model, grid={"rule": rules}, delta=2, reuse=second.name).ran == 0
    for levels, source in [([rules[0], rules[2]], first.name), ([rules[2], rules[1]], second)]:
        with pytest.warns(UserWarning, match="which this one reuses"):
            select(model, grid={"rule": levels}, delta=1, reuse=source)


UNNAMED = """
import os, random, time, pickbest
def model(x, seed):
    with open("runs", "a") as log:
        log.write(f"{seed}\\n")
    time.sleep(0.1 if os.path.exists("slow") else 0)
    return x[0] + random.Random(seed).gauss(0, 1)
result = pickbest.select(model, grid={"x": [(0, 0), (9, 9)]}, goal="min", budget=400, max_seconds=900%s)
print(result.ran, *(run["seed"] for run in result.runs))
"""


def test_an_interrupted_study_says_where_it_stands_and_keeps_its_runs(tmp_path):
    (tmp_path / "slow").touch()
    first = script(tmp_path, UNNAMED % "")
    wait_for(lambda: (tmp_path / "runs").exists() and len((tmp_path / "runs").read_text().split()) > 22)
    first.terminate()
    said = first.communicate(timeout=PATIENCE)[1]
    assert (first.returncode, "x=[0,0] leads" in said) == (-signal.SIGTERM, True)
    (tmp_path / "slow").unlink()
    before, name = (tmp_path / "runs").read_text().split(), re.search(r'with name=("\S+")', said)[1]
    out, err = finished(script(tmp_path, UNNAMED % f", name={name}"))
    ran, *seeds = out.split()
    assert (seeds[:22], len(set(seeds)), int(ran) <= 400 - 22, "changed" in err) == (before[:22], 400, True, False)


def test_analyze_compares_another_output_on_the_shared_seeds_and_says_what_it_ignores(select):
    limit = [{"name": "wait", "max": 99, "tolerance": 9}]
    terms = {"value": "cost", "common_random_numbers": True, "constraints": limit, "estimate_runs": 5}
    result = select(cost, grid={"x": [0, 0.1, 9]}, budget=90, **terms)
    assert len({row["n"] for row in result.rows}) > 1
    analysis = pickbest.analyze(result, value="wait", question="beat:x=0", delta=1)
    seeds = [run["seed"] for run in result.runs if run["x"] == 9]
    expected = {x: statistics.fmean(cost(x, seed)["wait"] for seed in seeds) for x in (0, 0.1, 9)}
    assert {row["x"]: row["mean"] for row in analysis.rows} == pytest.approx(expected)
    assert "x=9" in analysis.subset
    assert [repr(analysis).count(words) for words in ("only approximate", "limits on wait")] == [1, 1]
