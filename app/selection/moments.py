"""Running means and variances, and the order of the means."""

from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from app.selection.arrays import Bools, Floats, Ints, occupied, pick

OBJECTIVE = 0
"""The output that is compared. The outputs of the constraints follow it."""


@dataclass
class Moments:
    """Count, mean and sum of squared deviations, of shape (batch, k) and (batch, k, outputs).

    The mean is held as an offset from the system's first value. That keeps full precision when the output is
    large beside its spread, and gives a constant output a variance of exactly zero.
    """

    n: Ints
    origin: Floats
    offset: Floats
    squares: Floats

    @classmethod
    def empty(cls, batch: int, k: int, outputs: int) -> Self:
        shape = (batch, k, outputs)
        return cls(np.zeros((batch, k), np.int64), np.zeros(shape), np.zeros(shape), np.zeros(shape))

    @property
    def mean(self) -> Floats:
        return self.origin + self.offset

    @property
    def variance(self) -> Floats:
        """The sample variance, and 0 below two replications."""
        return self.squares / np.maximum(self.n - 1, 1)[..., None]

    def add(self, counts: Ints, values: Floats) -> None:
        """Merge in new results (Chan, Golub and LeVeque 1979).

        `values` has a row per result, ordered by batch row, then system, then replication.
        """
        cells = occupied(counts)
        size = counts[cells]
        first = size.cumsum() - size
        old, new = self.n[cells][:, None], size[:, None]
        origin = np.where(old == 0, values[first], self.origin[cells])
        shifted = values - origin.repeat(size, axis=0)
        mean = np.add.reduceat(shifted, first) / new
        squares = np.add.reduceat((shifted - mean.repeat(size, axis=0)) ** 2, first)
        step = mean - self.offset[cells]
        self.origin[cells] = origin
        self.offset[cells] += step * (new / (old + new))
        self.squares[cells] += squares + step * step * (old * (new / (old + new)))
        self.n[cells] += size


@dataclass(frozen=True)
class Summary:
    """The objective's statistics, signed so that larger is better, and the systems to compare."""

    n: Ints
    mean: Floats
    variance: Floats
    among: Bools
    known: dict[Any, Any] = field(default_factory=dict, compare=False, repr=False)
    """What has been worked out from it, by whoever needs it again. Nobody changes those arrays."""

    @classmethod
    def of(cls, moments: Moments, among: Bools) -> "Summary":
        """A session asks several times a step, so a batch of one gets the same summary until its numbers change."""
        if len(among) > 1:
            return cls(moments.n, moments.mean[..., OBJECTIVE], moments.variance[..., OBJECTIVE], among)
        global _latest
        content = [array.tobytes() for array in (moments.n, moments.origin, moments.offset, moments.squares, among)]
        if (latest := _latest) is None or latest[0] != content:
            summary = cls(
                moments.n.copy(), moments.mean[..., OBJECTIVE], moments.variance[..., OBJECTIVE], among.copy()
            )
            latest = _latest = content, summary
        return latest[1]

    def counting(self, pending: Ints) -> Self:
        """The same estimates, as if the pending replications had been taken."""
        return replace(self, n=self.n + pending, known={"lead": self.lead()}) if pending.any() else self

    def lead(self) -> tuple[Ints, Floats]:
        """Return the leader and each system's distance behind it.

        Means that differ by no more than rounding error are equal, and the system listed first leads.
        """
        if "lead" not in self.known:
            slack = rounding_error(self.mean, self.variance)
            best = np.where(self.among, self.mean - slack, -np.inf).max(axis=1, keepdims=True)
            level = self.mean + slack >= best
            leader = (level & self.among).argmax(axis=1)
            self.known["lead"] = leader, np.where(level, 0.0, np.maximum(pick(self.mean, leader) - self.mean, 0.0))
        return self.known["lead"]

    def levels(self) -> Ints:
        """Number the distinct means from 0 for the best. The systems not compared get k."""
        row, order = np.arange(len(self.n))[:, None], np.argsort(np.where(self.among, -self.mean, np.inf), axis=1)
        mean, slack = self.mean[row, order], rounding_error(self.mean, self.variance)[row, order]
        levels = np.zeros_like(self.n)
        levels[row, order[:, 1:]] = (mean[:, :-1] - mean[:, 1:] > slack[:, :-1] + slack[:, 1:]).cumsum(axis=1)
        return np.where(self.among, levels, self.n.shape[1])

    def tied_for_best(self) -> Bools:
        """The runs in which several systems share the best mean."""
        return (self.levels() == 0).sum(axis=1) > 1

    def least_gaps(self) -> tuple[Ints, Floats]:
        """Return the leader, and how far behind it each system surely is: its gap less three standard errors."""
        leader, gap = self.lead()
        noise = self.variance / np.maximum(self.n, 1)
        return leader, np.maximum(gap - 3 * np.sqrt(noise + pick(noise, leader)), 0)


_latest: tuple[list[bytes], Summary] | None = None
_EPSILON = np.finfo(float).eps


def rounding_error(mean: Floats, variance: Floats) -> Floats:
    """How far a running mean may lie from the exact one, whatever the order of the additions."""
    return _EPSILON * np.abs(mean) + 1e-12 * np.sqrt(variance)
