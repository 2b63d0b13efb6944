"""Posterior evidence that the leader is the best (Branke, Chick and Schmidt 2005, §2.1)."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import special

from app.selection import student
from app.selection.arrays import Bools, Floats, Ints, one_hot, pick
from app.selection.moments import Summary


def welch(variance_a: Floats, n_a: Ints, variance_b: Floats, n_b: Ints) -> tuple[Floats, Floats]:
    """Return the standard error 1/√λ of a difference of means, and its degrees of freedom (Welch 1938)."""
    a, b = variance_a / n_a, variance_b / n_b
    total = a + b
    share = np.divide(a, total, out=np.full(total.shape, 0.5), where=total > 0)
    return np.sqrt(total), 1 / (share**2 / (n_a - 1) + (1 - share) ** 2 / (n_b - 1))


def standardise(gap: Floats, error: Floats) -> Floats:
    """d* = d√λ (eq. 7). A pair with no variance is decided, however close its means."""
    if (near := gap < error * student.FARTHEST).all():
        return gap / error
    return np.divide(gap, error, out=np.full(near.shape, student.FARTHEST), where=near)


@dataclass(frozen=True)
class Measure:
    """A measure of doubt that is a sum with a term per rival: EOC, or −ln of PCS or PGS."""

    kind: Literal["pcs", "pgs", "eoc"]
    delta: float = 0.0

    def log_terms(self, gap: Floats, error: Floats, nu: Floats) -> Floats:
        """The logarithm of each rival's term, or −∞ for a pair with no variance."""
        if self.kind == "eoc":  # Eq. 8.
            terms = student.log_loss(standardise(gap, error), nu) + np.log(np.where(error > 0, error, 1.0))
        else:  # Eq. 6, and its two variants with δ.
            gap = gap + self.delta if self.kind == "pgs" else np.maximum(gap, self.delta)
            terms = student.log_tail(standardise(gap, error), nu)
            tail = np.exp(np.maximum(terms, -700.0))
            terms += np.log(-np.log1p(-tail) / tail)
        return np.where(error > 0, terms, -np.inf)


class Comparison:
    """The leader against each of its rivals. Every system compared needs three replications."""

    def __init__(self, summary: Summary) -> None:
        self.leader, self.gap = summary.lead()
        self.is_leader: Bools = one_hot(self.leader, summary.n.shape[1])
        self.rivals: Bools = summary.among & ~self.is_leader
        self.n = np.maximum(summary.n, 3)  # Systems left out of the comparison may have none.
        self.variance = summary.variance
        self._doubts: dict[Measure, Floats] = {}
        self.error, self.nu = welch(self.variance, self.n, pick(self.variance, self.leader), pick(self.n, self.leader))

    @classmethod
    def of(cls, summary: Summary) -> "Comparison":
        if cls not in summary.known:
            summary.known[cls] = cls(summary)
        return summary.known[cls]

    def doubt(self, measure: Measure) -> Floats:
        if measure not in self._doubts:
            terms = measure.log_terms(self.gap, self.error, self.nu)
            self._doubts[measure] = np.where(self.rivals, np.exp(terms), 0.0).sum(axis=1)
        return self._doubts[measure]

    @property
    def level_rivals(self) -> Bools:
        """The rivals whose mean equals the leader's."""
        return self.rivals & (self.gap == 0)


@dataclass(frozen=True)
class Evidence:
    """The figures of one run; each is None where it does not apply."""

    pcs: float | None = None
    pgs: float | None = None
    eoc: float | None = None


def weigh(summary: Summary, delta: float | None) -> Evidence:
    """The evidence for the leader of a batch of one."""
    comparison = Comparison.of(summary)
    gaps = comparison.gap + np.array([[0.0], [delta]]) if delta else comparison.gap
    # Eq. 6 needs no logarithms here, since a probability does not show a tail that underflows.
    pcs, *pgs = special.stdtr(comparison.nu, standardise(gaps, comparison.error)).prod(axis=1, where=comparison.rivals)
    return Evidence(float(pcs), float(pgs[0]) if pgs else None, float(comparison.doubt(Measure("eoc"))[0]))
