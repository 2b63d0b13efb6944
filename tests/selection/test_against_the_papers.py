"""The fast kernels against the papers' steps written out literally, pair by pair."""

import math
from statistics import fmean, variance

import numpy as np
import pytest
from scipy import stats

from app.selection.moments import Summary
from app.selection.state import Reason
from tests.cases import table
from tests.helpers import SINGLE_STEPS, make
from tests.selection.driver import run

MEANS = [0.0, 0.5, 0.2, -0.4, 0.45, -1.0]
K, N0, DELTA, ALPHA = len(MEANS), 6, 0.5, 0.05


def h2(beta, n):
    return ((2 * beta) ** (-2 / (n - 1)) - 1) * (n - 1)


def w(r, zone, h_squared, s2):
    return max(0, zone / 2 * (h_squared * s2 / zone**2 - r))


def literal_kn_plus_plus(x, stage_size):
    alive, n, counts = list(range(K)), N0, [0] * K
    while len(alive) > 1:
        h = h2(1 - (1 - ALPHA) ** (1 / (K - 1)), n)
        mean, s2 = ({i: f(x[i][:n]) for i in alive} for f in (fmean, variance))
        counts = [n if i in alive else counts[i] for i in range(K)]
        alive = [i for i in alive if all(mean[j] - mean[i] <= w(n, DELTA, h, s2[i] + s2[j]) / n for j in alive)]
        n += stage_size
    return counts, alive


def literal_comparison(x, alive, counts, alpha, m):
    r = N0
    while len(alive) > 1:
        h = h2(alpha / (m - 1), N0)
        counts = [max(counts[i], r) if i in alive else counts[i] for i in range(K)]
        total = {i: r * fmean(x[i][: counts[i]]) for i in alive}
        s2 = {(i, j): variance(np.subtract(x[i][:N0], x[j][:N0]).tolist()) for i in alive for j in alive}
        alive = [i for i in alive if all(total[i] >= total[j] - w(r, DELTA, h, s2[i, j]) for j in alive)]
        r += 1
    return counts, alive


def literal_feasibility(outputs, limits, alpha):
    """`outputs[c][i]` are system i's values for constraint c, whose upper limit and tolerance are `limits[c]`."""
    h, counts, feasible = h2((1 - (1 - alpha) ** (1 / K)) / len(limits), N0), [], []
    for i in range(K):
        r, undecided, failed = N0 - 1, set(range(len(limits))), False
        while undecided and not failed:
            r += 1
            for c in list(undecided):
                y, (q, epsilon) = outputs[c][i], limits[c]
                excess, boundary = math.fsum(y[:r]) - r * q, w(r, epsilon, h, variance(y[:N0]))
                if excess <= -boundary:
                    undecided.remove(c)
                elif excess >= boundary:
                    failed = True
        counts.append(r)
        feasible += [] if failed else [i]
    return counts, feasible


def ours(procedure, data):
    state, _ = run(procedure, data, count=50)
    return state.n[0].tolist(), np.flatnonzero(procedure.chosen(state)).tolist()


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("stage_size", [1, 4])
def test_kn_plus_plus(seed, stage_size):
    data = table(seed, MEANS) * np.array([1, 2, 0.5, 1, 1.5, 3])[:, None, None]
    procedure = make(K, {"name": "kn++", "delta": DELTA, "n0": N0, "stage_size": stage_size})
    assert ours(procedure, data) == literal_kn_plus_plus(data[..., 0].tolist(), stage_size)


@pytest.mark.parametrize("seed", range(10))
def test_kn(seed):
    data = table(seed, MEANS)
    data += table(99, [0.0])  # Common random numbers.
    procedure = make(K, {"name": "kn", "delta": DELTA, "n0": N0}, common_random_numbers=True)
    assert ours(procedure, data) == literal_comparison(data[..., 0].tolist(), list(range(K)), [N0] * K, ALPHA, K)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("conservative", [False, True])
