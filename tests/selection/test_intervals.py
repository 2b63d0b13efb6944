import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from app.selection.intervals import mcb_intervals, mean_intervals
from app.selection.moments import Summary
from app.selection.screening import screen_to_the_best

system = st.tuples(st.integers(2, 40), st.integers(-8, 8), st.integers(0, 6), st.booleans())


@given(st.lists(system, min_size=2, max_size=25), st.sampled_from([0, 0.7]))
def test_skipping_rivals_gives_what_every_pair_gives(systems, delta):
    n, mean, variance, among = (np.array(column) for column in zip(*systems, strict=True))
    among[:2] = True
    summary, members = Summary(n[None], mean[None] / 3, variance[None] / 1, among[None]), np.flatnonzero(among)
    u = stats.t.ppf(0.95 ** (1 / (len(n) - 1)), n - 1) ** 2 * variance / n
    ahead, w = (mean[:, None] - mean) / 3, np.sqrt(u[:, None] + u)
    kept = [i for i in members if all(ahead[i, members] >= -np.maximum(w[i, members] - delta, 0))]
    assert np.flatnonzero(screen_to_the_best(summary, 0.05, delta)).tolist() == kept

    upper = {i: min(ahead[i, j] + w[i, j] for j in members if j != i) for i in members}
    lower = {i: min([ahead[i, j] - w[i, j] for j in members if j != i and upper[j] >= 0], default=0) for i in members}
    found = mcb_intervals(summary, 0.05, None)
    assert found[0][0, members] == pytest.approx(list(lower.values()))
    assert found[1][0, members] == pytest.approx(np.maximum(list(upper.values()), 0))


def test_coverage_with_unequal_counts_and_variances():
    rng, runs = np.random.default_rng(1), 20_000
    truth, sigma, n = np.array([0.3, 0.29, 0.28, 0, 0.27]), np.array([1, 3, 0.5, 1, 2]), np.array([4, 30, 12, 7, 5])
    mean = rng.normal(truth, sigma / np.sqrt(n), (runs, 5))
    summary = Summary(np.tile(n, (runs, 1)), mean, sigma**2 * rng.chisquare(n - 1, (runs, 5)) / (n - 1), mean < np.inf)
    lower, upper = mean_intervals(summary, 0.05, None)
    assert ((lower <= truth) & (truth <= upper)).mean(axis=0) == pytest.approx(0.95, abs=4 * (0.0475 / runs) ** 0.5)
    behind = truth - [np.delete(truth, i).max() for i in range(5)]
    lower, upper = mcb_intervals(summary, 0.05, None)
    assert ((lower <= behind) & (behind <= upper)).all(axis=1).mean() >= 0.95
