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


SPOT = Summary(
    np.array([[12, 6, 5, 5, 4]]),
    -np.array([[1.2, 2.1, 3.4, 4.87, 6.05]]),
    np.array([[3.3, 2.0, 4.5, 5.3, 6.9]]),
    np.ones((1, 5), bool),
)


def test_ocba_classic_before_rounding():
    procedure = make(5, {"name": "ocba_classic"}, budget=1000)
    assert procedure.shares(SPOT, np.array([100]))[0] == pytest.approx([46.89, 38.18, 11.64, 2.04, 1.25], abs=0.005)
    few = procedure.shares(SPOT, np.array([10]))[0]
    assert few[2:].tolist() == [0, 0, 0]  # They are past their share, and the other two keep their ratio.
    assert (12 + few[0]) / (6 + few[1]) == pytest.approx((12 + 46.89) / (6 + 38.18), rel=1e-3)


def test_ocba_m_totals_follow_the_ratio_rule():
    sigma, mean = np.sqrt(SPOT.variance[0]), SPOT.mean[0]
    c = (sigma[2] * mean[1] + sigma[1] * mean[2]) / (sigma[1] + sigma[2])
    ratio = (sigma / (mean - c)) ** 2
    shares = make(5, {"name": "ocba_m", "m": 2}, budget=1000).shares(SPOT, np.array([968]))
    assert (SPOT.n + shares)[0] == pytest.approx(1000 * ratio / ratio.sum())


@pytest.mark.parametrize("seed", range(5))
def test_the_two_stage_procedures(seed):
    """With the tabulated constants for k = 5, 90% and n0 = 10: 2.59970 and 3.136."""
    data = table(seed, [0, 0.5, -1, -3, 0.2]) * np.array([1, 2, 0.5, 1, 1.5])[:, None, None]
    first = data[:, :10, 0]
    mean, s2 = first.mean(axis=1), first.var(axis=1, ddof=1)

    def check(parameters, sizes, kept=range(5)):
        counts, chosen = ours(make(5, {"delta": 0.5, **parameters}), data)
        assert counts == pytest.approx(np.maximum(np.ceil(sizes), 10), abs=1)
        assert chosen == [max(kept, key=lambda i: data[i, : counts[i], 0].mean())]

    check({"name": "two_stage", "alpha": 0.1}, 2.59970**2 * s2 / 0.25)
    check({"name": "rinott", "alpha": 0.1}, 3.136**2 * s2 / 0.25)
    t = stats.t.ppf(0.9 ** (1 / 4), 9)
    kept = [i for i in range(5) if all(mean[i] >= mean - np.maximum(t * np.sqrt((s2[i] + s2) / 10) - 0.5, 0))]
    check({"name": "nsgs", "alpha": 0.2}, 3.136**2 * s2 / 0.25 * np.isin(range(5), kept) * (len(kept) > 1), kept)


@pytest.mark.parametrize(
    ("k", "parameters", "common", "sizes"),
    [
        (2, {"name": "bechhofer", "delta": 0.5, "variances": [1, 4]}, False, [22, 87]),  # 2.32617²·σ²/0.25
        (2, {"name": "two_stage", "delta": 0.1, "n0": "paper"}, False, [100, 100]),
        (20, {"name": "hoeffding"}, False, [595] * 20),  # ln(19/0.05)/0.01
        (20, {"name": "hoeffding"}, True, [1327] * 20),  # 2·ln(38/0.05)/0.01
        (1, {"name": "estimate", "method": "chebyshev"}, False, [500]),  # 1/(4·0.01·0.05)
        (1, {"name": "estimate", "method": "hoeffding"}, False, [185]),  # ln(2/0.05)/(2·0.01)
    ],
)
def test_sizes_that_the_parameters_fix(k, parameters, common, sizes):
    bounds = {} if "delta" in parameters else {"lower": 2, "upper": 3, "epsilon": 0.1}
    assert make(k, parameters | bounds, common_random_numbers=common).first_stage().tolist() == sizes
