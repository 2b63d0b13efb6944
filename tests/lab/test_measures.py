"""The lab's figures against closed forms. With two systems and equal allocation, PICS is Φ(−gap·√(n/2))."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from app.lab.risk.losses import Tail, risk_of
from app.lab.testbed.problems import Fixed, Monotone, Posterior, RandomInstances, Slippage
from app.lab.testbed.voting import Voting
from app.selection.specs import DefinitionError
from tests.helpers import measure

RUNS = 20_000


def pair(gap, **more):
    return {"name": "sc", "k": 2, "gap": gap, **more}


def equal(budget, **more):
    return {"procedure": {"name": "halving", "gamma": 1}, "budget": budget, **more}


def pics(gap, budget):
    return stats.norm.sf(gap * math.sqrt(budget / 4))


def near(value, error, expected):
    return abs(value - expected) <= 4 * error + 1e-12 and error < 0.1 * abs(expected) + 1e-12


@pytest.mark.parametrize("goal", ["max", "min"])
def test_the_figures_and_their_errors(goal):
    close, far = measure([pair(0.2, goal=goal), pair(0.5, goal=goal)], [equal(20)], RUNS, delta=0.5).results
    wrong = pics(0.2, 20)
    assert near(close.pcs, close.pcs_se, 1 - wrong)
    assert close.pcs_se == pytest.approx(math.sqrt(wrong * (1 - wrong) / RUNS), rel=0.03)
    assert near(close.eoc, close.eoc_se, 0.2 * wrong)
    assert (close.samples, close.samples_se, close.samples_p90, close.pgs) == (20, 0, 20, 1)
    assert far.pgs == far.pcs < 1  # Exactly delta behind is not good.


@pytest.mark.parametrize("output", ["normal", "exponential", "lognormal"])
def test_outputs_have_the_papers_means_and_variances(output):
    rng = np.random.default_rng(1)
    instances = Monotone(k=3, gap=0.5, rho=2, output=output).example(1, rng)
    values = instances.draw(rng, np.array([0]), np.full((1, 3), 200_000)).reshape(3, -1)
    assert values.mean(axis=1) == pytest.approx([0, -0.5, -1], abs=0.012)
    assert values.var(axis=1) == pytest.approx([4 / 3, 2 / 3, 1 / 3], rel=0.03)
    assert stats.skew(values[0]) == pytest.approx({"normal": 0, "exponential": 2, "lognormal": 1.75}[output], abs=0.1)


def test_bernoulli_slippage_lists_its_best_last():
    assert Slippage(k=3, gap=0.25, best=0.75, output="bernoulli").example(1, None).means.ravel().tolist() == [
        0.5,
        0.5,
        0.75,
    ]


def test_random_instances_follow_equation_13():
    instances = RandomInstances(k=2, eta=4, shape=6).example(50_000, np.random.default_rng(1))
    assert stats.kstest(instances.deviations.ravel() ** 2, stats.invgamma(6, scale=5).cdf).pvalue > 1e-3
    assert stats.kstest((2 * instances.means / instances.deviations).ravel(), "norm").pvalue > 1e-3


def test_a_posterior_mean_is_students_t_and_many_alike_are_drawn_together():
    rng = np.random.default_rng(1)
    means = Posterior(n=[5, 9], means=[3, 0], variances=[20, 1]).example(50_000, rng).means[:, 0, 0]
    assert stats.kstest(means, stats.t(4, loc=3, scale=2).cdf).pvalue > 1e-3
    noise_alone = Posterior(n=[100] * 30, means=rng.normal(0, 0.1, 30).tolist(), variances=[1] * 30)
    assert noise_alone.example(500, rng).means.std(axis=1).mean() < 0.07  # A flat prior would give 0.14.


def test_a_beta_prior_weighs_the_cells_of_a_grid():
    weights = Voting(weighting="grid", step=0.5).weights((2, 1))  # P(θ < ½) = ¼.
    assert weights == pytest.approx(np.array([1, 3, 3, 9]) / 16)


@pytest.mark.parametrize(
    ("loss", "right", "wrong"),
    [
        ({"kind": "zero_one"}, 0, 1),
        ({"kind": "tolerant", "delta": 0.6}, 0, 0),
        ({"kind": "tolerant", "delta": 0.5}, 0, 1),
        ({"kind": "linear"}, 0, 0.5),
        ({"kind": "power", "p": 3}, 0, 0.125),
        ({"kind": "exponential", "rate": 2, "scale": 3}, 3, 3 * math.e),
        ({"kind": "threshold", "threshold": 5}, 2, 2.5),
    ],
)
def test_each_loss(loss, right, wrong):
    problem = {"name": "fixed", "means": [7.5, 7], "goal": "min"}
    (result,) = measure([problem], [equal(8)], RUNS, risk={"loss": loss}).results
    assert near(result.risk, result.risk_se, right + (wrong - right) * pics(0.5, 8))


@pytest.mark.parametrize(
    ("kind", "level", "expected"),
    [
        ("quantile", 0.7, 0),
        ("quantile", 0.8, 0.5),
        ("expected_shortfall", 0.5, pics(0.5, 8)),
        ("expected_shortfall", 0.9, 0.5),
    ],
)
def test_each_risk_of_a_configuration(kind, level, expected):
    (result,) = measure(
        [pair(0.5)], [equal(8)], RUNS, risk={"per_configuration": {"kind": kind, "level": level}}
    ).results
    assert near(result.risk, result.risk_se, expected)


@given(st.lists(st.integers(-50, 50), min_size=20, max_size=20), st.integers(1, 19))
def test_tail_risks_are_those_of_the_sorted_sample(losses, within):
    values, counts = np.unique(losses, return_counts=True)
    risks = [
        risk_of(Tail(kind=kind, level=within / 20), values, counts / 20) for kind in ("quantile", "expected_shortfall")
    ]
    assert risks == pytest.approx([sorted(losses)[within - 1], np.mean(sorted(losses)[within:])])


def test_each_overall_risk():
    a, b, c = (pics(gap, 16) for gap in (0.1, 0.4, 0.8))
    overall = {
        "worst": ({"kind": "worst_case"}, a),
        "zone": ({"kind": "indifference_zone", "delta": 0.4}, b),
        "bayes": ({"kind": "bayes", "problems": [1, 2], "weights": [1, 3]}, (b + 3 * c) / 4),
        "dirty": ({"kind": "bayes", "problems": [2], "contamination": 0.2, "contaminants": [0, 1]}, 0.8 * c + 0.2 * a),
        "eq. 4": ({"kind": "supremum", "over": [{"risk": "bayes"}, {"risk": "worst", "penalty": 0.1}]}, a - 0.1),
        "mild": ({"kind": "supremum", "over": [{"risk": "zone"}, {"risk": "worst", "penalty": 0.4}]}, b),
    }
    risk = {"loss": {"kind": "zero_one"}, "overall": [{"name": name, **entry} for name, (entry, _) in overall.items()]}
    risks = measure([pair(0.1), pair(0.4), pair(0.8)], [equal(16)], RUNS, risk=risk).risks
    assert [r.name for r in risks if near(r.value, r.value_se, overall[r.name][1])] == list(overall)
    assert risks[0].value_se == pytest.approx(math.sqrt(a * (1 - a) / RUNS), rel=0.35)


def test_drawn_configurations_carry_their_own_error():
    """With two normal means of variance 1 and n each, PICS averages arctan(1/√n)/π."""
    problem = {"name": "rpi", "k": 2, "shape": 1e8, "configurations": 300}
    risk = {
        "loss": {"kind": "zero_one"},
        "overall": [{"name": "b", "kind": "bayes"}, {"name": "w", "kind": "worst_case"}],
    }
    findings = measure([problem], [equal(8)], 200, risk=risk)
    (result,), (bayes, worst) = findings.results, findings.risks
    assert near(1 - result.pcs, result.pcs_se, math.atan(0.5) / math.pi)
    assert result.pcs_se > 4 * math.sqrt(result.pcs * (1 - result.pcs) / result.runs)
    assert (bayes.value, bayes.value_se) == pytest.approx((1 - result.pcs, result.pcs_se), rel=0.2)
    assert 0.45 < worst.value < 0.62


def box(risk, most):
    return {"kind": "box", "limits": [{"risk": risk, "max": most}]}


def accepting(*regions):
    overall = [{"name": name, "kind": "bayes", "problems": [i]} for i, name in enumerate(["hard", "easy"])]
    sets = [{"name": str(i), "set": region} for i, region in enumerate(regions)]
    return {"loss": {"kind": "zero_one"}, "overall": overall, "acceptance": sets}


def test_the_smallest_acceptable_budget():
    budgets, hard, easy = [8, 16, 32, 64, 128], box("hard", 0.1), box("easy", 0.12)
    terms = [{"risk": "hard", "weight": 1}, {"risk": "easy", "weight": 2}]
    risk = accepting(
        hard,  # 0.24, 0.16, 0.08, 0.02, 0.002
        easy,  # 0.08, 0.02, 0.002, …
        {"kind": "union", "of": [hard, easy]},
        {"kind": "intersection", "of": [hard, easy]},
        {"kind": "linear", "terms": terms, "max": 0.25},
        box("hard", 1e-4),
        box("hard", pics(0.5, 16)),
    )
    candidate = equal(None, sweep={"parameter": "budget", "values": budgets})
    *clear, borderline = measure([pair(0.5), pair(1)], [candidate], 5000, risk=risk).acceptable
    assert [(a.samples, a.samples_se, a.found) for a in clear[:5]] == [(n, 0, 1) for n in (32, 8, 8, 32, 16)]
    assert (clear[5].settings, clear[5].samples) == (None, None)
    assert borderline.samples in (16, 32)
    assert borderline.samples_se > 1


def test_remark_1_finds_the_cheapest_setting_of_a_procedure_that_stops_by_itself():
    """Bechhofer's procedure errs with probability exactly α here, and takes ⌈2z²/δ²⌉ of each system."""
    procedure = {"name": "bechhofer", "delta": 0.5, "variances": [1, 1]}
    candidate = {"procedure": procedure, "sweep": {"parameter": "procedure.alpha", "values": [0.01, 0.05, 0.2]}}
    findings = measure([pair(0.5), pair(1)], [candidate], 4000, risk=accepting(box("hard", 0.1)))
    assert (findings.acceptable[0].settings[0].value, findings.acceptable[0].samples) == (0.05, 44)
    curves = {curve.kind: curve for curve in findings.curves if (curve.problem, curve.measure) == (0, "pics")}
    assert [point.x for point in curves["efficiency"].points] == [12, 44, 88]
    assert all(abs(point.y - point.x) < 4 * point.y_se for point in curves["target"].points)


