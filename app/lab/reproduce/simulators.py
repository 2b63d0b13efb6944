"""Four small simulation models, as tables in which every system meets the same random numbers. More is better."""

import itertools
from collections.abc import Callable

import numpy as np

from app.selection.arrays import Floats

Model = Callable[[int, np.random.Generator], Floats]


def inventory(runs: int, rng: np.random.Generator) -> Floats:
    """74 (s, S) policies over 30 periods of Poisson demand, with backlog. Minus the mean cost of a period."""
    demands, table = rng.poisson(25, (30, runs)), []
    for reorder, top in itertools.product(range(0, 50, 5), range(30, 110, 10)):
        if reorder < top:
            stock, cost = np.full(runs, float(top)), np.zeros(runs)
            for demand in demands:
                bought = np.where(stock < reorder, top - stock, 0)
                stock += bought - demand
                cost += 32 * (bought > 0) + 3 * bought + np.where(stock > 0, stock, -5 * stock)
            table.append(-cost / len(demands))
    return np.array(table)


def queue(runs: int, rng: np.random.Generator) -> Floats:
    """20 speeds of one server, for 200 customers. Minus the mean wait and a price of 6 for each unit of speed."""
    work, gaps = rng.standard_exponential((2, 200, runs))
    table = []
    for speed in np.linspace(1.05, 2, 20):
        walk = (work / speed - gaps).cumsum(axis=0)
        waits = walk - np.minimum.accumulate(np.minimum(walk, 0))
        table.append(-waits.mean(axis=0) - 6 * speed)
    return np.array(table)


def network(runs: int, rng: np.random.Generator) -> Floats:
    """65 ways to divide a crew of nine among five activities in a bridge. Minus the length of the longest path."""
    work = rng.standard_exponential((5, runs)) * np.array([[4], [5], [2], [6], [3]])
    paths = np.array([[1, 0, 0, 1, 0], [0, 1, 0, 0, 1], [1, 0, 1, 0, 1]])
    crews = [crew for crew in itertools.product(range(1, 5), repeat=5) if sum(crew) == 9]
    return np.array([-((paths / crew) @ work).max(axis=0) for crew in crews])


def flow_line(runs: int, rng: np.random.Generator) -> Floats:
    """140 ways to give three stations nine units of speed and six places. The throughput of 150 jobs."""
    work, table = rng.standard_exponential((150, 3, runs)), []
    for first, second, places in itertools.product(range(1, 8), range(1, 8), range(1, 6)):
        if (third := 9 - first - second) > 0:
            left = np.zeros((len(work) + 6, 4, runs))  # When each job leaves each station; the fourth never blocks.
            for job, needs in enumerate(work, 6):
                for station, (speed, room) in enumerate([(first, places), (second, 6 - places), (third, 1)]):
                    start = np.maximum(left[job - 1, station], left[job, station - 1])
                    left[job, station] = np.maximum(start + needs[station] / speed, left[job - room, station + 1])
            table.append(len(work) / left[-1, 2])
    return np.array(table)


MODELS: dict[str, tuple[Model, float]] = {
    "inventory": (inventory, 0.25),
    "queue": (queue, 0.05),
    "network": (network, 0.1),
    "flow line": (flow_line, 0.02),
}
"""Each with its δ."""
