"""Test problems with known means. Each builder gives a batch of instances, to be maximised."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from app.selection.arrays import Floats, Ints

Distribution = Literal["normal", "exponential", "lognormal", "bernoulli"]
_LOG_SIGMA = 0.5


@dataclass(frozen=True)
class Instances:
    """The arrays have the shape (batch, k, outputs)."""

    means: Floats
    deviations: Floats
    correlation: float = 0.0
    """Between the objective and each other output of one replication."""
    distribution: Distribution = "normal"
    """Shifted and scaled to the means and deviations; but a Bernoulli output's mean alone fixes it."""

    def draw(self, rng: np.random.Generator, runs: Ints, counts: Ints) -> Floats:
        """Simulate `counts` replications for the instances `runs`, laid out for `Procedure.absorb`."""
        row, system = np.nonzero(counts)
        size = counts[row, system]
        cells = runs[row].repeat(size), system.repeat(size)
        shape = len(cells[0]), self.means.shape[2]
        if self.distribution == "bernoulli":
            return (rng.random(shape) < self.means[cells]).astype(float)
        noise = (
            rng.standard_exponential(shape) - 1 if self.distribution == "exponential" else rng.standard_normal(shape)
        )
        if self.distribution == "lognormal":
            noise = np.expm1(_LOG_SIGMA * noise - _LOG_SIGMA**2 / 2) / np.sqrt(np.expm1(_LOG_SIGMA**2))
        noise[:, 1:] = self.correlation * noise[:, :1] + np.sqrt(1 - self.correlation**2) * noise[:, 1:]
        return self.means[cells] + self.deviations[cells] * noise


def fixed(batch: int, means: Floats, variances: Floats | float = 1.0, correlation: float = 0.0) -> Instances:
    """The same instance in every run. `means` has the shape (k,) or (k, outputs)."""
    deviations = np.broadcast_to(np.sqrt(variances), means.shape)
    shape = (batch, len(means), means.size // len(means))
    means, deviations = (np.broadcast_to(array.reshape(shape[1:]), shape) for array in (means, deviations))
    return Instances(means, deviations, correlation)


def slippage(batch: int, k: int, gap: float, rho: float = 1.0) -> Instances:
    """SC: every rival lies `gap` behind the best (Branke, Chick and Schmidt 2005, §3.2)."""
    rival = np.arange(k) > 0
    return fixed(batch, np.where(rival, -gap, 0.0), 2 * np.where(rival, 1.0, rho) / (1 + rho))


def monotone(batch: int, k: int, gap: float, rho: float = 1.0) -> Instances:
    """MDM: the means fall by `gap` from one system to the next (ibid.)."""
    place = np.arange(k, dtype=float)
    return fixed(batch, -gap * place, 2 * rho ** (1 - place) / (1 + rho))


def random_instances(batch: int, k: int, eta: float, shape: float, rng: np.random.Generator) -> Instances:
    """RPI: inverse-gamma variances with mean 1, and normal means (ibid., eq. 13)."""
    deviations = np.sqrt((shape - 1) / rng.gamma(shape, size=(batch, k, 1)))
    return Instances(deviations / np.sqrt(eta) * rng.standard_normal(deviations.shape), deviations)


def constrained(batch: int, k: int, gap: float, difficult: bool, correlation: float = 0.0) -> Instances:
    """DM or MIM, with δ = ε = `gap` and the limit 0 (Andradóttir, Goldsman and Kim 2005, §5).

    The best feasible system has the index (k − 1) // 2, and every system after it is infeasible.
    """
    i, f = np.arange(1.0, k + 1), 1 + (k - 1) // 2
    objective = np.where(i > f, i - 1, i == f) if difficult else i - 1
    constraint = np.where(i > f, 1.0, -1.0) if difficult else np.where(i > f, i - f, i - f - 1)
    return fixed(batch, gap * np.stack([objective, constraint], axis=1), correlation=correlation)
