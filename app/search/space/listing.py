"""Lists the designs that keep the rules, without going through those that do not."""

import math

import numpy as np

from app.search.space.region import Region
from app.selection.arrays import Floats

_AT_ONCE = 20_000
_WORK_PER_DESIGN, _LEAST_WORK = 100, 200_000


def list_designs(region: Region, most: int) -> Floats | None:
    """None if there are over `most`, or if it would take long to find out. The last factor varies fastest.

    It sets one factor after another, each only to the levels with which every rule could still be kept.
    """
    factors, work = region.factors, _LEAST_WORK + _WORK_PER_DESIGN * most
    free = math.prod(f.count for i, f in enumerate(factors) if not region.weights[:, i].any())
    if free > most or any(factor.count > work for factor in factors):
        return None
    rows = np.vstack([region.weights, -region.weights[region.equal]])
    bounds = np.concatenate([region.bounds, -region.bounds[region.equal]])
    least = np.minimum(rows * region.low, rows * region.high)
    slack = 1e-12 * (np.abs(rows) @ np.maximum(np.abs(region.low), np.abs(region.high)) + np.abs(bounds))
    levels, found, pending = [factor.all_numbers() for factor in factors], [], [np.zeros((1, 0))]
    while pending:
        if (i := (begun := pending.pop()).shape[1]) == len(factors):
            found.append(begun[region.keeps(begun)])
            if sum(map(len, found)) > most:
                return None
            continue
        own = rows[:, i] != 0
        ends = ((bounds + slack - least[:, i + 1 :].sum(axis=1))[own] - begun @ rows[own, :i].T) / rows[own, i]
        first = np.searchsorted(levels[i], ends.max(axis=1, where=rows[own, i] < 0, initial=-np.inf))
        last = np.searchsorted(levels[i], ends.min(axis=1, where=rows[own, i] > 0, initial=np.inf), "right")
        counts = np.maximum(last - first, 0)
        if counts.sum() > _AT_ONCE and len(begun) > 1:
            pending += [begun[len(begun) // 2 :], begun[: len(begun) // 2]]
        elif (work := work - counts.sum()) < 0:
            return None
        elif counts.any():
            chosen = np.arange(counts.sum()) + (first - counts.cumsum() + counts).repeat(counts)
            pending.append(np.column_stack([begun.repeat(counts, axis=0), levels[i][chosen]]))
    return np.concatenate([*found, np.zeros((0, len(factors)))])
