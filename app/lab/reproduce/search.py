"""The search on six problems whose best design is known: its regret beside other optimisers', and its honesty."""

import functools
import statistics
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import stats

from app.lab.reproduce.bench import Bench, Comparison, compared
from app.lab.reproduce.spaces import PROBLEMS, Params, SearchProblem
from app.lab.reproduce.trials import each_of
from app.search.rounds import would_pay
from app.search.space.designs import Space
from app.search.study import study

_STUDIES, _FIRST_SEED = 20, 1000
PEERS = {
    200: {"line": 0.38, "inventory": 1.8, "buses": 21.0, "project": 6.09, "hills": 3.22, "shop": 11.3},
    1000: {"line": 0.84, "inventory": 0.52, "buses": 11.4, "project": 2.4, "hills": 1.0, "shop": 6.6},
}
"""The least mean regret of any peer, in units of δ, from `benchmarks/search_peers.py`."""
_MOST_RATIO = {200: (1.0, np.inf), 1000: (0.5, 1.25)}
"""To the best peer: in the geometric mean, and on any one problem."""
_NO_REGRET = 0.05
"""A mean regret counts as at least this, so that one of 0 cannot carry the geometric mean."""


class Marks(NamedTuple):
    regret: float
    within_holds: bool
    interval_holds: bool
    gain_holds: bool
    guessed_to_pay: bool


@functools.cache
def _problem(name: str) -> tuple[SearchProblem, Space, Params]:
    """With a baseline that is drawn at random."""
    problem = PROBLEMS[name]()
    space = Space(problem.space, problem.require)
    return problem, space, space.params(space.sample(2, np.random.default_rng(0))[0])


def marks(name: str, budget: int, shared_seeds: bool, seed: int) -> Marks:
    problem, space, baseline = _problem(name)
    found = study(space, problem.run, budget, seed, shared_seeds, baseline)
    assert found.gain
    winner, today, best = (
        problem.of_runs(params) for params in (found.winner, baseline, min(found.finalists, key=problem.mean))
    )
    return Marks(
        problem.regret(found.winner),
        winner - best <= found.within + 1e-9,
        found.estimate.lower <= winner <= found.estimate.upper,
        found.gain.lower <= today - winner <= found.gain.upper,
        would_pay(found.notes, problem.delta),
    )


def _studies(bench: Bench, names: list[str], budget: int, shared_seeds: bool = True) -> dict[str, list[Marks]]:
    seeds = range(_FIRST_SEED, _FIRST_SEED + bench.runs(_STUDIES))
    tasks = [(name, budget, shared_seeds, seed) for name in names for seed in seeds]
    found = each_of(bench, marks, tasks)
    return {name: found[i * len(seeds) : (i + 1) * len(seeds)] for i, name in enumerate(names)}


def _regret(studies: list[Marks]) -> float:
    return statistics.fmean(each.regret for each in studies)


def _beside_peers(budget: int, studies: dict[str, list[Marks]], apart: dict[str, list[Marks]] | None) -> Comparison:
    ratios = {name: max(_regret(each), _NO_REGRET) / PEERS[budget][name] for name, each in studies.items()}
    overall, (most_overall, most) = statistics.geometric_mean(ratios.values()), _MOST_RATIO[budget]
    rows: list[tuple[list[str], bool | None]] = []
    for name, each in studies.items():
        error = stats.sem([one.regret for one in each])
        figures = [f"{_regret(each):.2f} ± {error:.2f}", f"{PEERS[budget][name]:.2f}", f"{ratios[name]:.2f}"]
        rows.append(([name, *figures, f"{_regret(apart[name]):.2f}" if apart else "–"], ratios[name] <= most))
    rows.append((["Geometric mean", "", "", f"{overall:.2f}", ""], overall <= most_overall))
    note = "The mean regret in units of δ, with its standard error. The race and the estimate count in the runs."
    return compared(
        f"Search with {budget:,} runs", note, ["Problem", "Regret", "Best peer", "Ratio", "Separate seeds"], rows
    )


def _honesty(studies: list[Marks], line: list[Marks]) -> Comparison:
    def row(title: str, true: list[bool], share: float | None) -> tuple[list[str], bool | None]:
        agrees = share and bool(sum(true) >= stats.binom.ppf(0.025, len(true), share))
        return [title, f"{sum(true):,} of {len(true):,}", f"{np.mean(true or 0):.1%}"], None if share is None else bool(
            agrees
        )

    pays, rests = ([each.regret for each in studies if each.guessed_to_pay == guess] for guess in (True, False))
    rows = [
        row("`within` holds among the finalists", [each.within_holds for each in studies], 0.95),
        row("`interval` holds the winner's mean", [each.interval_holds for each in studies], 0.95),
        row("`gain_interval` holds the gain", [each.gain_holds for each in studies], 0.95),
        row("More search would pay, and over δ was left", [regret > 1 for regret in pays], None),
        row("It would not, and at most δ was left", [regret <= 1 for regret in rests], None),
        row("The line with 3,000 runs ends within δ of the best", [each.regret <= 1 for each in line], 0.9),
    ]
    return compared("What a search says", "Over all the studies above.", ["Claim", "True in", "Share"], rows)


def reproduce(bench: Bench) -> Iterator[Comparison]:
    short = _studies(bench, list(PROBLEMS), 200)
    yield _beside_peers(200, short, None)
    long, apart = _studies(bench, list(PROBLEMS), 1000), _studies(bench, list(PROBLEMS), 1000, shared_seeds=False)
    yield _beside_peers(1000, long, apart)
    every = [each for found in (short, long, apart) for studies in found.values() for each in studies]
    yield _honesty(every, _studies(bench, ["line"], 3000)["line"])
