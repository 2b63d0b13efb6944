"""Runs a procedure to its end on a batch of instances."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from app.lab.running.workers import Crowd, LoneWorker
from app.lab.testbed.instances import Instances
from app.lab.testbed.truth import SLACK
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
    times: Floats | None = None
    """A row for each run: the time that it took, and the time that its workers worked."""
    within: Floats | None = None
    covered: Bools | None = None
    """Whether the leader was as close to the best as `within` said, at every look."""


def simulate(
    procedure: Procedure[Any],
    instances: Instances,
    rng: np.random.Generator,
    limit: int = UNBOUNDED,
    workers: int = 1,
    regrets: Floats | None = None,
    stride: float = 0.0,
    is_true: Callable[[Instances, State], Bools] | None = None,
) -> Outcomes:
    """A run that has had `limit` replications is stopped, as by its user.

    `within` is held against `regrets`, or under another question by `is_true`.
    """
    batch, k, _ = instances.means.shape
    n, chosen, means = np.zeros((batch, k), np.int64), np.zeros((batch, k), bool), np.zeros((batch, k))
    (reason, spent), times, within = np.zeros((2, batch), np.int64), np.zeros((batch, 2)), np.zeros(batch)
    runs, covered = np.arange(batch), np.ones(batch, bool)
    crew = LoneWorker(stride) if workers == 1 else Crowd(batch, k, workers, rng)
    state = procedure.start(rng.integers(0, 2**31, size=(batch,)))
    streams = rng.integers(0, 2**62, size=(batch, 1)) if procedure.problem.common_random_numbers else None
    while len(runs):
        counts = crew.next_results(procedure, state)
        room = np.minimum(limit - state.n.sum(axis=1), max(_MOST_AT_ONCE // len(runs), 1))
        counts = level_up(state.n, state.n + counts, room)
        places = () if streams is None else (streams[runs] + state.n,)
        procedure.absorb(state, counts, instances.draw(rng, runs, counts, *places))
        state.stop(state.n.sum(axis=1) >= limit, Reason.STOPPED_BY_USER)
        if regrets is not None and procedure.states_within:
            covered[runs] &= ~(regrets[runs, procedure.leader(state)] / SLACK > procedure.within(state))
        elif is_true:
            covered[runs] &= is_true(instances.rows(runs), state)
        running = state.running
        if not running.all():
            ended, done = state.rows(~running), runs[~running]
            n[done], reason[done], chosen[done] = ended.n, ended.reason, procedure.chosen(ended)
            spent[done], times[done] = crew.spent(state)[~running], crew.times(state)[~running]
            means[done] = ended.moments.mean[..., OBJECTIVE] * procedure.signs[OBJECTIVE]
            within[done] = procedure.within(ended)
            state, runs = state.rows(running), runs[running]
            crew.keep(running)
    return Outcomes(n, chosen, reason, means, spent, times, within, covered)
