"""The regret of other optimisers on the six problems of search, to set beside `pickbest lab reproduce search`.

`python benchmarks/search_peers.py [STUDIES] [PEER ...]` needs `cmaes`, and torch for Optuna's `GPSampler`. It prints a
line of JSON for each study, and then the means. The peers get the rules for free: orders are sorted, sums completed.
"""

import functools
import json
import sys
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator
from statistics import fmean
from typing import Any

import numpy as np
import optuna

from app.lab.reproduce.spaces import PROBLEMS, Params, SearchProblem
from app.search.space.designs import Space

BUDGETS = (200, 1000)
Answers = Iterator[tuple[int, Params]]
"""A peer's answer at each budget."""


def mending(problem: SearchProblem) -> Callable[[Params], Params]:
    space = Space(problem.space, problem.require)

    def mended(params: Params) -> Params:
        if not problem.require:
            return params
        point = np.array([list(params.values()) if space.region.equal.any() else sorted(params.values())], float)
        for _ in range(20):  # Rounding onto a sum may step outside a range.
            if not np.isnan(design := space.nearest(point, np.full_like(point, np.nan))[0]).any():
                return space.params(design)
            point = 0.97 * point + 0.03 * space.from_unit(np.full_like(point, 0.5)) + 0.05 * np.arange(point.size)
        return space.params(space.origin)

    return mended


def suggested(trial: Any, name: str, factor: Any) -> Any:
    if isinstance(factor, list):
        return trial.suggest_categorical(name, factor)
    if "step" in factor:
        return trial.suggest_int(name, factor["min"], factor["max"])
    return trial.suggest_float(name, factor["min"], factor["max"], log=factor.get("log", False))


def by_optuna(sampler: Any, runs: int, budgets: tuple[int, ...], problem: SearchProblem, seed: int) -> Answers:
    """Its best trial. A lone run has a new seed, and five runs have the same five in every trial."""
    rng, mended, study = np.random.default_rng(seed), mending(problem), optuna.create_study(sampler=sampler(seed=seed))
    shared = rng.integers(2**31, size=runs).tolist()

    def objective(trial: Any) -> float:
        params = mended({name: suggested(trial, name, factor) for name, factor in problem.space.items()})
        return fmean(problem.run(params, each) for each in (shared if runs > 1 else [int(rng.integers(2**31))]))

    for budget in budgets:
        study.optimize(objective, n_trials=budget // runs - len(study.trials))
        yield budget, mended({name: study.best_params[name] for name in problem.space})


def by_cma(problem: SearchProblem, seed: int) -> Answers:
    """Twenty designs and one seed a generation. It answers with the average of its last quarter's means."""
    from cmaes import CMA

    rng, mended, factors = np.random.default_rng(seed), mending(problem), Space(problem.space).factors
    optimiser = CMA(
        np.full(len(factors), 0.5), 0.25, np.tile([0.0, 1.0], (len(factors), 1)), seed=seed, population_size=20
    )

    def params(units: Any) -> Params:
        return mended({f.name: f.level(f.drawn(u[None])[0]) for f, u in zip(factors, units, strict=True)})

    means = []
    for generation in range(1, max(BUDGETS) // 20 + 1):
        shared, points = int(rng.integers(2**31)), [optimiser.ask() for _ in range(20)]
        optimiser.tell([(point, problem.run(params(point), shared)) for point in points])
        means.append(optimiser.mean.copy())
        if 20 * generation in BUDGETS:
            yield 20 * generation, params(np.mean(means[-(generation // 4) :], axis=0))


PEERS: dict[str, Callable[[SearchProblem, int], Answers]] = {
    "cma": by_cma,
    "tpe1": functools.partial(by_optuna, optuna.samplers.TPESampler, 1, BUDGETS),
    "tpe5": functools.partial(by_optuna, optuna.samplers.TPESampler, 5, BUDGETS),
    "gp1": functools.partial(by_optuna, optuna.samplers.GPSampler, 1, BUDGETS[:1]),
    "gp5": functools.partial(by_optuna, optuna.samplers.GPSampler, 5, BUDGETS[:1]),
}


def main(studies: str = "20", *peers: str) -> None:
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    warnings.simplefilter("ignore", optuna.exceptions.ExperimentalWarning)
    problems, regrets = {name: make() for name, make in PROBLEMS.items()}, defaultdict(list)
    for seed in range(int(studies)):
        for name, problem in problems.items():
            for peer in peers or PEERS:
                for budget, params in PEERS[peer](problem, seed):
                    regrets[budget, name, peer].append(regret := problem.regret(params))
                    print(json.dumps([budget, name, peer, seed, regret]), flush=True)
    for (budget, name, peer), each in sorted(regrets.items()):
        print(f"{budget:>5} {name:10} {peer:5} {fmean(each):6.2f}")


if __name__ == "__main__":
    main(*sys.argv[1:])
