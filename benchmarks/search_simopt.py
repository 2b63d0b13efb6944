"""`pickbest.select` beside SimOpt's solvers, on SimOpt's problems at their default budgets.

`python benchmarks/search_simopt.py [PROBLEM ...]` needs `simoptlib`. It prints a line of JSON for each problem and
solver, and then a Markdown table. Every final answer is scored on the same fresh replications.

SimOpt's solvers start from its initial solution, with their default settings and with gradients where a problem has
them. Where a problem has no upper bound, pickbest searches up to four times that solution's largest coordinate.
"""

import json
import math
import random
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from statistics import fmean, stdev
from typing import NamedTuple

from mrg32k3a.mrg32k3a import MRG32k3a
from simopt.base import Problem, Solution
from simopt.directory import problem_directory, solver_directory
from simopt.experiment.run_solver import run_solver

import pickbest

Point = tuple[float, ...]


class Plan(NamedTuple):
    studies: int
    post_replications: int
    tolerance: float = 0
    """Of its stochastic constraints, which pickbest needs."""


PLANS = {
    "SSCONT-1": Plan(5, 1000),
    "PARAMESTI-1": Plan(5, 5000),
    "FACSIZE-1": Plan(3, 20_000, tolerance=0.01),
    "DYNAMNEWS-1": Plan(5, 500),
    "IRONORECONT-1": Plan(3, 200),
    "SAN-1": Plan(3, 2000),
    "SAN-2": Plan(3, 10_000, tolerance=0.1),
}
FOR_BOXES = ("ASTRODF", "STRONG", "NELDMD", "SPSA", "ADAM", "ALOE", "RNDSRCH")
FOR_STOCHASTIC_CONSTRAINTS = ("FCSA", "RNDSRCH")
WIDTH = 4


class Score(NamedTuple):
    value: float
    excesses: list[float]
    """The means of the stochastic constraints, which hold at 0 and below."""


def simulated(problem: Problem, x: Point, generators: list[MRG32k3a], runs: int) -> Score:
    solution = Solution(x, problem)
    solution.attach_rngs(generators, copy=False)
    problem.simulate(solution, runs)
    excesses = solution.stoch_constraints_mean.tolist() if problem.n_stochastic_constraints else []
    return Score(float(solution.objectives_mean[0]), excesses)


def scored(problem: Problem, x: Point, runs: int) -> Score:
    """On stream 0, which SimOpt keeps for post-replications."""
    return simulated(problem, x, [MRG32k3a(s_ss_sss_index=[0, i, 0]) for i in range(problem.model.n_rngs)], runs)


def space_of(problem: Problem) -> dict[str, tuple[float, float]]:
    top = WIDTH * max(problem.factors["initial_solution"])
    bounds = zip(problem.lower_bounds, problem.upper_bounds, strict=True)
    return {f"x{i}": (low, top if math.isinf(high) else high) for i, (low, high) in enumerate(bounds)}


def by_pickbest(name: str, study: int) -> Point | None:
    """None if it selected nothing."""
    problem = problem_directory[name]()
    space, limited = space_of(problem), [f"excess{i}" for i in range(problem.n_stochastic_constraints)]

    def simulate(job: pickbest.Assignment) -> dict[str, float]:
        rng = random.Random(job.seed)
        generators = [MRG32k3a(tuple(rng.randrange(1, 2**31) for _ in range(6))) for _ in range(problem.model.n_rngs)]
        value, excesses = simulated(problem, tuple(job.params[factor] for factor in space), generators, 1)
        return {"value": value} | dict(zip(limited, excesses, strict=True))

    with ThreadPoolExecutor(1) as executor:
        result = pickbest.select(
            simulate,
            goal="max" if problem.minmax[0] > 0 else "min",
            space=space,
            budget=problem.factors["budget"],
            common_random_numbers=True,
            seed=study,
            executor=executor,
            progress=False,
            constraints=[{"name": output, "max": 0, "tolerance": PLANS[name].tolerance} for output in limited],
            exact=["value"] if name == "FACSIZE-1" else [],
        )
    print(f"{name}, study {study}, {result.ran} runs: {result.verdict} {result.statement}", file=sys.stderr)
    return tuple(result.params[factor] for factor in space) if result.params else None


def answers_of(solver: str, name: str) -> list[Point | None]:
    if solver == "pickbest":
        return [by_pickbest(name, study) for study in range(1, PLANS[name].studies + 1)]
    steps, _ = run_solver(solver_directory[solver](), problem_directory[name](), PLANS[name].studies, n_jobs=1)
    return [tuple(map(float, own["solution"].iloc[-1])) for _, own in steps.groupby("mrep")]


def measured(solver: str, name: str) -> list[Score]:
    began, problem = time.monotonic(), problem_directory[name]()
    answers = answers_of(solver, name)
    seconds = round(time.monotonic() - began, 1)
    scores = [scored(problem, x, PLANS[name].post_replications) for x in answers if x]
    line = {"problem": name, "solver": solver, "seconds": seconds, "scores": scores, "answers": answers}
    print(json.dumps(line), flush=True)
    return scores


def cell(scores: list[Score], studies: int) -> str:
    """The mean over the studies, with its standard error, and how often the constraints hold."""
    values = [score.value for score in scores]
    if len(values) < 2:
        return f"{len(values)} of {studies} answered"
    text = f"{fmean(values):.5g} ± {stdev(values) / math.sqrt(len(values)):.2g}"
    if excesses := [max(score.excesses) for score in scores if score.excesses]:
        text += f"; holds in {sum(x <= 0 for x in excesses)} of {studies}, at worst {max(excesses):+.3f}"
    return text


def row_of(name: str) -> str:
    """With SimOpt's solver of the best mean. Under constraints a mean alone does not rank them, so it has both."""
    problem, studies = problem_directory[name](), PLANS[name].studies
    sign, ours = problem.minmax[0], measured("pickbest", name)
    solvers = FOR_STOCHASTIC_CONSTRAINTS if problem.n_stochastic_constraints else FOR_BOXES
    theirs = {solver: measured(solver, name) for solver in solvers}
    ranked = sorted(theirs, key=lambda solver: -sign * fmean(score.value for score in theirs[solver]))
    shown = ranked if problem.n_stochastic_constraints else ranked[:1]
    best = "<br>".join(f"{solver}: {cell(theirs[solver], studies)}" for solver in shown)
    about = [name, "max" if sign > 0 else "min", problem.dim, f"{problem.factors['budget']:,}", studies]
    return f"| {' | '.join(map(str, [*about, cell(ours, studies), best]))} |"


if __name__ == "__main__":
    rows = [row_of(name) for name in sys.argv[1:] or PLANS]
    print("| Problem | Goal | Factors | Budget | Studies | pickbest | SimOpt's best |")
    print("|---" * 7 + "|", *rows, sep="\n")