def test_tuning_finds_the_better_gamma():
    """Exactly, Beta(2, 5) weighs equal allocation at 1.22% and γ = 0.7 at 1.63%."""
    candidate = {
        "procedure": {"name": "halving", "exit_threshold": 0.5},
        "budget": 50,
        "tune": {"parameter": "procedure.gamma", "values": [0.7, 1]},
    }
    risk = {"overall": [{"name": "beta", "kind": "bayes", "prior": {"a": 2, "b": 5}}]}
    (tuned,) = measure([{"name": "voting", "weighting": "grid", "step": 0.05}], [candidate], 200, risk=risk).tuned
    assert (tuned.best[0].value, tuned.best[0].value_se, tuned.value) == (1, 0, pytest.approx(0.0122, abs=0.001))


@pytest.mark.parametrize(
    ("region", "axiom"),
    [
        (box("hard", -0.1), 1),
        (box("hard", 0.6), 2),
        ({"kind": "union", "of": [box("hard", 0.1), box("easy", 0.51)]}, 2),
        ({"kind": "linear", "terms": [{"risk": "hard", "weight": 1}, {"risk": "easy", "weight": -1}], "max": 0}, 3),
    ],
)
def test_a_set_that_breaks_an_axiom_is_refused(region, axiom):
    with pytest.raises(DefinitionError, match=f"axiom {axiom}"):
        measure([pair(0.5), pair(1)], [equal(8)], risk=accepting(region))


