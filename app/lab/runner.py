"""Runs a procedure to its end on a batch of instances."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from app.lab.problems import Instances
from app.selection.arrays import Bools, Floats, Ints
from app.selection.moments import OBJECTIVE
from app.selection.procedure import Procedure


@dataclass(frozen=True)
class Outcomes:
    """How each run ended."""

    n: Ints
    chosen: Bools
    reason: Ints
    means: Floats
    """The objective's sample means."""


def simulate(procedure: Procedure[Any], instances: Instances, rng: np.random.Generator) -> Outcomes:
    """Run as a lone worker would: whole stages at a time, or one replication where there are no stages."""
    batch, k, _ = instances.means.shape
    shape = batch, k
    outcomes = Outcomes(np.zeros(shape, np.int64), np.zeros(shape, bool), np.zeros(batch, np.int64), np.zeros(shape))
    runs = np.arange(batch)
    state = procedure.start(rng.integers(0, 2**31, size=(batch,)))
    while len(runs):
        counts = np.maximum(procedure.required(state) - state.n, 0)
        if (free := ~counts.any(axis=1)).any():
            counts += procedure.allocate(state, counts, free.astype(np.int64))
        procedure.absorb(state, counts, instances.draw(rng, runs, counts))
        running = state.running
        if not running.all():
            ended, done = state.rows(~running), runs[~running]
            outcomes.n[done], outcomes.reason[done] = ended.n, ended.reason
            outcomes.chosen[done] = procedure.chosen(ended)
            outcomes.means[done] = ended.moments.mean[..., OBJECTIVE] * procedure.signs[OBJECTIVE]
            state, runs = state.rows(running), runs[running]
    return outcomes
