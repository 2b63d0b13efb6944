"""The intervals of the estimate."""

import numpy as np
import pytest
from scipy import stats

from app.selection.fresh_estimate import of_difference, of_mean

STUDIES = 2000


@pytest.mark.parametrize("ones", [0, 3, 50])
def test_zeros_and_ones_get_clopper_and_pearsons_limits(ones):
    expected = stats.binomtest(ones, 50).proportion_ci(0.9, method="exact")
    assert of_mean(1.0 * (np.arange(50) < ones), 0.1) == pytest.approx((ones / 50, *expected))


def test_pairs_of_zeros_and_ones_get_bonett_and_prices_limits():
    first, second = 1.0 * (np.arange(40) < 12), 1.0 * ((np.arange(40) >= 9) & (np.arange(40) < 14))
    up, down = (9 + 1) / 42, (2 + 1) / 42
    half = 1.959964 * np.sqrt((up + down - (up - down) ** 2) / 42)
    assert of_difference(first, second, 0.05) == pytest.approx((7 / 40, up - down - half, up - down + half))


def test_a_clear_skew_moves_one_end_to_where_halls_statistic_is_students():
    values = np.random.default_rng(0).lognormal(size=60)
    found, error = of_mean(values, 0.05), stats.sem(values)
    u, skew = (found.mean - found.upper) / values.std(ddof=1), stats.moment(values, 3) / values.std(ddof=1) ** 3
    assert np.sqrt(60) * (u + skew * u**2 / 3 + skew**2 * u**3 / 27 + skew / 360) == pytest.approx(
        stats.t.ppf(0.025, 59)
    )
    assert found.lower == pytest.approx(found.mean + stats.t.ppf(0.025, 59) * error)
    assert of_mean(-values, 0.05) == pytest.approx((-found.mean, -found.upper, -found.lower))


@pytest.mark.parametrize("shape", [stats.norm(5), stats.bernoulli(0.05), stats.poisson(3), stats.gamma(4)])
def test_both_intervals_cover(shape):
    draws = shape.rvs((STUDIES, 2, 50), random_state=1).astype(float)
    own = [found.lower <= shape.mean() <= found.upper for found in (of_mean(x, 0.05) for x, _ in draws)]
    gain = [found.lower <= 0 <= found.upper for found in (of_difference(x, y, 0.05) for x, y in draws)]
    assert min(sum(own), sum(gain)) >= stats.binom.ppf(0.001, STUDIES, 0.95)
