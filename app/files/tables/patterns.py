"""Statistics on columns. A grouping is an array with a number from 0 for each row."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from app.selection.arrays import Floats, Ints

_LAGS = 24


def renumbered(ids: Ints) -> Ints:
    """The same grouping, numbered in the order of first appearance."""
    return distinct(ids)[1]


def distinct(ids: Ints) -> tuple[Ints, Ints]:
    """The numbers that occur, in the order of first appearance, and each row's position among them."""
    dense = np.unique(ids, return_inverse=True)[1] if ids.max(initial=0) > 8 * len(ids) else ids
    first = np.zeros(len(ids), bool)
    first[firsts(dense)] = True
    seen = dense[first]
    numbers = np.zeros(dense.max(initial=0) + 1, np.int64)
    numbers[seen] = np.arange(len(seen))
    return seen if dense is ids else ids[first], numbers[dense]


def combined(size: int, *groupings: Ints) -> Ints:
    """The groups of rows that are together in every grouping, numbered in the order of first appearance."""
    ids, bound = np.zeros(size, np.int64), 1
    for grouping in groupings:
        if (levels := int(grouping.max(initial=0)) + 1) == 1:
            continue
        if bound * levels > 8 * size:
            ids = renumbered(ids)
            bound = int(ids.max(initial=0)) + 1
        ids *= levels
        ids += grouping
        bound *= levels
    return renumbered(ids) if bound > 1 else ids


def count(ids: Ints) -> int:
    return int(np.count_nonzero(np.bincount(ids)))


def firsts(ids: Ints) -> Ints:
    """The first row of each group, in the order of the groups' numbers."""
    first = np.full(ids.max(initial=0) + 1, len(ids))
    np.minimum.at(first, ids, np.arange(len(ids)))
    return first[first < len(ids)]


def determines(ids: Ints, other: Ints) -> bool:
    """Whether `other` is the same throughout each group."""
    seen = np.zeros(int(ids.max(initial=0)) + 1, np.int64)
    seen[ids] = other
    return bool((seen[ids] == other).all())


def balance(ids: Ints, groups: Ints, within: Ints | None = None) -> float:
    """How unlikely, in bits, chance would make each group's levels so equally frequent, also `within` finer groups."""
    cells = combined(len(ids), groups, ids)
    levels = np.bincount(groups[firsts(cells)])
    if within is not None:
        finer = combined(len(ids), groups, within)
        levels, groups, cells = levels[groups[firsts(finer)]], finer, combined(len(ids), finer, ids)
    sizes, counts, of_cell = np.bincount(groups), np.bincount(cells), groups[firsts(cells)]
    levels, freedom = np.maximum(levels, 1), int(np.maximum(levels - 1, 0).sum())
    if not freedom:
        return 0.0
    exact = special.gammaln(sizes + 1).sum() - special.gammaln(counts + 1).sum() - (sizes * np.log(levels)).sum()
    chi_square = (counts**2 / (sizes / levels)[of_cell]).sum() - len(ids)
    if chi_square < 1e-9:
        return -exact / math.log(2)
    return -math.log2(max(special.chdtr(freedom, chi_square + 1), math.exp(exact), 1e-300))


def is_grid(ids: Ints, groups: Ints) -> bool:
    """Whether every group goes through the same levels in the same way, as nested loops do."""
    ordered, sizes = ids[np.argsort(groups, kind="stable")], np.bincount(groups)
    if len(set(sizes[sizes > 0].tolist())) > 1 or not ((rows := ordered.reshape(-1, sizes.max())) == rows[0]).all():
        return False
    starts, levels = np.flatnonzero(np.diff(rows[0], prepend=-1)), count(rows[0])
    lengths, turns = np.diff(starts, append=len(rows[0])), rows[0][starts]
    return bool((lengths == lengths[0]).all() and not len(turns) % levels and (turns[levels:] == turns[:-levels]).all())


