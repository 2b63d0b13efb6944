"""Who simulates, and so in what order results reach a procedure."""

from typing import Any

import numpy as np

from app.selection.arrays import Bools, Floats, Ints
from app.selection.procedure import Procedure
from app.selection.procedures.bayesian import Bayesian
from app.selection.state import State

_MOST_IN_TURN = 6
"""The Bayesian procedures choose a batch one replication at a time, so a long step repeats a short one."""


def round_of(procedure: Procedure[Any]) -> int:
    """The size of the rounds that a session has from its start, or 0."""
    return size if (size := procedure.round_size(0)) > 1 else 0


class LoneWorker:
    """Takes whole stages at a time. Where there are none, it takes one replication, or a round among many systems."""

    def __init__(self, stride: float = 0.0) -> None:
        """With a `stride`, each step takes that share of the replications so far, on top."""
        self._stride = stride

    def next_results(self, procedure: Procedure[Any], state: State) -> Ints:
        counts = np.maximum(procedure.required(state) - state.n, 0)
        if self._stride:
            counts += (counts > 0) * (self._stride * state.n).astype(np.int64)
        if (free := ~counts.any(axis=1)).any():
            size = 1 + (self._stride * state.n.sum(axis=1)).astype(np.int64)
            if runs := round_of(procedure):
                return counts + procedure.plan(state, counts, free * np.maximum(size, runs), free * runs)
            times = np.maximum(size // _MOST_IN_TURN, 1) if isinstance(procedure, Bayesian) else np.ones_like(size)
            counts += procedure.allocate(state, counts, free * (size // times)) * times[:, None]
        return counts

    def spent(self, state: State) -> Ints:
        return state.n.sum(axis=1)

    def times(self, state: State) -> Floats:
        """The time that has passed and the time worked, in mean replications."""
        return np.column_stack([self.spent(state)] * 2).astype(float)

    def keep(self, rows: Bools) -> None:
        """Forget the runs that have ended."""


class Crowd:
    """Each worker holds one replication, for an exponential time. As in a session, a result waits for earlier ones."""

    def __init__(self, batch: int, k: int, workers: int, rng: np.random.Generator) -> None:
        self._rng = rng
        self._system, self._number = np.zeros((2, batch, workers), np.int64)  # An idle worker has the number 0.
        self._claimed, self._filled = np.zeros((2, batch, k), np.int64)
        self._times = np.zeros((batch, 2))

    def next_results(self, procedure: Procedure[Any], state: State) -> Ints:
        due = ~procedure.usable(state, self._filled - state.n).any(axis=1)
        idle = self._number == 0
        self._assign(procedure.allocate(state, self._claimed - state.n, idle.sum(axis=1) * due), idle)
        busy = self._number > 0
        state.apply(due & ~np.any(busy, axis=1), procedure.out_of_budget)
        self._finish_one(np.flatnonzero(due & busy.any(axis=1)))
        return procedure.usable(state, self._filled - state.n)

    def _assign(self, given: Ints, idle: Bools) -> None:
        row, system = np.nonzero(given)
        size = given[row, system]
        slots = np.nonzero(idle & (idle.cumsum(axis=1) <= given.sum(axis=1, keepdims=True)))
        self._system[slots] = system.repeat(size)
        self._number[slots] = np.arange(1, size.sum() + 1) + (self._claimed[row, system] - size.cumsum() + size).repeat(
            size
        )
        self._claimed += given

    def _finish_one(self, rows: Ints) -> None:
        reached = (self._number[rows] > 0).cumsum(axis=1)
        self._times[rows] += np.column_stack([1 / reached[:, -1], np.ones(len(rows))])  # The mean wait for the first.
        worker = (reached > self._rng.integers(reached[:, -1])[:, None]).argmax(axis=1)
        self._number[rows, worker], system = 0, self._system[rows, worker]
        number = self._number[rows]
        waiting = (number > 0) & (self._system[rows] == system[:, None])
        self._filled[rows, system] = np.where(waiting, number - 1, self._claimed[rows, system][:, None]).min(axis=1)

    def spent(self, state: State) -> Ints:
        return self._claimed.sum(axis=1)

    def times(self, state: State) -> Floats:
        return self._times

    def keep(self, rows: Bools) -> None:
        self._system, self._number, self._times = self._system[rows], self._number[rows], self._times[rows]
        self._claimed, self._filled = self._claimed[rows], self._filled[rows]
