import math

import pytest
from scipy import stats

from app.selection.constants import bechhofer_h, rinott_h


@pytest.mark.parametrize(
    ("k", "alpha", "h"), [(2, 0.05, 2.32617), (5, 0.10, 2.59970), (10, 0.05, 3.41818), (100, 0.01, 5.07228)]
)
def test_bechhofer(k, alpha, h):
    assert bechhofer_h(k, alpha) == pytest.approx(h, abs=5e-6)


@pytest.mark.parametrize(("k", "alpha", "n0", "h"), [(2, 0.05, 20, 2.452), (10, 0.05, 20, 3.875), (5, 0.10, 10, 3.136)])
def test_rinott(k, alpha, n0, h):
    assert rinott_h(k, alpha, n0) == pytest.approx(h, abs=0.005)


@pytest.mark.parametrize("alpha", [0.4, 0.05, 1e-6, 1e-12])
def test_closed_forms_at_the_extremes(alpha):
    assert bechhofer_h(2, alpha) == pytest.approx(2**0.5 * stats.norm.isf(alpha), rel=1e-9)
    # With one degree of freedom each, the difference is a sum of two Cauchy variables.
    assert rinott_h(2, alpha, 2) == pytest.approx(2 / math.tan(math.pi * alpha), rel=1e-6)
    # With known variances, Rinott's bound treats the comparisons as independent.
    limit = 2**0.5 * stats.norm.isf(alpha / 9999 if alpha < 1e-5 else 1 - (1 - alpha) ** (1 / 9999))
    assert rinott_h(10_000, alpha, 10**7) == pytest.approx(limit, rel=1e-4)
