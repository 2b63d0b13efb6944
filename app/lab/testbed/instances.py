"""A batch of configurations with known means, and their simulated output."""

from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np
from scipy import special

from app.lab.testbed.resampling import Resampling
from app.selection.arrays import Floats, Ints, spans

Distribution = Literal["normal", "exponential", "lognormal", "bernoulli"]
_LOG_SIGMA = 0.5


@dataclass(frozen=True)
class Instances:
    """The arrays have the shape (batch, k, outputs), in the user's sign."""

    means: Floats
    deviations: Floats
    correlation: float = 0.0
    """Between the objective and each other output of one replication."""
    distribution: Distribution = "normal"
    """Shifted and scaled to the means and deviations; but a Bernoulli output's mean alone fixes it."""
    resampling: Resampling | None = None
    """In place of `distribution`."""

    def rows(self, index: Ints) -> Self:
        return replace(self, means=self.means[index], deviations=self.deviations[index])

    def quantiles(self, level: float | Floats) -> Floats:
        """The least value of each system's objective with this share of runs at or under it. It may be a column."""
        means, deviations = self.means[..., 0], self.deviations[..., 0]
        if table := self.resampling:
            return means + deviations * table.quantiles(level)
        if self.distribution == "bernoulli":
            return np.where(level > 1 - means, 1.0, 0.0)
        noise = -np.log1p(-level) - 1 if self.distribution == "exponential" else special.ndtri(level)
        return means + deviations * (_lognormal(noise) if self.distribution == "lognormal" else noise)

    def draw(self, rng: np.random.Generator, runs: Ints, counts: Ints, places: Ints | None = None) -> Floats:
        """Simulate `counts` replications for the instances `runs`, laid out for `Procedure.absorb`.

        Under common random numbers, `places` is where each system stands in its run's stream of them.
        """
        row, system = np.nonzero(counts)
        size, cells = counts[row, system], (runs[row], system)
        means = self.means[cells].repeat(size, axis=0)
        if self.resampling:
            noise = self.resampling.draw(rng, system.repeat(size), None if places is None else spans(places, counts)[2])
            return means + self.deviations[cells].repeat(size, axis=0) * noise
        if self.distribution == "bernoulli":
            return (rng.random(means.shape) < means).astype(float)
        if self.distribution == "exponential":
            noise = rng.standard_exponential(means.shape) - 1
        else:
            noise = rng.standard_normal(means.shape)
        if self.distribution == "lognormal":
            noise = _lognormal(noise)
        noise[:, 1:] = self.correlation * noise[:, :1] + np.sqrt(1 - self.correlation**2) * noise[:, 1:]
        return means + self.deviations[cells].repeat(size, axis=0) * noise


def _lognormal(normal: Floats) -> Floats:
    return np.expm1(_LOG_SIGMA * normal - _LOG_SIGMA**2 / 2) / np.sqrt(np.expm1(_LOG_SIGMA**2))


def alike(batch: int, means: Floats, variances: Floats | float = 1.0) -> Instances:
    """The same configuration in every run. `means` has the shape (k,) or (k, outputs)."""
    deviations = np.broadcast_to(np.sqrt(variances), means.shape)
    shape = (batch, len(means), means.size // len(means))
    means, deviations = (np.broadcast_to(array.reshape(shape[1:]), shape) for array in (means, deviations))
    return Instances(means, deviations)
