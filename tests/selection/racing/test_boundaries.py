"""The proved boundaries against their definitions, by quadrature and by plain products."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

from app.selection.racing.boundaries import PRECISIONS, ProvedBounded, ProvedNormal, log_martingale, of_one_mean


def noise_of(values):
    return of_one_mean(np.array([values.var(ddof=1)]), np.array([float(len(values))]), np.zeros(1))


@pytest.mark.parametrize(("t", "n"), [(0.5, 3), (2.0, 10), (4.5, 10), (3.0, 60)])
def test_the_martingale_is_a_mixture_of_ratios_of_t_densities(t, n):
    def mixture(c2):
        def term(effect):
            return 2 * stats.norm.pdf(effect, scale=c2**-0.5) * stats.nct.pdf(t, n - 1, effect * math.sqrt(n))

        return integrate.quad(term, 0, min(8 * c2**-0.5, (t + 12) / math.sqrt(n)))[0] / stats.t.pdf(t, n - 1)

    found = log_martingale(np.array([t]), np.array([float(n)]))[0]
    assert found == pytest.approx(math.log(np.mean([mixture(c2) for c2 in PRECISIONS])), abs=1e-6)


@pytest.mark.parametrize("odds", [2, 20, 2e5, 1e16])
def test_the_normal_whisker_reaches_its_threshold_at_every_count_and_little_more(odds):
    n = np.unique(np.concatenate([np.arange(2, 3000), np.geomspace(3000, 1e9, 500).round()])).astype(float)
    t = ProvedNormal().whisker(of_one_mean(n, n, 0 * n), math.log(odds))
    n, t = n[t < np.inf], t[t < np.inf]
    assert len(n) > 3400
    assert (log_martingale(t, n) >= math.log(odds)).all()
    assert (log_martingale(0.98 * t, n) < math.log(odds)).all()


def test_the_normal_whisker_seldom_ever_fails():
    values = np.random.default_rng(1).standard_normal((2000, 500))
    n = np.arange(2.0, 501)
    mean = values.cumsum(axis=1)[:, 1:] / n
    variance = ((values**2).cumsum(axis=1)[:, 1:] - n * mean**2) / (n - 1)
    whisker = ProvedNormal().whisker(of_one_mean(variance, n, 0 * n), math.log(10))
    assert 0.03 < (mean >= whisker).any(axis=1).mean() <= 0.1


@given(st.integers(0, 10**6), st.integers(3, 400), st.floats(0.05, 5), st.floats(0.05, 5))
def test_at_the_bounded_whisker_the_bets_have_really_won(seed, n, a, b):
    differences = 2 * np.random.default_rng(seed).beta(a, b, n) - 1
    boundary, gap = ProvedBounded(1.0, 0.05), differences.mean()
    within = max(boundary.whisker(noise_of(differences), math.log(20), np.array([gap]))[0] - gap, 0)
    wealth = np.log1p(boundary.stakes[:, None] * (differences + within)).sum(axis=1)
    assert within == pytest.approx(1) or np.logaddexp.reduce(wealth) - math.log(len(wealth)) >= math.log(20) - 1e-9
