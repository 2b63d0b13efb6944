"""What the allocations share that aim for totals in given proportions."""

from abc import abstractmethod
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from app.selection.arrays import Bools, Floats, Ints, round_shares
from app.selection.moments import Summary
from app.selection.procedures.bayesian import Bayesian, BayesianParameters, least_sampled

P = TypeVar("P", bound=BayesianParameters)


def relative(logs: Floats) -> Floats:
    """Weights from their logarithms, scaled so that the largest is 1."""
    largest = logs.max(axis=1, keepdims=True)
    return np.exp(logs - np.where(largest > -np.inf, largest, 0.0))


def top_up(n: Ints, members: Bools, count: Ints, weigh: Callable[[Bools], Floats]) -> Floats:
    """Divide `count` so that totals follow the weights, dropping systems that are already past their share.

    These are steps 4c and 4d of Branke, Chick and Schmidt (2005), §2.3. A row with no weight gets nothing.
    """
    members = members & (count > 0)[:, None]
    while True:
        weight = weigh(members)
        total = weight.sum(axis=1, keepdims=True)
        pool = (count + (n * members).sum(axis=1))[:, None]
        shares = np.where(members & (total > 0), pool * weight / np.where(total > 0, total, 1) - n, 0.0)
        again = (shares < 0).any(axis=1, keepdims=True)
        if not again.any():
            return shares
        members &= ~(again & (shares <= 0))


class Proportional(Bayesian[P]):
    @abstractmethod
    def shares(self, summary: Summary, count: Ints) -> Floats:
        """The allocation before rounding. A row is all zero where no system offers a gain."""

    def advise(self, summary: Summary, count: Ints) -> Ints:
        shares = self.shares(summary, count)
        informative = shares.any(axis=1)
        return round_shares(shares, count * informative) + least_sampled(summary, count * ~informative)
