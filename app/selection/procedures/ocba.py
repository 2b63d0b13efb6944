"""Optimal computing budget allocation, one replication ahead (Branke, Chick and Schmidt 2005, §2.4)."""

from abc import abstractmethod
from dataclasses import replace
from typing import Literal, TypeVar

import numpy as np
from pydantic import Field

from app.selection import student
from app.selection.arrays import UNBOUNDED, Bools, Floats, Ints, one_hot, ranks
from app.selection.evidence import Comparison, Measure, welch
from app.selection.moments import Summary
from app.selection.procedure import About
from app.selection.procedures.bayesian import NEGLIGIBLE, Bayesian, BayesianParameters, least_sampled
from app.selection.specs import Count, DefinitionError, Delta

_SOURCE = "Branke, Chick and Schmidt (2005), §2.4"


class Gains:
    """How much the doubt would fall if one system had `step` more replications and the same estimates.

    Eq. 10 is misprinted: it is ∏Φ(√λ·d), which reduces to eq. 6 when nothing is added. Everything is held as a
    logarithm, because near certainty every plain difference is 0.0.
    """

    def __init__(self, summary: Summary, measure: Measure, normal: bool, step: Ints) -> None:
        self._comparison = Comparison.of(summary)
        self._measure, self._normal, self._step = measure, normal, step
        self._n = self._comparison.n.copy()
        # Each rival's term as it is, with more for that rival, and with more for the leader.
        self._terms = np.full((3, *summary.n.shape), -np.inf)
        self._refresh(self._comparison.rivals)

    def pretend(self, added: Bools) -> None:
        """Count one more replication. A rival's changes one term, the leader's all."""
        self._n += added
        for_leader = (added & self._comparison.is_leader).any(axis=1, keepdims=True)
        self._refresh((added | for_leader) & self._comparison.rivals)

    def _refresh(self, stale: Bools) -> None:
        row, rival = np.nonzero(stale)
        leader, variance = self._comparison.leader[row], self._comparison.variance
        extra = np.eye(3, dtype=np.int64)[:, :, None] * self._step[row]
        error, nu = welch(
            variance[row, rival], self._n[row, rival] + extra[1], variance[row, leader], self._n[row, leader] + extra[2]
        )
        if self._normal:
            nu[:] = student.NORMAL
        self._terms[:, row, rival] = self._measure.log_terms(self._comparison.gap[row, rival], error, nu)

    def logs(self) -> Floats:
        """The logarithm of each system's gain: −∞ where there is none, and everywhere if all are negligible."""
        now = self._terms[0]
        live = now > -np.inf
        largest = now.max(axis=1, keepdims=True)
        relative = np.subtract(now, largest, out=np.full_like(now, -np.inf), where=live)
        fall = -np.expm1(np.minimum(np.subtract(self._terms[1:], now, out=np.zeros((2, *now.shape)), where=live), 500))
        leaders = (np.exp(relative) * fall[1]).sum(axis=1, keepdims=True)
        gain = np.where(self._comparison.is_leader, leaders, fall[0])
        logs = np.log(gain, out=np.full_like(gain, -np.inf), where=gain > 0)
        logs += np.where(self._comparison.is_leader, 0.0, relative)
        # Gains that differ by rounding error alone are equal, so that a change of unit moves nothing.
        return np.where(logs.max(axis=1, keepdims=True) > np.log(NEGLIGIBLE), np.round(logs, 9), -np.inf)


class GreedyParameters(BayesianParameters):
    q: Count | None = Field(None, description="Split each batch over the top q systems, not one replication at a time.")
    approximation: Literal["t", "normal"] = Field("t", description="The distribution used to allocate, not to stop.")


P = TypeVar("P", bound=GreedyParameters)


