"""How a search divides its runs: among its stages, and among the designs and the seeds of a round."""

from typing import NamedTuple

FEWEST_RUNS = 40
"""Of a search and its race together."""
_RACE, _RACE_WITHIN_LIMITS = 0.1, 0.25
_ESTIMATE, _FEWEST_ESTIMATE_RUNS, _MOST_ESTIMATE_RUNS, _TIMED_ESTIMATE_RUNS = 0.03, 10, 200, 30
_MOST_FINALISTS, _RUNS_PER_FINALIST = 5, 6
_RUNS_PER_REPEAT, _MOST_REPEATS = 200, 40
_SPREAD, _MOST_SPREAD = 0.06, 150
_MOST_DESIGNS, LARGEST_ROUND = 14, 100
"""The designs of a round: usually, and where many workers must be kept busy."""
_RUNS_TO_RACE_WHOLE, _MOST_RACED_WHOLE, _TIMED_RACED_WHOLE = 20, 1000, 30
"""A space is raced whole if the budget has so many runs for each design, or without a budget, if it is this small."""


class Round(NamedTuple):
    designs: int
    seeds: int


def most_raced_whole(runs: int | None) -> int:
    """The designs of the largest such space. Runs that are too few for a search may still do for a race."""
    if runs is None:
        return _TIMED_RACED_WHOLE
    return max(min(runs // _RUNS_TO_RACE_WHOLE, _MOST_RACED_WHOLE), min(runs // 4, 10), 1)


def race_share(limited: bool) -> float:
    """Showing that a design meets a limit takes more runs than comparing it on the same seeds."""
    return _RACE_WITHIN_LIMITS if limited else _RACE


def estimate_runs(budget: int | None) -> int:
    if budget is None:
        return _TIMED_ESTIMATE_RUNS
    return min(max(round(_ESTIMATE * budget), min(_FEWEST_ESTIMATE_RUNS, budget // 10)), _MOST_ESTIMATE_RUNS)


def race_runs(runs: int, limited: bool) -> int:
    """Of the `runs` that the search and the race have together."""
    return max(round(race_share(limited) * runs), 3 * _RUNS_PER_FINALIST)


def finalists(race: int | None) -> int:
    return _MOST_FINALISTS if race is None else min(max(race // _RUNS_PER_FINALIST, 2), _MOST_FINALISTS)


def first_stage(race: int | None) -> int:
    """Of the race. It takes at most half of it."""
    return 4 if race is None else min(max(race // (2 * finalists(race)), 3), 10)


def first_designs(factors: int, runs: int | None) -> int:
    """Those that are spread over the space before there is a model."""
    usual = 10 + 2 * factors
    return usual if runs is None else min(max(usual, round(_SPREAD * runs)), runs // 3, _MOST_SPREAD)


def next_round(factors: int, done: int, varies: bool) -> Round:
    """Later designs get more seeds each, so that the model can hold all the runs in few designs."""
    seeds = min(1 + done // _RUNS_PER_REPEAT, _MOST_REPEATS)
    designs = min(max(6 + done // 25, 6 + factors // 3), _MOST_DESIGNS)
    return Round(designs, seeds) if varies else Round(min(designs * seeds, 60), 1)
