"""The constants of the one- and two-stage procedures, by quadrature.

Each integrand is smooth and dies out at both ends, where the trapezoid rule converges faster than any power.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy import special

_NEGLECTED_MASS = 1e-22


def _solve(error: Callable[[float], float], alpha: float) -> float:
    """The h at which a falling probability of error reaches alpha."""
    if error(0.0) <= alpha:
        return 0.0
    from scipy import optimize  # Few sessions need it, and it is slow to load.

    high = 4.0
    while error(high) > alpha:
        high *= 4
    return optimize.brentq(lambda h: error(h) / alpha - 1, 0.0, high, xtol=1e-12, rtol=1e-12)


@lru_cache(maxsize=1024)
def bechhofer_h(k: int, alpha: float) -> float:
    """The solution of ∫Φ(z + h)^(k−1) φ(z) dz = 1 − α (Damerdji et al. 1996, §3).

    >>> round(bechhofer_h(2, 0.05) / 2**0.5, 5)  # For two systems, √2 times the normal quantile.
    1.64485
    """
    z = np.linspace(-14, 14, 1401)
    weight = special.softmax(-z * z / 2)
    return _solve(lambda h: weight @ -np.expm1((k - 1) * special.log_ndtr(z + h)), alpha)


@lru_cache(maxsize=1024)
def rinott_error(h: float, k: int, n0: int) -> float:
    """1 − E_Y[E_X[Φ(h/√(ν/X + ν/Y))]^(k−1)], with X and Y χ² on ν = n0 − 1 degrees of freedom (Rinott 1978)."""
    half = (n0 - 1) / 2
    low, high = (np.log(f(half, _NEGLECTED_MASS) / half) for f in (special.gammaincinv, special.gammainccinv))
    u = np.linspace(low, high, max(int((high - low) / 0.2), 120))  # ln(X/ν)
    weight = special.softmax(half * (u - np.expm1(u)))
    beaten = special.ndtr(-h / np.sqrt(np.exp(-u)[:, None] + np.exp(-u))) @ weight
    return float(weight @ -np.expm1((k - 1) * np.log1p(-beaten)))


@lru_cache(maxsize=1024)
def rinott_h(k: int, alpha: float, n0: int) -> float:
    """The h at which that error is α."""
    return _solve(lambda h: rinott_error(h, k, n0), alpha)
