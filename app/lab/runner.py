"""Runs a procedure to its end on a batch of instances."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from app.lab.instances import Instances
from app.selection.arrays import UNBOUNDED, Bools, Floats, Ints, level_up
from app.selection.moments import OBJECTIVE
from app.selection.procedure import Procedure
from app.selection.state import Reason, State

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


class LoneWorker:
    """Takes whole stages at a time, or one replication where there are no stages."""

    def next_results(self, procedure: Procedure[Any], state: State) -> Ints:
        counts = np.maximum(procedure.required(state) - state.n, 0)
        if (free := ~counts.any(axis=1)).any():
            counts += procedure.allocate(state, counts, free.astype(np.int64))
        return counts

    def spent(self, state: State) -> Ints:
        return state.n.sum(axis=1)

    def keep(self, rows: Bools) -> None:
        pass


def simulate(
    procedure: Procedure[Any], instances: Instances, rng: np.random.Generator, limit: int = UNBOUNDED
) -> Outcomes:
    """A run that has had `limit` replications is stopped, as by its user."""
    batch, k, _ = instances.means.shape
    n, chosen, means = np.zeros((batch, k), np.int64), np.zeros((batch, k), bool), np.zeros((batch, k))
    outcomes = Outcomes(n, chosen, np.zeros(batch, np.int64), means, np.zeros(batch, np.int64))
    runs, workers = np.arange(batch), LoneWorker()
    state = procedure.start(rng.integers(0, 2**31, size=(batch,)))
    while len(runs):
        counts = workers.next_results(procedure, state)
        room = np.minimum(limit - state.n.sum(axis=1), max(_MOST_AT_ONCE // len(runs), 1))
        counts = level_up(state.n, state.n + counts, room)
        procedure.absorb(state, counts, instances.draw(rng, runs, counts))
        state.stop(state.n.sum(axis=1) >= limit, Reason.STOPPED_BY_USER)
        running = state.running
        if not running.all():
            ended, done = state.rows(~running), runs[~running]
            outcomes.n[done], outcomes.reason[done] = ended.n, ended.reason
            outcomes.spent[done] = workers.spent(state)[~running]
            outcomes.chosen[done] = procedure.chosen(ended)
            outcomes.means[done] = ended.moments.mean[..., OBJECTIVE] * procedure.signs[OBJECTIVE]
            state, runs = state.rows(running), runs[running]
            workers.keep(running)
    return outcomes
