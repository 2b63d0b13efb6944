"""LL and 0-1, which allocate by expected value of information (Branke, Chick and Schmidt 2005, §2.3)."""

from abc import abstractmethod
from typing import Literal, TypeVar

import numpy as np

from app.selection import student
from app.selection.arrays import Bools, Floats, Ints
from app.selection.evidence import Comparison, standardise
from app.selection.moments import Summary
from app.selection.procedure import About
from app.selection.procedures.bayesian import NEGLIGIBLE, BayesianParameters
from app.selection.procedures.proportional import Proportional, relative, top_up

_SOURCE = "Chick and Inoue (2001), as given by Branke, Chick and Schmidt (2005), §2.3"

P = TypeVar("P", bound=BayesianParameters)


class ValueOfInformation(Proportional[P]):
    @abstractmethod
    def log_gamma(self, distance: Floats, error: Floats, nu: Floats) -> Floats:
        """ln γ of step 4c for each rival, from d*, 1/√λ and ν."""

    def stalled(self, comparison: Comparison) -> Bools:
        """The runs in which the weights would sample only where nothing is to be gained."""
        return np.zeros(len(comparison.leader), bool)

    def shares(self, summary: Summary, count: Ints) -> Floats:
        comparison = Comparison.of(summary)
        members = summary.among & ~self.stalled(comparison)[:, None]
        return top_up(comparison.n, members, count, lambda members: self._weights(comparison, members))

    def _weights(self, comparison: Comparison, members: Bools) -> Floats:
        """√(σ²γ) for the members of the set, scaled to at most 1. A lone member takes all."""
        with_leader = (members & comparison.is_leader).any(axis=1, keepdims=True)
        error = np.where(with_leader, comparison.error, np.sqrt(comparison.variance / comparison.n))
        nu = np.where(with_leader, comparison.nu, comparison.n - 1.0)
        with np.errstate(divide="ignore"):  # A weight of zero has the logarithm −∞.
            log_gamma = self.log_gamma(standardise(comparison.gap, error), np.where(error > 0, error, 1.0), nu)
            log_gamma = np.where(members & comparison.rivals & (error > 0), log_gamma, -np.inf)
            gamma = relative(log_gamma)
            gamma = np.where(members & comparison.is_leader, gamma.sum(axis=1, keepdims=True), gamma)
        weight = np.sqrt(comparison.variance * gamma)
        return np.where(members.sum(axis=1, keepdims=True) == 1, members, weight)


class LlParameters(BayesianParameters):
    name: Literal["ll"]


class Ll(ValueOfInformation[LlParameters]):
    parameters_type = LlParameters
    about = About(
        summary="Divides a batch so as to lower the expected opportunity cost most.",
        choose_when="As ocba_ll, and above all when you ask for large batches.",
        guarantee="posterior",
        source=_SOURCE,
    )

    def log_gamma(self, distance: Floats, error: Floats, nu: Floats) -> Floats:
        """The paper prints ν + λ·d*², which depends on the output's unit. It is ν + d*²."""
        return np.log((nu + distance**2) / (nu - 1)) - np.log(error) + student.log_density(distance, nu)


class ZeroOneParameters(BayesianParameters):
    name: Literal["zero_one"]


class ZeroOne(ValueOfInformation[ZeroOneParameters]):
    parameters_type = ZeroOneParameters
    about = About(
        summary="Divides a batch so as to raise the probability of correct selection most.",
        choose_when="You are comparing with published results. In them, ll does better even by this measure.",
        guarantee="posterior",
        source=_SOURCE,
    )

    def log_gamma(self, distance: Floats, error: Floats, nu: Floats) -> Floats:
        return np.log(distance) - 2 * np.log(error) + student.log_density(distance, nu)

    def stalled(self, comparison: Comparison) -> Bools:
        """An exact tie has γ = 0, and would starve beside rivals that are long decided."""
        tied = np.any(comparison.level_rivals & (comparison.error > 0), axis=1)
        if not tied.any():
            return tied
        density = student.log_density(standardise(comparison.gap, comparison.error), comparison.nu)
        undecided = comparison.rivals & (comparison.gap > 0) & (density > np.log(NEGLIGIBLE))
        return tied & ~undecided.any(axis=1)
