"""The examples, as separate programs against a live server. The right answers come from exact calculation."""

import importlib
import math
import os
import re
import shutil
import subprocess
import sys
import uuid

import numpy as np
import pytest
from scipy import stats

from pickbest import Assignment
from tests.helpers import ROOT
from tests.servers import BIN, PATIENCE, TOKEN, Session, environment

EXAMPLES = ROOT / "examples"


@pytest.fixture
def model(monkeypatch):
    monkeypatch.syspath_prepend(EXAMPLES)
    return importlib.import_module


def run_example(server, script, *options):
    name = uuid.uuid4().hex
    command = [sys.executable, EXAMPLES / script, "--session", name, "--seed", "1", *options]
    output = subprocess.check_output(command, env=environment(url=server.url, token=TOKEN), text=True, timeout=PATIENCE)
    session = Session(server, name, None)
    assert f"Selected {session.decision()['selected']} " in output
    return session


def exact_inventory_cost(inventory, s, up_to):
    """Carry the distribution of the stock through the periods."""
    stock = np.arange(-150, up_to + 1)
    start = np.where(stock < s, up_to, stock)
    move = stats.poisson.pmf(start[:, None] - stock, inventory.MEAN_DEMAND)
    cost = np.where(stock < s, inventory.ORDER_COST + inventory.UNIT_COST * (up_to - stock), 0)
    cost = cost + move @ np.where(stock >= 0, inventory.HOLDING_COST * stock, -inventory.SHORTAGE_COST * stock)
    return np.mean([np.linalg.matrix_power(move, period)[-1] @ cost for period in range(inventory.PERIODS)])


@pytest.mark.parametrize("procedure", ["auto", pytest.param("ocba", marks=pytest.mark.reference)])
def test_inventory(one_server, model, procedure):
    inventory, session = model("inventory"), run_example(one_server, "inventory.py", "--procedure", procedure)
    exact = {f"s{s}-S{up_to}": exact_inventory_cost(inventory, s, up_to) for s, up_to in inventory.POLICIES}
    assert session.decision()["selected"] == min(exact, key=exact.get)
    for system in session.read()["systems"]:
        assert system["mean"] == pytest.approx(
            exact[system["name"]], abs=5 * math.sqrt(system["variance"] / system["n"])
        )


def test_search(model):
    """The exact cost of every policy shows (18, 53) to be the best. Only 58 of the 16,940 come within 1 of it."""
    command = [sys.executable, EXAMPLES / "inventory_search.py", "--seed", "1"]
    answer = subprocess.check_output(command, text=True, timeout=PATIENCE).splitlines()[-1]
    s, up_to, low, high = re.fullmatch(r"Below (\d+), order up to (\d+)\. That saves (\S+) to (\S+)\.", answer).groups()
    policies = (int(s), int(up_to)), (18, 53), (40, 100)
    found, best, today = (exact_inventory_cost(model("inventory"), *policy) for policy in policies)
    assert best <= found < best + 1
    # A 95% interval misses one time in twenty, and one of twice its width hardly ever.
    assert today - found == pytest.approx((float(low) + float(high)) / 2, abs=float(high) - float(low))


def erlang_wait(agents, call_minutes):
    load = call_minutes
    queueing = load**agents / math.factorial(agents) / (1 - load / agents)
    return queueing / (queueing + sum(load**i / math.factorial(i) for i in range(agents))) * load / (agents - load)


def test_staffing(one_server, model):
    staffing, costs = model("staffing"), {}
    for system in staffing.DEFINITION["systems"]:
        agents, minutes, wage = (system["params"][key] for key in ("agents", "call_minutes", "wage"))
        if (wait := erlang_wait(agents, minutes)) <= 1:
            costs[system["name"]] = agents * wage + staffing.LINE_CHARGE * 60 * (wait + minutes)
    session = run_example(one_server, "staffing.py")
    assert session.decision()["selected"] == min(costs, key=costs.get)
    assert session.column("state").count("infeasible") == 6 - len(costs) == 2


