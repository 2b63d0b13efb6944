"""Logarithms of the density, tail and linear loss of Student's t, accurate where the plain values underflow."""

import numpy as np
from scipy import special

from app.selection.arrays import Floats

NORMAL = 1e12
"""Degrees of freedom at which t is the standard normal for every practical purpose."""

FARTHEST = 1e150
"""The largest distance that can be squared. A pair with no variance is this far apart."""

_FAR = 20.0
_TERMS = 12


def log_density(z: Floats, nu: Floats) -> Floats:
    """ln φ_ν(z)."""
    return -0.5 * (nu + 1) * np.log1p(z * z / nu) - 0.5 * np.log(nu) - special.betaln(0.5 * nu, 0.5)


def log_tail(z: Floats, nu: Floats) -> Floats:
    """ln Φ_ν(−z), for z ≥ 0."""
    result = np.log(special.stdtr(nu, -np.minimum(z, _FAR)))
    far = z > _FAR
    if far.any():
        z, nu = z[far], nu[far]
        result[far] = log_density(z, nu) + np.log((nu + z * z) / (nu * z)) + np.log1p(-_shortfall(z, nu))
    return result


def log_loss(z: Floats, nu: Floats) -> Floats:
    """ln Ψ_ν(z), for z ≥ 0 and ν > 1, where Ψ_ν(z) = E[(T − z)⁺] (Branke et al. 2005, above eq. 8)."""
    near = np.minimum(z, _FAR)
    result = np.log((nu + near * near) / (nu - 1) * np.exp(log_density(near, nu)) - near * special.stdtr(nu, -near))
    far = z > _FAR
    if far.any():
        z, nu = z[far], nu[far]
        result[far] = log_density(z, nu) + np.log1p(z * z / nu) + np.log(1 / (nu - 1) + _shortfall(z, nu))
    return result


def _shortfall(z: Floats, nu: Floats) -> Floats:
    """1 − F, where Φ_ν(−z) = φ_ν(z)·(ν + z²)/(νz)·F and F = ₂F₁(1, ½; ν/2 + 1; −ν/z²).

    Term m of the series is at most (2m − 1)/z² of the one before, so twelve reach full precision past z = 20.
    """
    term, total = np.ones_like(z), np.zeros_like(z)
    for m in range(_TERMS):
        term = -term * (2 * m + 1) / (z * z) * nu / (nu + 2 + 2 * m)
        total -= term
    return total
