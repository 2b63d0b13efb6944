"""Runs a procedure to its end on a batch of instances."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from app.lab.running.workers import Crowd, LoneWorker
from app.lab.testbed.instances import Instances
from app.selection.arrays import UNBOUNDED, Bools, Floats, Ints, level_up
from app.selection.moments import OBJECTIVE
from app.selection.procedure import Procedure
from app.selection.state import Reason

_MOST_AT_ONCE = 2**21


@dataclass(frozen=True)
class Outcomes:
    """How each run ended."""

    n: Ints
    chosen: Bools
    reason: Ints
    means: Floats
    """The objective's sample means."""
    spent: Ints
    """The replications handed out, used or not."""


def simulate(
    procedure: Procedure[Any], instances: Instances, rng: np.random.Generator, limit: int = UNBOUNDED, workers: int = 1
) -> Outcomes:
    """A run that has had `limit` replications is stopped, as by its user."""
    batch, k, _ = instances.means.shape
    n, chosen, means = np.zeros((batch, k), np.int64), np.zeros((batch, k), bool), np.zeros((batch, k))
    outcomes = Outcomes(n, chosen, np.zeros(batch, np.int64), means, np.zeros(batch, np.int64))
    runs, crew = np.arange(batch), LoneWorker() if workers == 1 else Crowd(batch, k, workers, rng)
    state = procedure.start(rng.integers(0, 2**31, size=(batch,)))
    while len(runs):
        counts = crew.next_results(procedure, state)
        room = np.minimum(limit - state.n.sum(axis=1), max(_MOST_AT_ONCE // len(runs), 1))
        counts = level_up(state.n, state.n + counts, room)
        procedure.absorb(state, counts, instances.draw(rng, runs, counts))
        state.stop(state.n.sum(axis=1) >= limit, Reason.STOPPED_BY_USER)
        running = state.running
        if not running.all():
            ended, done = state.rows(~running), runs[~running]
            outcomes.n[done], outcomes.reason[done] = ended.n, ended.reason
            outcomes.spent[done] = crew.spent(state)[~running]
            outcomes.chosen[done] = procedure.chosen(ended)
            outcomes.means[done] = ended.moments.mean[..., OBJECTIVE] * procedure.signs[OBJECTIVE]
            state, runs = state.rows(running), runs[running]
            crew.keep(running)
    return outcomes
