"""Output that is drawn again from a table of real results, so that it has their shape and their correlation."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from app.selection.arrays import Floats, Ints


@dataclass(frozen=True)
class Resampling:
    noise: Floats
    """Of shape (k, replications, outputs), with mean 0 and variance 1 in each system."""
    sizes: Ints
    """How many of those replications each system can draw from."""
    means: Floats
    deviations: Floats
    counts: Ints
    """How many it really had."""
    shared: bool

    @classmethod
    def of(cls, outputs: list[list[list[float]]], shared: bool) -> Self:
        """`outputs` goes by output, system and replication.

        Where seeds are shared, a system with fewer runs than the longest goes on by its differences from that one.
        """
        systems = [np.array(parts, float).T for parts in zip(*outputs, strict=True)]
        counts = np.array([len(runs) for runs in systems])
        if shared:
            longest = systems[counts.argmax()]
            filled = [longest + np.resize(runs - longest[: len(runs)], longest.shape) for runs in systems]
            systems = [np.vstack([runs, more[len(runs) :]]) for runs, more in zip(systems, filled, strict=True)]
        means = np.array([runs[0] + (runs - runs[0]).mean(axis=0) for runs in systems])
        deviations = np.array([(runs - runs[0]).std(axis=0) for runs in systems])
        noise = np.zeros((len(systems), counts.max(), len(outputs)))
        for system, runs in enumerate(systems):
            noise[system, : len(runs)] = (runs - means[system]) / np.where(deviations[system], deviations[system], 1)
        return cls(noise, np.array([len(runs) for runs in systems]), means, deviations, counts, shared)

    def draw(self, rng: np.random.Generator, systems: Ints, places: Ints | None) -> Floats:
        """Systems at the same place draw the same replication. Without places, each draws its own."""
        if places is None:
            return self.noise[systems, rng.integers(self.sizes[systems])]
        mixed = places.astype(np.uint64)
        for factor in (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB):  # The multipliers of SplitMix64.
            mixed = (mixed ^ (mixed >> np.uint64(31))) * np.uint64(factor)
        return self.noise[systems, (mixed >> np.uint64(24)).astype(np.int64) % self.noise.shape[1]]

    @cached_property
    def _in_order(self) -> Floats:
        return np.sort(np.where(np.arange(self.noise.shape[1]) < self.sizes[:, None], self.noise[..., 0], np.inf))

    def quantiles(self, level: float | Floats) -> Floats:
        """Of each system's noise in the objective."""
        places = np.clip(np.ceil(level * self.sizes - 1e-9).astype(np.int64), 1, self.sizes) - 1
        return self._in_order[np.arange(len(self.sizes)), places]

    def errors(self, rng: np.random.Generator, batch: int) -> Floats:
        """How far the means of shared replications may be from the truth, by the Bayesian bootstrap."""
        centred = self.noise * self.deviations[:, None]
        weights, longest = rng.standard_exponential((batch, centred.shape[1])), centred[self.counts.argmax()]
        errors = np.empty((batch, *self.means.shape))
        for system, n in enumerate(self.counts):
            own = (centred[system] - longest)[:n]
            errors[:, system] = weights[:, :n] @ (own - own.mean(axis=0)) / weights[:, :n].sum(axis=1, keepdims=True)
        return errors + (weights @ longest / weights.sum(axis=1, keepdims=True))[:, None]
