"""The model of the response, and the search that rests on it."""

import numpy as np
import pytest
from scipy import optimize, stats

from app.lab.reproduce.spaces import PROBLEMS
from app.search.model import fitting
from app.search.model.kernel import Covariance, Data, Inputs, Setting, misfit
from app.search.model.response import Response
from app.search.runs import Evidence
from app.search.space.designs import Space
from app.search.study import study

INPUTS = Inputs(np.array([0, 3, 0]))


def some_data(rng, n=40):
    designs = np.column_stack([rng.random(n), rng.integers(3, size=n) / 2, rng.random(n)])
    which, seeds = np.tile(np.arange(n), 2), np.arange(2 * n) // 7
    values = np.sin(4 * designs[which, 0]) + designs[which, 1] + np.cos(seeds) + rng.normal(0, 0.1, 2 * n)
    evidence = Evidence.of(designs, which, seeds, values[:, None], designs[:0])
    return Data(designs, evidence.means[:, 0], evidence.counts, evidence.overlap, rng.random(n))


def test_runs_are_merged_by_design_with_the_seeds_that_they_share():
    designs = np.array([[0.0], [1.0], [2.0], [3.0]])
    found = Evidence.of(
        designs, np.array([2, 0, 2, 0, 0, 1]), np.array([5, 5, 6, 6, 7, 8]), np.arange(6.0)[:, None], designs[:0]
    )
    assert found.designs.ravel().tolist() == [2, 0, 1]
    assert found.means.ravel() == pytest.approx([1, 8 / 3, 5])
    assert found.overlap == pytest.approx(np.array([[1 / 2, 2 / 6, 0], [2 / 6, 1 / 3, 0], [0, 0, 1]]))


def test_the_misfit_is_the_normal_density_and_has_its_gradient():
    data = some_data(rng := np.random.default_rng(0))
    vector = fitting.usual(3) + rng.normal(0, 0.5, len(fitting.usual(3)))
    lower = Covariance(INPUTS, data, Setting(vector)).factor(data)
    value, gradient = misfit(vector, INPUTS, data)
    assert -value - 20 * np.log(2 * np.pi) == pytest.approx(
        stats.multivariate_normal(cov=lower @ lower.T).logpdf(data.values)
    )
    stepped = [optimize.approx_fprime(vector, lambda x: misfit(x, INPUTS, data)[0], step) for step in (0.003, -0.003)]
    assert gradient == pytest.approx(np.mean(stepped, axis=0), rel=0.01, abs=0.01)


def test_the_guesses_have_the_posteriors_mean_and_variance():
    """By the textbook's formulas, on the covariance of the runs and the new designs together."""
    data, new = some_data(rng := np.random.default_rng(1)), some_data(rng, 5)
    response = Response(INPUTS, data, None, (), refit=True)
    joint = data._replace(units=np.vstack([data.units, new.units]), overlap=None)
    prior = Covariance(INPUTS, joint, response.setting).of_means
    solved = np.linalg.solve(response.lower @ response.lower.T, prior[:40, 40:])
    drawn = [response.guesses(50, rng).at(new.units) for _ in range(60)]
    assert drawn[0][0] == pytest.approx(data.values.mean() + solved.T @ (data.values - data.values.mean()), abs=1e-4)
    variances = (prior[40:, 40:] - prior[40:, :40] @ solved).diagonal() * data.values.var()
    assert np.mean([errors**2 for _, errors in drawn], axis=(0, 2)) == pytest.approx(variances, rel=0.1)


@pytest.mark.parametrize("name", ["inventory", "buses"])
def test_a_short_search_comes_near_the_known_best(name):
    problem, runs = PROBLEMS[name](), []
    space = Space(problem.space, problem.require)
    found = study(space, lambda *run: runs.append(run) or problem.run(*run), 250, seed=0)
    chance = [problem.regret(space.params(design)) for design in space.sample(250, np.random.default_rng(0))]
    assert problem.regret(found.winner) <= min(np.median(chance) / 20, np.quantile(chance, 0.01))
    assert len(runs) == 250


@pytest.mark.parametrize(
    "model",
    [
        lambda p, noise: 1e60 * ((p["x"] - 0.3) ** 2 + noise / 100),
        lambda p, noise: 1e9 + (p["x"] - 0.3) ** 2 + noise / 100,
        lambda p, noise: 1e12 if p["x"] > 0.45 else (p["x"] - 0.3) ** 2 + noise / 100,
        lambda p, noise: abs(p["x"] - 0.3),
        lambda p, noise: float(noise < 12 * abs(p["x"] - 0.3) - 1.5),
    ],
    ids=["huge", "far from 0", "a cliff", "no noise", "pass or fail"],
)
def test_awkward_outputs_do_not_mislead_it(model):
    space = Space({"x": {"min": 0, "max": 1}, "idle": {"min": 0, "max": 1}})
    found = study(space, lambda p, seed: model(p, np.random.default_rng(seed).normal()), 150, 0, shared_seeds=False)
    assert found.winner["x"] == pytest.approx(0.3, abs=0.1)


def test_an_output_that_never_changes_ends_it_all_the_same():
    assert study(Space({"x": {"min": 0, "max": 1}}), lambda *_: 0.0, 80, 0).estimate.mean == 0