class Greedy(Bayesian[P]):
    """Samples the system whose extra replication most improves a measure."""

    @abstractmethod
    def measure(self) -> Measure: ...

    def check(self) -> None:
        super().check()
        self.measure()
        if (self.parameters.q or 0) > self.problem.k:
            raise DefinitionError("procedure.q", f"q cannot exceed the number of systems, {self.problem.k}")

    def _gains(self, summary: Summary, step: Ints) -> Gains:
        return Gains(summary, self.measure(), self.parameters.approximation == "normal", step)

    def advise(self, summary: Summary, count: Ints) -> Ints:
        if self.parameters.q:
            return self._split(summary, count, self.parameters.q)
        gains = self._gains(summary, np.ones_like(count))
        given = np.zeros_like(summary.n)
        last = int(count.max()) - 1
        for turn in range(last + 1):
            logs = gains.logs()
            fewest = np.where(summary.among, summary.n + given, UNBOUNDED).argmin(axis=1)
            best = np.where(logs.max(axis=1) > -np.inf, logs.argmax(axis=1), fewest)
            added = one_hot(np.where(turn < count, best, -1), self.problem.k)
            given += added
            if turn < last:
                gains.pretend(added)
        return given

    def _split(self, summary: Summary, count: Ints, q: int) -> Ints:
        """Step 3b: τ/q each to the q systems that would gain most from τ."""
        logs = self._gains(summary, np.maximum(count, 1)).logs()
        rank = ranks(np.where(summary.among, np.maximum(logs, -np.finfo(float).max), -np.inf))
        each, remainder = np.divmod(count[:, None], top := np.minimum(q, summary.among.sum(axis=1, keepdims=True)))
        split = np.where(rank < top, each + (rank < remainder), 0)
        return np.where(logs.max(axis=1, keepdims=True) > -np.inf, split, least_sampled(summary, count))


class OcbaParameters(GreedyParameters):
    name: Literal["ocba"]


class Ocba(Greedy[OcbaParameters]):
    parameters_type = OcbaParameters
    about = About(
        summary="Samples where one more replication most raises the probability of correct selection.",
        choose_when="Only the very best will do, and you have a budget or expect no near ties.",
        guarantee="posterior",
        source=_SOURCE,
    )

    def measure(self) -> Measure:
        return Measure("pcs")


class OcbaLlParameters(GreedyParameters):
    name: Literal["ocba_ll"]


class OcbaLl(Greedy[OcbaLlParameters]):
    parameters_type = OcbaLlParameters
    about = About(
        summary="Samples where one more replication most lowers the expected opportunity cost.",
        choose_when="You want the most from each replication and can do without a frequentist promise.",
        guarantee="posterior",
        source=_SOURCE,
    )

    def measure(self) -> Measure:
        return Measure("eoc")


class ZoneParameters(GreedyParameters):
    delta: Delta | None = Field(None, description="The indifference zone; by default the stopping rule's.")


Z = TypeVar("Z", bound=ZoneParameters)


class GreedyWithZone(Greedy[Z]):
    def _delta(self) -> float:
        if delta := self.parameters.delta or self.indifference_zone:
            return delta
        raise DefinitionError("procedure.delta", f"{self.parameters.name} needs a positive `delta`")


class OcbaDeltaParameters(ZoneParameters):
    name: Literal["ocba_delta"]


class OcbaDelta(GreedyWithZone[OcbaDeltaParameters]):
    parameters_type = OcbaDeltaParameters
    about = About(
        summary="Samples where one more replication most raises the probability of a selection within delta.",
        choose_when="Any system within delta of the best will do, and few replications matter more than a promise.",
        guarantee="posterior",
        source=_SOURCE,
    )

    def measure(self) -> Measure:
        return Measure("pgs", self._delta())


class OcbaMaxDeltaParameters(ZoneParameters):
    name: Literal["ocba_max_delta"]


class OcbaMaxDelta(GreedyWithZone[OcbaMaxDeltaParameters]):
    parameters_type = OcbaMaxDeltaParameters
    about = replace(
        OcbaDelta.about,
        summary="As ocba, but counts any lead under delta as a lead of delta.",
        choose_when="You want ocba, without long runs on near ties. It is more cautious than ocba_delta.",
    )

    def measure(self) -> Measure:
        return Measure("pcs", self._delta())
