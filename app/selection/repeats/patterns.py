"""Evidence that equal values follow the seeds or the order of the runs, as `repeats` defines evidence.

Independent runs are exchangeable, so given the values, each way of dealing them to the runs is as likely as any other.
"""

import math

import numpy as np
from scipy import special

from app.selection.arrays import Floats, Ints

_SHORTEST_COPY = 3
_COPIES_TRIED = 4
_MOST_PASTES = 50


def _log_falling(n: Ints | int, count: Ints | int) -> float:
    """The sum of log n(n − 1)…(n − count + 1)."""
    return float(np.sum(special.gammaln(n + 1) - special.gammaln(n - count + 1)))


def evidence_of_clamp(values: Floats, seeds: Ints) -> float:
    """That the commonest value is what all the highest seeds give: in all its runs, or in half of them at least."""
    distinct, counts = np.unique(values, return_counts=True)
    if len(distinct) < 2 or (count := int(counts.max())) < 2:
        return 0.0
    falling = values[np.argsort(-seeds, kind="stable")]
    length = int((falling == distinct[counts.argmax()]).argmin())
    bets = [
        math.log(weight) + _log_falling(len(values), top) - _log_falling(count, top)
        for weight, top in [(0.7, count), (0.2, (count + 1) // 2)]
        if length >= top
    ]
    return float(np.logaddexp.reduce([math.log(0.1), *bets]))


def evidence_of_modulus(steps: Ints) -> float:
    """That the seeds of equal runs differ by multiples of one number.

    Each step is a multiple of m with probability 1/m. The bet on m is 1/(m(m − 1)), and these sum to 1.
    """
    if not len(steps) or (modulus := int(np.gcd.reduce(steps))) < 2:
        return -math.inf
    return (len(steps) - 1) * math.log(modulus) - math.log(modulus - 1)


def evidence_of_copy(values: Floats) -> float:
    """That a block of runs comes twice. Half the bet is on the whole column, and most of the rest on any one block."""
    n, (distinct, index, counts) = len(values), np.unique(values, return_inverse=True, return_counts=True)
    if n - len(distinct) < _SHORTEST_COPY or len(distinct) < _SHORTEST_COPY:
        return 0.0
    bets = [math.log(0.05)]
    for times in (m for m in range(3, _MOST_PASTES + 1) if not n % m and (index[n // m :] == index[: -n // m]).all()):
        orders = _log_falling(n - n // times, n - n // times) - _log_falling(rest := counts - counts // times, rest)
        bets.append(math.log(0.05 / _MOST_PASTES) + orders)
    for start, length in _copies(index):
        block = np.bincount(index[start : start + length], minlength=len(counts))
        if np.count_nonzero(block) >= _SHORTEST_COPY:
            stake = 0.5 if 2 * length == n else 0.4 / (n * n * length * (length + 1))
            bets.append(math.log(stake) + _log_falling(n - length, length) - _log_falling(counts - block, block))
    return float(np.logaddexp.reduce(bets))


def _copies(index: Ints) -> list[tuple[int, int]]:
    """The start and length of the longest block that comes again, at the lags at which three runs most often do."""
    size = int(index.max()) + 1
    triples = (index[:-2] * size + index[1:-1]) * size + index[2:]  # An overflow only suggests a lag in vain.
    order = np.argsort(triples, kind="stable")
    votes = np.bincount(np.diff(order)[np.diff(triples[order]) == 0], minlength=_SHORTEST_COPY)
    votes[:_SHORTEST_COPY] = 0
    lags, found = np.flatnonzero(votes), []
    for lag in {len(index) // 2, *lags[np.argsort(-votes[lags])[:_COPIES_TRIED]].tolist()}:
        edges = np.flatnonzero(np.diff(index[lag:] == index[:-lag], prepend=False, append=False))
        if len(lengths := edges[1::2] - edges[::2]):
            found.append((int(edges[2 * lengths.argmax()]), min(int(lengths.max()), lag)))
    return found
