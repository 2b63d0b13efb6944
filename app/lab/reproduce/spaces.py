"""Six problems of search whose best design is known, so that the regret of any answer can be measured.

Less is better in all, and a seed gives the same random numbers to every design.
"""

import functools
import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize, sparse, stats
from scipy.sparse.linalg import spsolve

from app.selection.arrays import Floats

Params = dict[str, Any]


@dataclass(frozen=True)
class SearchProblem:
    space: Params
    run: Callable[[Params, int], float]
    mean: Callable[[Params], float]
    best: float
    delta: float
    require: Sequence[str] = ()
    bias: float = 1.0
    """What a run's expected value is, over the `mean`."""

    def of_runs(self, params: Params) -> float:
        return self.bias * self.mean(params)

    def regret(self, params: Params) -> float:
        """In units of δ."""
        return (self.mean(params) - self.best) / self.delta


def _whole(low: int, high: int) -> Params:
    return {"min": low, "max": high, "step": 1}


def line(total: int = 50) -> SearchProblem:
    """Minus the throughput of three stations with blocking (Ni, Ciocan, Henderson and Hunter): 57,624 designs at 50."""

    def run(p: Params, seed: int) -> float:
        work = (np.random.default_rng(seed).standard_exponential((2050, 3)) / [p["r1"], p["r2"], p["r3"]]).tolist()
        first, second, third = 0.0, [0.0] * p["b2"], [0.0] * p["b3"]
        for job, (a, b, c) in enumerate(work):
            first = max(first + a, second[job])
            second.append(max(max(first, second[-1]) + b, third[job]))
            third.append(max(second[-1], third[-1]) + c)
        return -50 / (third[-1] - third[-51])

    def mean(p: Params) -> float:
        """In the long run. The estimate from 50 jobs is about 2% larger."""
        b2, b3 = p["b2"], p["b3"]
        x, y = np.indices((b2 + 2, b3 + 2)).reshape(2, -1)
        state, rates = np.arange(len(x)), sparse.lil_array((len(x), len(x)))
        moves = [(x + (y > b3) <= b2, b3 + 2, p["r1"]), ((x > 0) & (y <= b3), -b3 - 1, p["r2"]), (y > 0, -1, p["r3"])]
        for possible, move, rate in moves:
            rates[state[possible], state[possible] + move] = rate
        balance = (rates - sparse.diags_array(rates.sum(axis=1))).T.tolil()
        balance[0] = 1
        return -p["r3"] * float(spsolve(balance.tocsc(), 1.0 * (state == 0)) @ (y > 0))

    near, buffers = range(total // 3 - 1, total // 3 + 3), range(total // 2, total * 2 // 3, 1 + total // 60)
    best = min(
        mean({"r1": a, "r2": b, "r3": total - a - b, "b2": c, "b3": total - c})
        for a, b, c in itertools.product(near, near, buffers)
        if total - a - b in near
    )
    space = {name: _whole(1, total - 1) for name in ("r1", "r2", "r3", "b2", "b3")}
    return SearchProblem(space, run, mean, best, 0.1, [f"r1 + r2 + r3 == {total}", f"b2 + b3 == {total}"], 1.02)


def inventory(demand: int = 25, backlog: float = 5) -> SearchProblem:
    """The cost per period of an (s, S) policy over 30 periods (Koenig and Law). The best is 106.168, at (17, 53)."""

    def run(p: Params, seed: int) -> float:
        level, cost = p["S"], 0.0
        for sold in np.random.default_rng(seed).poisson(demand, 30).tolist():
            if level <= p["s"]:
                cost, level = cost + 32 + 3 * (p["S"] - level), p["S"]
            level -= sold
            cost += level if level > 0 else -backlog * level
        return cost / 30

    sales = stats.poisson.pmf(np.arange(150), demand)

    def mean(p: Params) -> float:
        levels = np.arange(-150, p["S"] + 1)
        chance, cost, low = 1.0 * (levels == p["S"]), 0.0, levels <= p["s"]
        for _ in range(30):
            cost += (chance * low) @ (32 + 3 * (p["S"] - levels))
            chance = chance * ~low + (levels == p["S"]) * (chance @ low)
            chance = np.convolve(chance[::-1], sales)[: len(levels)][::-1]
            cost += chance @ np.where(levels > 0, levels, -backlog * levels)
        return float(cost / 30)

    policies = itertools.product(range(demand // 2, demand + 5), range(demand + 5, 3 * demand + 5))
    best = min(mean({"s": low, "S": high}) for low, high in policies)
    return SearchProblem({"s": _whole(0, 150), "S": _whole(1, 200)}, run, mean, best, 0.25, ["s < S"])


def buses(count: int = 9, day: int = 100) -> SearchProblem:
    """The total wait of passengers who come at rate 10, given the departures (Wang, Pasupathy and Schmeiser)."""
    names = [f"t{i}" for i in range(1, count + 1)]

    def times(p: Params) -> Floats:
        return np.array([0, *(p[name] for name in names), day])

    def run(p: Params, seed: int) -> float:
        rng = np.random.default_rng(seed)
        came = rng.uniform(0, day, rng.poisson(10 * day))
        return float((times(p)[np.searchsorted(times(p), came)] - came).sum())

    short, longer = divmod(day, count + 1)
    best = 5 * (longer * (short + 1) ** 2 + (count + 1 - longer) * short**2)
    space, order = {name: _whole(0, day) for name in names}, [f"{a} <= {b}" for a, b in itertools.pairwise(names)]
    return SearchProblem(space, run, lambda p: float(5 * (np.diff(times(p)) ** 2).sum()), best, 25, order)


def project(price: float = 1.0) -> SearchProblem:
    """Thirteen activities with exponential durations: the completion time, plus a price for shortening each."""
    arcs = [(1, 2), (1, 3), (2, 3), (2, 4), (2, 6), (3, 6), (4, 5), (4, 7), (5, 6), (5, 8), (6, 9), (7, 8), (8, 9)]
    names = [f"a{a}{b}" for a, b in arcs]

    def cost(means: Any, draws: Floats) -> float:
        done: dict[int, Any] = {1: 0}
        for (a, b), length, draw in zip(arcs, means, draws, strict=True):
            done[b] = np.maximum(done.get(b, 0), done[a] + length * draw)
        return float(np.mean(done[9]) + price * (1 / np.asarray(means)).sum())

    def run(p: Params, seed: int) -> float:
        return cost([p[name] for name in names], np.random.default_rng(seed).standard_exponential(13))

    many = stats.expon.ppf(stats.qmc.Sobol(13, seed=0).random(2**14).T)
    best = optimize.minimize(cost, np.ones(13), many, bounds=[(0.1, 8)] * 13).fun
    space = {name: {"min": 0.1, "max": 8, "log": True} for name in names}
    return SearchProblem(space, run, lambda p: cost([p[name] for name in names], many), best, 0.25)


def hills(peak: int = 10) -> SearchProblem:
    """25 local optima (Xu, Nelson and Hong). Shared seeds gain nothing here, as in many real models."""

    def mean(p: Params) -> float:
        return -sum(math.sin(0.05 * math.pi * x) ** 6 / 2 ** (2 * ((x - peak) / 80) ** 2) for x in (p["x"], p["y"]))

    def run(p: Params, seed: int) -> float:
        return mean(p) + 0.3 * np.random.default_rng([seed, p["x"], p["y"]]).standard_normal()

    return SearchProblem({"x": _whole(0, 100), "y": _whole(0, 100)}, run, mean, -2, 0.1)


def shop(demands: Sequence[int] = (20, 35, 50, 80)) -> SearchProblem:
    """Minus a day's profit on four goods. Each has an order size, and a supplier with a price and a reliability."""
    suppliers, prices = {"cheap": (3.0, 0.6), "usual": (4.5, 0.95), "prompt": (5.0, 1.0)}, (6, 9, 12, 20)
    goods = range(len(demands))

    def run(p: Params, seed: int) -> float:
        rng, total = np.random.default_rng(seed), 0.0
        for i, wanted, luck in zip(goods, rng.poisson(demands), rng.random(len(demands)), strict=True):
            (cost, arrives), order = suppliers[p[f"from{i}"]], p[f"order{i}"]
            total += (prices[i] * min(order, wanted) - cost * order) * (1 if luck < arrives else 0.5)
        return -float(total)

    @functools.cache
    def profit(i: int, order: int, supplier: str) -> float:
        cost, arrives = suppliers[supplier]
        return (prices[i] * stats.poisson.sf(np.arange(order), demands[i]).sum() - cost * order) * (1 + arrives) / 2

    def mean(p: Params) -> float:
        return -float(sum(profit(i, p[f"order{i}"], p[f"from{i}"]) for i in goods))

    space = {f"order{i}": _whole(0, 150) for i in goods} | {f"from{i}": list(suppliers) for i in goods}
    best = -sum(max(profit(i, order, supplier) for order in range(151) for supplier in suppliers) for i in goods)
    return SearchProblem(space, run, mean, best, 10)


PROBLEMS: dict[str, Callable[..., SearchProblem]] = {
    problem.__name__: problem for problem in (line, inventory, buses, project, hills, shop)
}
