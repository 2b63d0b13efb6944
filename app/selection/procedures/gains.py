"""What one more replication would gain, and the greedy allocation by it (Branke, Chick and Schmidt 2005, §2.4)."""

import numpy as np

from app.selection import student
from app.selection.arrays import UNBOUNDED, Bools, Floats, Ints, one_hot
from app.selection.evidence import Comparison, Measure, welch
from app.selection.moments import Summary
from app.selection.procedures.bayesian import NEGLIGIBLE

_FEW_SYSTEMS, _TURNS_PER_TABLE = 200, 32
_SMALLEST_WEIGHT = 1e-200
_EXTRA = np.eye(3, dtype=np.int64)[:, :, None]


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
        self._stale: Bools = self._comparison.rivals

    def _log_terms(self, row: Ints | int, rival: Ints, rival_n: Ints, leader_n: Ints) -> Floats:
        leader, variance = self._comparison.leader[row], self._comparison.variance
        error, nu = welch(variance[row, rival], rival_n, variance[row, leader], leader_n)
        if self._normal:
            nu[:] = student.NORMAL
        return self._measure.log_terms(self._comparison.gap[row, rival], error, nu)

    def _refresh(self) -> None:
        row, rival = np.nonzero(self._stale)
        extra, leader_n = _EXTRA * self._step[row], self._n[row, self._comparison.leader[row]]
        self._terms[:, row, rival] = self._log_terms(row, rival, self._n[row, rival] + extra[1], leader_n + extra[2])

    def logs(self) -> Floats:
        """The logarithm of each system's gain: −∞ where there is none, and everywhere if all are negligible."""
        self._refresh()
        now = self._terms[0]
        largest = now.max(axis=1, keepdims=True)
        relative = np.subtract(now, largest, out=np.full_like(now, -np.inf), where=now > -np.inf)
        fall = _fall(now, self._terms[1:])
        leaders = (np.exp(relative) * fall[1]).sum(axis=1, keepdims=True)
        gain = np.where(self._comparison.is_leader, leaders, fall[0])
        logs = np.log(gain, out=np.full_like(gain, -np.inf), where=gain > 0)
        logs += np.where(self._comparison.is_leader, 0.0, relative)
        # Gains that differ by rounding error alone are equal, so that a change of unit moves nothing.
        return np.where(logs.max(axis=1, keepdims=True) > np.log(NEGLIGIBLE), np.round(logs, 9), -np.inf)

    def hand_out(self, count: Ints) -> Ints:
        """Give each replication in turn to the system that gains most, or if none does, to the least sampled."""
        start, (runs, k), last = self._n.copy(), self._n.shape, int(count.max()) - 1
        if runs == 1 and last > 1 and k <= _FEW_SYSTEMS and self._comparison.rivals.any():
            while left := last + 1 - int((self._n - start).sum()):
                self._turns_by_table(self._n[0] - start[0], left)
            return self._n - start
        for turn in range(last + 1):
            logs = self.logs()
            best = np.where(logs.max(axis=1) > -np.inf, logs.argmax(axis=1), self._fewest())
            added = one_hot(np.where(turn < count, best, -1), k)
            self._n += added
            if turn < last:  # A rival's replication changes one term, the leader's all.
                for_leader = (added & self._comparison.is_leader).any(axis=1, keepdims=True)
                self._stale = (added | for_leader) & self._comparison.rivals
        return self._n - start

    def _fewest(self) -> Ints:
        return np.where(self._comparison.rivals | self._comparison.is_leader, self._n, UNBOUNDED).argmin(axis=1)

    def _turns_by_table(self, given: Ints, left: int) -> None:
        """The same turns for one run, where numpy's cost per call would be nearly all.

        It tabulates the terms for the counts that the shares so far make likely, and goes on until it leaves the table.
        """
        n, leader = self._n[0], int(self._comparison.leader[0])
        rivals = np.flatnonzero(self._comparison.rivals[0])
        reach = np.minimum(2 + given * min(left, _TURNS_PER_TABLE) // max(given.sum(), 1), left)
        size = reach[rivals] + 1
        first, rival = size.cumsum() - size, rivals.repeat(size)
        more = np.arange(size.sum()) - first.repeat(size)
        terms = self._log_terms(0, rival, n[rival] + more, n[leader] + np.arange(reach[leader] + 1)[:, None])
        now, largest = terms[:-1, :-1], terms[0, first].max()
        weight = np.exp(np.minimum(now - largest, 500)) if largest > -np.inf else np.zeros_like(now)
        own, leaders = (weight * _fall(now, later) for later in (terms[:-1, 1:], terms[1:, :-1]))
        tables = list(zip(weight.tolist(), own.tolist(), leaders.tolist(), strict=True))

        place = int((rivals < leader).sum())
        systems, room = [*rivals[:place].tolist(), leader, *rivals[place:].tolist()], reach.tolist()
        cells, row = first.tolist(), 0
        for turn in range(left):
            weights, owns, shares = tables[row]
            if (doubt := max([weights[cell] for cell in cells])) < _SMALLEST_WEIGHT and turn and largest > -np.inf:
                return
            gains = [owns[cell] for cell in cells]
            gains.insert(place, sum([shares[cell] for cell in cells]))
            if (most := max(gains)) > NEGLIGIBLE * doubt:
                best = next(i for i, gain in enumerate(gains) if gain >= most * (1 - 1e-9))
            else:
                best = systems.index(self._fewest()[0])
            n[systems[best]] += 1
            room[systems[best]] -= 1
            if not room[systems[best]]:
                return
            if best == place:
                row += 1
            else:
                cells[best - (best > place)] += 1


def _fall(now: Floats, later: Floats) -> Floats:
    """The share by which terms fall, from their logarithms."""
    return -np.expm1(np.minimum(np.subtract(later, now, out=np.zeros_like(later), where=now > -np.inf), 500))
