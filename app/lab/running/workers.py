"""Who simulates, and so in what order results reach a procedure."""

from typing import Any

import numpy as np

from app.selection.arrays import Bools, Ints
from app.selection.procedure import Procedure
from app.selection.state import State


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
        """Forget the runs that have ended."""


class Crowd:
    """Each worker holds one replication, for an exponential time. As in a session, a result waits for earlier ones."""

    def __init__(self, batch: int, k: int, workers: int, rng: np.random.Generator) -> None:
        self._rng = rng
        self._system, self._number = np.zeros((2, batch, workers), np.int64)  # An idle worker has the number 0.
        self._claimed, self._filled = np.zeros((2, batch, k), np.int64)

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
        worker = (reached > self._rng.integers(reached[:, -1])[:, None]).argmax(axis=1)
        self._number[rows, worker], system = 0, self._system[rows, worker]
        number = self._number[rows]
        waiting = (number > 0) & (self._system[rows] == system[:, None])
        self._filled[rows, system] = np.where(waiting, number - 1, self._claimed[rows, system][:, None]).min(axis=1)

    def spent(self, state: State) -> Ints:
        return self._claimed.sum(axis=1)

    def keep(self, rows: Bools) -> None:
        self._system, self._number = self._system[rows], self._number[rows]
        self._claimed, self._filled = self._claimed[rows], self._filled[rows]