@pytest.mark.parametrize(
    "kind", ["beat", *(pytest.param(kind, marks=pytest.mark.reference) for kind in ("top", "all_good"))]
)
def test_questions_about_staffing(model, kind):
    staffing, costs = model("staffing"), {}
    for system in staffing.DEFINITION["systems"]:
        agents, minutes, wage = (system["params"][key] for key in ("agents", "call_minutes", "wage"))
        costs[system["name"]] = agents * wage + staffing.LINE_CHARGE * 60 * (erlang_wait(agents, minutes) + minutes)
    command = [sys.executable, EXAMPLES / "questions.py", kind, "--seed", "1"]
    answer = subprocess.check_output(command, text=True, timeout=PATIENCE).splitlines()[-1]
    least = sorted(costs.values())
    owed, barred = {
        "beat": (costs["6 trainees"] - 2, costs["6 trainees"] + 2),
        "top": (least[3] - 2, least[2] + 2),
        "all_good": (least[0] + 2, least[0] + 4),
    }[kind]
    listed = {name for name in costs if repr(name) in answer}
    assert {name for name in costs if costs[name] <= owed} <= listed <= {n for n in costs if costs[n] < barred}
    assert listed


def test_the_throughput_model_has_its_published_figures(model):
    """Ni, Ciocan, Henderson and Hunter (2017). The estimate from 50 jobs lies about 2% above the long run."""
    throughput, best = model("throughput"), {"r1": 6, "r2": 7, "r3": 7, "b2": 12, "b3": 8}
    assert [len(throughput.designs(total)) for total in (20, 50)] == [3249, 57_624]
    assert throughput.steady_state(**best) == pytest.approx(5.776, abs=5e-4)
    for design in (best, {"r1": 9, "r2": 4, "r3": 7, "b2": 19, "b3": 1}):
        jobs = [Assignment("", 1, seed, design, "") for seed in range(1000)]
        values = throughput.simulate(jobs)
        assert values[:2] == pytest.approx(throughput.simulate(jobs[:2]), abs=0)
        times = 1 / values  # These have no bias.
        assert times.mean() == pytest.approx(1 / throughput.steady_state(**design), abs=4 * stats.sem(times))


def test_throughput(one_server, model):
    throughput, session = model("throughput"), run_example(one_server, "throughput.py", "--total", "7")
    (selected,) = session.items("systems", state="selected")
    best = max(throughput.steady_state(**design) for design in throughput.designs(7))
    assert throughput.steady_state(**selected["params"]) > best - 0.1


@pytest.mark.skipif(not shutil.which("sumo"), reason="needs SUMO")
def test_sumo_by_the_commands_in_its_session_file(one_server, tmp_path):
    folder = shutil.copytree(EXAMPLES / "sumo", tmp_path / "sumo")
    lines = (folder / "session.toml").read_text().splitlines()
    script = "\n".join(line[1:] for line in lines if line.startswith("#   ") and "pip install" not in line)
    env = environment(url=one_server.url, token=TOKEN) | {"PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}"}
    subprocess.run(["sh", "-ec", script], cwd=folder, env=env, check=True, timeout=PATIENCE)
    session = Session(one_server, "green-time", None)
    # Webster (1958) shares the green time as the traffic is shared, which is 35 to 17.
    assert session.decision()["selected"] in ("32+20", "38+14")
    assert all(0 < item["metrics"]["waiting"] < item["value"] for item in session.observations())


@pytest.mark.parametrize(
    ("needs", "command"),
    [
        (["curl", "jq"], ["sh", "worker.sh"]),
        (["Rscript"], ["Rscript", "worker.R"]),
        (["javac"], ["java", "Worker.java"]),
        (["node"], ["node", "worker.mjs"]),
        (["octave-cli", "curl"], ["octave-cli", "worker.m"]),
    ],
    ids=["curl", "R, which is field case 21", "Java", "JavaScript", "Octave"],
)
def test_other_languages(one_server, needs, command):
    if not all(map(shutil.which, needs)):
        pytest.skip(f"needs {' and '.join(needs)}")
    env = environment(url=one_server.url, token=TOKEN)
    words = subprocess.check_output(command, cwd=EXAMPLES / "languages", env=env, text=True, timeout=PATIENCE).split()
    assert words[:2] == ["Selected", "fast"]
    values = [item["value"] for item in Session(one_server, words[-1], None).observations()]
    assert len(set(values)) == len(values)
    assert any(value != round(value, 10) for value in values)
