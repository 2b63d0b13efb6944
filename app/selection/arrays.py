"""Array types, and the ways of dividing a whole number of replications among systems."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

UNBOUNDED = 2**40
"""A count that no session reaches, and that can be summed over systems without overflow."""


def pick(values: NDArray[np.generic], index: Ints) -> NDArray:  # type: ignore[type-arg]
    """Return each row's entry at `index`, as a column."""
    return values[:, index] if len(index) == 1 else values[np.arange(len(index)), index][:, None]


def one_hot(index: Ints, k: int) -> Bools:
    """Mark one system per row; an index of -1 marks none."""
    return np.arange(k) == index[:, None]


def occupied(counts: Ints) -> tuple[Any, Any]:
    """An index to the cells that are not zero. For a lone cell it is far quicker, and gives views, not copies."""
    rows, systems = np.nonzero(counts)
    return (int(rows[0]), slice(system := int(systems[0]), system + 1)) if len(rows) == 1 else (rows, systems)


def whole(size: Floats | float) -> Ints:
    """Round sample sizes up, forgiving rounding error just above a whole number."""
    return np.ceil(np.minimum(size, UNBOUNDED) * (1 - 1e-13)).astype(np.int64)


def ranks(score: Floats) -> Ints:
    """Rank each row from 0 for the largest score; equal scores keep the order of the list."""
    return np.argsort(np.argsort(-score, axis=1, kind="stable"), axis=1)


def level_up(have: Ints, ceiling: Ints, count: Ints) -> Ints:
    """Hand out `count` per row, each to the system that has least, and none past its ceiling.

    >>> level_up(np.array([[5, 2, 3]]), np.array([[9, 9, 4]]), np.array([5])).tolist()
    [[1, 3, 1]]
    """
    room = np.maximum(ceiling - have, 0)
    if count.shape == (1,) and count[0] == 1:  # A worker's usual ask, in a third of the time.
        given, system = np.zeros(room.shape, np.int64), np.where(room, have, 4 * UNBOUNDED).argmin()
        given[0, system] = room[0, system] > 0
        return given
    if (room.sum(axis=1) <= count).all():
        return room
    low = np.where(room > 0, have, UNBOUNDED).min(axis=1)
    high = np.where(room > 0, have, 0).max(axis=1) + count
    if count.max() > 1:
        while (low < high).any():  # Bisect for the highest level that `count` fills completely.
            level = (low + high + 1) // 2
            fits = np.clip(level[:, None] - have, 0, room).sum(axis=1) <= count
            low, high = np.where(fits, np.maximum(level, low), low), np.where(fits, high, level - 1)
    given = np.minimum(np.maximum(low[:, None] - have, 0), room)
    at_level = (have + given == low[:, None]) & (given < room)
    return given + (at_level & (at_level.cumsum(axis=1) <= (count - given.sum(axis=1))[:, None]))


def round_shares(shares: Floats, count: Ints) -> Ints:
    """Round shares that sum to `count` by largest remainder.

    >>> round_shares(np.array([[1.5, 2.3, 1.2]]), np.array([5])).tolist()
    [[2, 2, 1]]
    """
    floor = np.floor(shares)
    left = count - floor.sum(axis=1).astype(np.int64)
    # Remainders that differ by rounding error alone are equal, so that a change of unit moves nothing.
    remainder = np.where(shares > 0, np.round(shares - floor, 9), -1.0)
    return floor.astype(np.int64) + (ranks(remainder) < left[:, None])


def raise_the_lowest(height: Floats, price: Floats, room: Ints, count: Ints) -> Ints:
    """Spend `count` on bringing the lowest heights to one level, each as far as its `room` goes."""
    height, row, slope = np.where(room > 0, height, 0.0), np.arange(len(height))[:, None], price * (room > 0)
    corners = np.hstack([height, height + room / np.where(room > 0, price, 1.0)])
    order = np.argsort(corners, axis=1, kind="stable")
    corners, rates = corners[row, order], np.hstack([slope, -slope])[row, order].cumsum(axis=1)[:, :-1]
    rises = np.diff(corners, axis=1)
    before = (costs := rates * rises).cumsum(axis=1) - costs
    level = corners[:, 0] + np.clip((count[:, None] - before) / np.maximum(rates, 1e-9), 0, rises).sum(axis=1)
    return np.minimum(round_shares(np.clip(slope * (level[:, None] - height), 0, room), count), room)


def spans(first: Ints, counts: Ints) -> tuple[Ints, Ints, Ints]:
    """The row, system and number of each replication, where each cell has `counts` of them from `first`.

    >>> [part.tolist() for part in spans(np.array([[5, 0, 2]]), np.array([[2, 0, 1]]))]
    [[0, 0, 0], [0, 0, 2], [5, 6, 2]]
    """
    rows, systems = np.nonzero(counts)
    size = counts[rows, systems]
    numbers = np.arange(size.sum()) + (first[rows, systems] - size.cumsum() + size).repeat(size)
    return rows.repeat(size), systems.repeat(size), numbers