def regularity(ids: Ints, groups: Ints) -> float:
    """How unlikely, in bits, a run's output would fall into so even and orderly a pattern within the groups."""
    if is_grid(ids, groups):
        return len(ids) * math.log2(count(ids)) - math.lgamma(count(ids) + 1) / math.log(2) - 1
    even, cells = balance(ids, groups), combined(len(ids), groups, ids)
    order = np.argsort(groups, kind="stable")
    sizes, counts = np.bincount(groups), np.bincount(cells)
    of_cell = groups[firsts(cells)]
    split = (np.bincount(of_cell) > 1)[groups[order]]
    cells, groups = cells[order][split], groups[order][split]
    alike = np.bincount(of_cell, counts * (counts - 1.0)) / np.maximum(sizes * (sizes - 1.0), 1)
    lags, best = range(1, min(_LAGS if len(ids) < 10**5 else 3, sizes.max() // 2) + 1), 0.0
    for lag in lags:
        paired = groups[lag:] == groups[:-lag]
        pairs, matches = int(paired.sum()), int((cells[lag:] == cells[:-lag]).sum())
        # An output that drifts is orderly too, but neither even nor in unbroken blocks.
        clean = pairs - matches == count(cells) - count(groups) if lag == 1 else matches >= 0.9 * pairs
        if matches and (clean or even > 3):
            chance = special.bdtrc(matches - 1, pairs, alike[groups[lag:][paired]].mean())
            best = max(best, -math.log2(max(chance * (1 if lag == 1 else len(lags)), 1e-300)))
    return even + best


class Effect(NamedTuple):
    share: float
    """Of the spread within the groups, adjusted for chance (Hays's ω²)."""
    chance: float
    """The F test's probability of as large a share where there is no effect."""


def _centred(values: Floats, groups: Ints) -> Floats:
    means = (np.bincount(groups, values) / np.maximum(np.bincount(groups), 1))[groups]
    return np.subtract(values, means, out=means)


def _standardised(values: Floats, groups: Ints) -> Floats:
    centred = _centred(values / (np.abs(values).max(initial=0) or 1), groups)
    spread = np.sqrt(np.bincount(groups, centred**2) / np.maximum(np.bincount(groups) - 1, 1))[groups]
    varies = spread > 1e-14
    centred[~varies] = 0
    return np.divide(centred, spread, out=centred, where=varies)


def effects(values: Floats, ids: Ints, groups: Ints) -> list[Effect]:
    """How much of the spread within the groups `ids` explains: group by group, and as an effect that they share."""
    if not len(values):
        return []
    cells, found = combined(len(ids), groups, ids), []
    free = len(values) - count(groups)
    models = (cells, count(cells) - count(groups)), (ids, count(ids) - 1)
    for scaled in (False, True):
        residuals = _standardised(values, groups) if scaled else _centred(values / (np.abs(values).max() or 1), groups)
        for by, used in models:
            if 0 < used < free and (total := float((residuals**2).sum())) > 1e-26:
                left = float((_centred(residuals, by) ** 2).sum())
                noise = max(left, 1e-15 * total) / (free - used)
                chance = special.fdtrc(used, free - used, max(total - left, 0) / used / noise)
                found.append(Effect((total - left - used * noise) / (total + noise), float(chance)))
    return found


def explains(values: Floats, ids: Ints, groups: Ints, share: float, chance: float) -> bool:
    return any(effect.share >= share and effect.chance <= chance for effect in effects(values, ids, groups))


def trends(values: Floats, along: Floats, groups: Ints) -> bool:
    """Whether the values clearly rise or fall with `along` in the groups, by the correlation of ranks."""
    if not len(values):
        return False
    x, y = (_standardised(np.unique(v, return_inverse=True)[1].astype(float), groups) for v in (along, values))
    freedom = np.bincount(groups) - 1
    tested = freedom > 1
    squares = (np.bincount(groups, x * y)[tested] / freedom[tested]) ** 2
    weighted = float((squares * freedom[tested]).sum())
    return (
        bool(tested.any()) and weighted > 0.3 * freedom[tested].sum() and special.chdtrc(tested.sum(), weighted) < 0.01
    )