def test_a_run_that_would_not_end_is_cut_off():
    candidate = {"procedure": {"name": "rinott", "delta": 1e-6}}
    (result,) = measure([Fixed(means=[0, 1]).model_dump()], [candidate], 10, max_samples=500).results
    assert (result.samples, result.unfinished) == (500, 1)


@pytest.mark.parametrize(("loads", "right"), [([-5, -5, 5], 1), ([5, 5, 5], 0)])
def test_under_constraints_the_best_feasible_system_is_right_or_none(loads, right):
    limit = {"name": "y", "max": 0, "tolerance": 1, "means": loads, "variances": [1, 1, 1]}
    candidates = [{"procedure": {"name": "agk", "delta": 1}}, {"procedure": {"name": "feasibility"}}]
    agk, feasibility = measure([{"name": "fixed", "means": [0, 5, 9], "constraints": [limit]}], candidates, 50).results
    assert (agk.pcs, agk.selected, agk.eoc) == (1, right, None)
    assert (feasibility.pcs, feasibility.selected) == (1, 2 * right)


def test_subsets_are_judged_by_their_claim():
    candidates = [{"procedure": {"name": "subset"}}, {"procedure": {"name": "ocba_m", "m": 2}, "budget": 30}]
    subset, best_two = measure([{"name": "fixed", "means": [9, 0.001, 0]}], candidates).results
    assert (subset.pcs, best_two.selected) == (1, 2)
    assert near(best_two.pcs, best_two.pcs_se, 0.5)
