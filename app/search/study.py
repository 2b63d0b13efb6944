"""A whole search in memory, with one worker: the rounds, the race and the estimate, as a session has them."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from app.search import schedule
from app.search.rounds import Notes, Params, Search
from app.search.runs import Evidence
from app.search.space.designs import Space
from app.selection import fresh_estimate
from app.selection.procedures.auto_parameters import AutoParameters
from app.selection.procedures.registry import build
from app.selection.specs import Problem

Simulate = Callable[[Params, int], float]
"""One run of a design on a seed. Less is better."""


class Outcome(NamedTuple):
    finalists: list[Params]
    winner: Params
    within: float
    estimate: fresh_estimate.Estimate
    gain: fresh_estimate.Estimate | None
    notes: Notes


def study(
    space: Space, simulate: Simulate, budget: int, seed: int, shared_seeds: bool = True, baseline: Params | None = None
) -> Outcome:
    seeds = iter(np.random.default_rng(seed).choice(2**31 - 1, 2 * budget, replace=False).tolist())

    def on_one_seed(designs: list[Params]) -> Iterator[tuple[Params, int]]:
        common = next(seeds)
        return ((params, common if shared_seeds else next(seeds)) for params in designs)

    each = schedule.estimate_runs(budget)
    left = budget - each * (2 if baseline else 1)
    race = schedule.race_runs(left, limited=False)
    finalists, notes = _searched(Search(space, seed, left - race, race, baseline=baseline), simulate, on_one_seed)
    winner, within = _raced(finalists, simulate, race, seeds, shared_seeds)
    designs = [winner, baseline] if baseline else [winner]
    values = np.array([[simulate(*run) for run in on_one_seed(designs)] for _ in range(each)]).T
    gain = fresh_estimate.of_difference(values[1], values[0], 0.05) if baseline else None
    return Outcome(finalists, winner, within, fresh_estimate.of_mean(values[0], 0.05), gain, notes)


def _searched(
    search: Search, simulate: Simulate, on_one_seed: Callable[[list[Params]], Iterator[tuple[Params, int]]]
) -> tuple[list[Params], Notes]:
    places, rows, notes, d = (
        dict[tuple[float, ...], int](),
        list[tuple[int, int, float]](),
        Notes(),
        len(search.space.factors),
    )
    while True:
        which, seeds, values = np.reshape(rows, (-1, 3)).T
        designs = np.reshape(list(places), (-1, d))
        evidence = Evidence.of(designs, which.astype(int), seeds.astype(int), values[:, None], designs[:0])
        if not (left := (search.runs or 0) - len(rows)):
            plan = search.finalists(notes, evidence, len(rows))
            return plan.designs, plan.notes
        designs_now, repeats, notes = search.next_round(notes, evidence, len(rows))
        for params, seed in [run for _ in range(repeats) for run in on_one_seed(designs_now)][:left]:
            design = search.space.design(params)
            assert design is not None
            rows.append((places.setdefault(tuple(design), len(places)), seed, simulate(params, seed)))


def _raced(
    finalists: list[Params], simulate: Simulate, runs: int, seeds: Iterator[int], shared: bool
) -> tuple[Params, float]:
    parameters = AutoParameters(name="auto", n0=schedule.first_stage(runs))
    procedure = build(parameters, Problem(len(finalists), "min", budget=runs, common_random_numbers=shared))
    state, common = procedure.start(np.zeros(1, np.int64)), dict[int, int]()
    while state.running[0]:
        counts = procedure.allocate(state, np.zeros_like(state.n), np.ones(1, np.int64))
        system = int(counts.argmax())
        seed = common.setdefault(int(state.n[0, system]), next(seeds)) if shared else next(seeds)
        procedure.absorb(state, counts, np.array([[simulate(finalists[system], seed)]]))
    return finalists[procedure.leader(state)[0]], float(procedure.within(state)[0])