def test_feasibility_and_agk_with_two_constraints(seed, conservative):
    data = np.concatenate([table(seed, MEANS, [-1, 0.6, -0.4, -0.5, 0, -1]), table(seed + 50, [3, 3, 2.5, 1, 3, 2])], 2)
    constraints = [{"name": "y", "max": 0, "tolerance": 0.3}, {"name": "z", "min": 2, "tolerance": 0.6}]
    outputs, limits = [data[..., 1].tolist(), (-data[..., 2]).tolist()], [(0, 0.3), (-2, 0.6)]
    counts, feasible = literal_feasibility(outputs, limits, 0.02)
    check = make(K, {"name": "feasibility", "alpha": 0.02, "n0": N0}, constraints=constraints)
    assert ours(check, data) == (counts, feasible)
    parameters = {"name": "agk", "delta": DELTA, "n0": N0, "alpha_feasibility": 0.02, "conservative": conservative}
    expected = literal_comparison(data[..., 0].tolist(), feasible, counts, 0.03, K if conservative else len(feasible))
    assert ours(make(K, parameters, constraints=constraints), data) == expected


def test_agk_says_so_when_nothing_is_feasible():
    procedure = make(2, {"name": "agk", "delta": 1}, constraints=[{"name": "y", "max": 0, "tolerance": 0.5}])
    state, _ = run(procedure, table(1, [0, 1], [3, 4]))
    assert state.reason[0] == Reason.NO_FEASIBLE_SYSTEM
    assert not procedure.chosen(state).any()


def test_agk_out_of_budget_chooses_only_among_the_feasible():
    limit = {"name": "y", "max": 0, "tolerance": 0.01}
    procedure = make(2, {"name": "agk", "delta": 1}, constraints=[limit], budget=40)
    data = table(1, [0, 5], [-500, 0])
    state, _ = run(procedure, data)
    assert (state.reason[0], procedure.chosen(state).tolist()) == (Reason.BUDGET_SPENT, [[True, False]])


def summary_of(step):
    n, mean, s2 = (np.array([[system[key] for system in step["systems"]]]) for key in ("n", "mean", "variance"))
    return Summary(n, mean if step["goal"] == "max" else -mean, s2, np.ones(n.shape, bool))


@pytest.mark.parametrize("step", SINGLE_STEPS)
@pytest.mark.parametrize("name", ["ll", "zero_one"])
def test_shares_before_rounding(step, name):
    shares = make(len(step["systems"]), {"name": name}, budget=1000).shares(summary_of(step), np.array([50]))
    assert shares[0] == pytest.approx(step["unrounded_allocation_of_50"][name], abs=1e-6)


@pytest.mark.parametrize("step", SINGLE_STEPS)
def test_an_ocba_batch_is_one_pretend_replication_after_another(step):
    procedure, summary = make(len(step["systems"]), {"name": "ocba_ll"}, budget=1000), summary_of(step)
    given = np.zeros_like(summary.n)
    for _ in range(25):
        given += procedure.advise(summary.counting(given), np.array([1]))
    assert procedure.advise(summary, np.array([25])).tolist() == given.tolist()


@pytest.mark.parametrize("step", [SINGLE_STEPS[i] for i in (2, 3, 7, 10)])
def test_top_q_under_the_normal_approximation(step):
    summary = summary_of(step)
    n, mean, s2, leader = summary.n[0], summary.mean[0], summary.variance[0], summary.mean[0].argmax()

    def pcs(counts):
        z = (mean[leader] - mean) / np.sqrt(s2 / counts + s2[leader] / counts[leader])
        return np.delete(stats.norm.cdf(z), leader).prod()

    best = np.argsort([-pcs(n + 7 * unit) for unit in np.eye(len(n))])
    procedure = make(len(n), {"name": "ocba", "q": 2, "approximation": "normal"}, budget=1000)
    assert procedure.advise(summary, np.array([7]))[0, best[:2]].tolist() == [4, 3]
