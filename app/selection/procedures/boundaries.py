"""The triangular continuation region of the KN family (Kim and Nelson 2001)."""

import numpy as np

from app.selection.arrays import Floats, Ints

_WIDEST = 1e290


def h_squared(beta: Floats | float, n: Ints | int) -> Floats:
    """h² = 2η(n − 1) with η = ½((2β)^(−2/(n−1)) − 1), for an error of β per boundary and variances from n results.

    Andradóttir, Goldsman and Kim (2005) misprint this in eq. 1, with the 2 outside the power.
    """
    return np.maximum(np.expm1(-2 * np.log(2 * beta) / (n - 1)), 0.0) * (n - 1)


def intercept(h2: Floats | float, variance: Floats, zone: Floats | float) -> Floats:
    """h²S²/(2δ): how far a sum may stray at the start. The boundary falls from there by δ/2 a stage."""
    with np.errstate(over="ignore"):
        return np.minimum(h2 * variance / (2 * zone), _WIDEST)


def closing_stage(height: Floats, zone: Floats | float) -> Floats:
    """The stage at which a boundary with this intercept reaches zero."""
    with np.errstate(over="ignore"):
        return 2 * height / zone


def crossing_stage(height: Floats, zone: Floats | float, drift: Floats) -> Floats:
    """The stage at which a sum that moves by `drift` a stage meets that boundary."""
    return closing_stage(height, zone + 2 * drift)
