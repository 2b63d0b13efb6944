import mpmath
import numpy as np
import pytest
from scipy import special

from app.selection import student

mpmath.mp.dps = 400


@pytest.mark.parametrize("nu", [2, 2.5, 9, 57.3, 800])
@pytest.mark.parametrize("z", [0, 0.3, 4, 19.99, 20.01, 60, 1e4, 1e40])
def test_tails_match_the_incomplete_beta_function_in_400_digits(nu, z):
    n, x = mpmath.mpf(nu), mpmath.mpf(z)
    tail = mpmath.betainc(n / 2, 0.5, 0, n / (n + x * x), regularized=True) / 2
    density = (1 + x * x / n) ** (-(n + 1) / 2) / (mpmath.sqrt(n) * mpmath.beta(n / 2, 0.5))
    loss = (n + x * x) / (n - 1) * density - x * tail
    arguments = np.array([z], float), np.array([nu], float)
    for function, exact in [(student.log_density, density), (student.log_tail, tail), (student.log_loss, loss)]:
        assert function(*arguments)[0] == pytest.approx(float(mpmath.log(exact)), rel=1e-12, abs=1e-10)


def test_the_normal_limit_is_the_normal():
    z = np.array([0, 1, 5, 19, 21, 100.0])
    assert student.log_tail(z, np.full(6, student.NORMAL)) == pytest.approx(special.log_ndtr(-z), rel=1e-7)
