"""`pickbest.optuna.confirm`."""

import functools
import math
import random
import re
import uuid
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import optuna
import pytest
from scipy import stats

import pickbest


@pytest.fixture
def confirm(client):
    with ThreadPoolExecutor(1) as here:
        yield functools.partial(pickbest.optuna.confirm, executor=here, client=client, progress=False, seed=1)


@pytest.mark.parametrize(("more", "sure"), [({}, 95), ({"alpha": 0.2}, 80)])
def test_it_finds_the_best_trial_behind_a_lucky_one_and_gives_students_interval(confirm, tmp_path, more, sure):
    study, spread = optuna.create_study(direction="maximize"), {"x": optuna.distributions.IntDistribution(0, 9)}
    for x, seen in [(0, 9.0), (0, 8.0), (3, 4.0), (1, 2.0), (9, -5.0)]:
        study.add_trial(optuna.trial.create_trial(params={"x": x}, distributions=spread, value=seen))
    study.add_trial(optuna.trial.create_trial(state=optuna.trial.TrialState.FAIL))
    seeds = []

    def simulate(x, seed):
        seeds.append(seed)
        return random.Random(seed).gauss(x, 1)

    winner = confirm(study, simulate, top=3, **more)
    assert ([row["x"] for row in winner.rows], winner.trial.number) == ([0, 3, 1], 2)
    assert len(set(seeds)) == len(seeds) == winner.ran == 3 * 40 + 50
    further = [random.Random(seed).gauss(3, 1) for seed in seeds[-50:]]
    expected = [sum(further) / 50, *stats.ttest_1samp(further, 0).confidence_interval(sure / 100)]
    assert [winner.estimate, *winner.interval] == pytest.approx(expected, rel=1e-9)
    shown = re.search(r"(\S+) \((\S+) to (\S+)\).* The search saw 4\.", repr(winner)).groups()
    assert list(map(float, shown)) == pytest.approx(expected, abs=0.0051)
    assert "{} ({} to {})".format(*shown) in winner.report(tmp_path / "r.html").read_text("utf-8")
    assert [run["seed"] for run in winner.runs if run["stage"] == "estimate"] == seeds[-50:]


def test_a_race_that_an_earlier_release_has_kept_is_not_run_again(confirm, select):
    study, spread = optuna.create_study(), {"x": optuna.distributions.IntDistribution(0, 9)}
    for x in (0, 5):
        study.add_trial(optuna.trial.create_trial(params={"x": x}, distributions=spread, value=x))
    name, values = uuid.uuid4().hex, []

    def simulate(x, seed):
        values.append(random.Random(seed).gauss(x, 1))
        return values[-1]

    systems = [{"name": f"trial {number}", "params": {"x": x}} for number, x in enumerate((0, 5))]
    select(simulate, systems=systems, budget=80, name=name, seed=1)
    values.clear()
    winner = confirm(study, simulate, name=name, estimate_runs=12)
    assert winner.ran == len(values) == 12
    expected = [sum(values) / 12, *stats.ttest_1samp(values, 0).confidence_interval()]
    assert [winner.estimate, *winner.interval] == pytest.approx(expected, rel=1e-9)
    assert f"{winner.estimate:.1f}"[:-1] in winner.verdict


def limit_always(trial, x):
    trial.set_constraint("other", -1)
    trial.set_constraint("floor", 5 - x)


def limit_where_broken(trial, x):
    if x < 5:
        trial.set_constraint("floor", 1)


def limit_but_for_an_early_return(trial, x):
    if x:
        trial.set_constraint("floor", 5 - x)


@pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::optuna.exceptions.ExperimentalWarning")
@pytest.mark.parametrize("limit", [limit_always, limit_where_broken, limit_but_for_an_early_return, None])
def test_only_trials_that_meet_the_searchs_constraint_are_raced(confirm, limit):
    if limit and not hasattr(optuna.Trial, "set_constraint"):
        pytest.skip("needs Optuna 5")
    sampler = None if limit else optuna.samplers.TPESampler(constraints_func=lambda trial: [5 - trial.params["x"]])
    study = optuna.create_study(sampler=sampler)

    def objective(trial):
        x = trial.suggest_int("x", 0, 9)
        limit and limit(trial, x)
        return x

    for x in (0, 2, 4, 5, 8):
        study.enqueue_trial({"x": x})
    study.optimize(objective, n_trials=5)
    winner = confirm(study, lambda x, seed: random.Random(seed).gauss(x, 1), estimate_runs=2, budget=20)
    assert ([row["x"] for row in winner.rows], winner.params) == ([5, 8], {"x": 5})


def test_in_older_optuna_a_constraint_that_could_not_be_worked_out_is_not_met():
    trials = [SimpleNamespace(system_attrs={"constraints": one}) for one in ([0], [1], None, [math.nan], [-1])]
    assert pickbest.optuna._feasible(trials) == [trials[0], trials[4]]
