"""Where the runs take place: in threads, in processes, or on the caller's executor."""

import math
import multiprocessing
import os
import sys
import threading
import time
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import BrokenExecutor, Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Protocol

from pickbest.common.errors import PickbestError
from pickbest.http.messages import Assignment, Outcome
from pickbest.running.attempts import Ended, RunFailed, Simulate, failed, named, run_batch
from pickbest.running.dask_check import check_cluster
from pickbest.running.pickling import pickled, unpickled
from pickbest.running.worker_process import WorkerProcess, start_workers

_MOST_ON_WINDOWS = 61


def pool_size(processes: int) -> int:
    """On Windows, a pool cannot wait on more processes than this."""
    if sys.platform == "win32" and processes > _MOST_ON_WINDOWS:
        warnings.warn(f"Using {_MOST_ON_WINDOWS} processes, the most that a pool can have on Windows.", stacklevel=2)
        return _MOST_ON_WINDOWS
    return processes


class Pool(Protocol):
    workers: int
    shares_globals: bool
    """Whether runs go on side by side in this very process."""

    def submit(self, jobs: Sequence[Assignment], seconds: float, ended: list[Ended]) -> Future[list[Ended]]:
        """As `run_batch`. Where it can, it adds each run to `ended` as that ends. It may make none of them."""

    def close(self) -> None:
        """End what is still running, as far as that is possible."""


def _checked(timeout: float | None) -> float | None:
    if timeout is None or timeout == math.inf:
        return None
    if isinstance(timeout, bool) or not hasattr(timeout, "__float__") or not timeout > 0:
        raise PickbestError(f"`timeout` is the seconds that a run may take, so it must be above 0, not {timeout!r}.")
    return min(float(timeout), threading.TIMEOUT_MAX)


class Threads:
    def __init__(
        self, simulate: Simulate, workers: int, executor: Executor | None = None, timeout: float | None = None
    ) -> None:
        self.workers, self.shares_globals, self._timeout = workers, workers > 1, _checked(timeout)
        self._simulate, self._closed, self._own = simulate, threading.Event(), executor is None
        self._executor = executor or ThreadPoolExecutor(workers)

    def submit(self, jobs: Sequence[Assignment], seconds: float, ended: list[Ended]) -> Future[list[Ended]]:
        how = False, ended, self._closed.is_set, self._timeout
        return self._executor.submit(run_batch, self._simulate, jobs, seconds, *how)

    def close(self) -> None:
        self._closed.set()
        if self._own:
            self._executor.shutdown(wait=False, cancel_futures=True)


class Processes:
    """Started as the standard library does it. Where they are forked, the model need not be importable afresh.

    Each has a pipe of its own, so one that dies or hangs is replaced without harm to the others.
    """

    shares_globals = False

    def __init__(self, simulate: Simulate, workers: int, timeout: float | None = None) -> None:
        if workers < 1:
            raise ValueError(f"`workers` must be 1 or more, not {workers!r}.")
        self.workers, self._timeout = pool_size(workers), _checked(timeout)
        self._context, self._model = self._prepared(simulate)
        self._threads = max(_usable_cores() // self.workers, 1) if self.workers > 1 else None
        self._listeners = ThreadPoolExecutor(self.workers)
        self._latest: dict[WorkerProcess, Future[list[Ended]] | None] = {}

    def _prepared(self, simulate: Simulate) -> tuple[Any, Simulate | bytes]:
        return multiprocessing.get_context(), simulate

    def _start(self, count: int = 1) -> WorkerProcess:
        """Return the last."""
        for process in start_workers(self._context, self._model, self._threads, count):
            self._latest[process] = None
        return process

    def _idle(self) -> WorkerProcess:
        for process, batch in list(self._latest.items()):
            if batch is None or batch.done():
                if process.is_alive():
                    return process
                process.end()
                del self._latest[process]
        return self._start()

    def submit(self, jobs: Sequence[Assignment], seconds: float, ended: list[Ended]) -> Future[list[Ended]]:
        process = self._idle()
        future = self._latest[process] = self._listeners.submit(process.run, jobs, seconds, ended, self._timeout)
        return future

    def close(self) -> None:
        self._listeners.shutdown(wait=False, cancel_futures=True)
        while self._latest:
            self._latest.popitem()[0].end()


class FreshProcesses(Processes):
    """loky's, which never import the caller's script again, and so need no guard in it."""

    def __init__(self, simulate: Simulate, workers: int, timeout: float | None = None) -> None:
        super().__init__(simulate, workers, timeout)
        self._start(self.workers)  # They start while the service does.

    def _prepared(self, simulate: Simulate) -> tuple[Any, Simulate | bytes]:
        from loky.backend import get_context

        return get_context("loky"), pickled(simulate)


def _run_pickled(
    model: bytes, jobs: Sequence[Assignment], seconds: float, caller: int, timeout: float | None
) -> list[Ended]:
    alone = os.getpid() != caller and threading.current_thread() is threading.main_thread()
    try:
        return run_batch(unpickled(model), jobs, seconds, alone, timeout=timeout)
    finally:
        sys.stdout.flush()  # The process may be killed, with what the model has printed.


@dataclass
class _Initialised:
    """The model, after the initializer that an executor would have run in its processes."""

    simulate: Simulate
    initializer: Callable[..., object] | None
    arguments: tuple[Any, ...]

    def __call__(self, job: Assignment) -> Outcome:
        if self.initializer:
            self.initializer(*self.arguments)
            self.initializer = None
        return self.simulate(job)


class Borrowed:
    """The caller's executor, which stays open.

    It does not say which run of a batch lost its process, so after such a loss it gets one run at a time. A pool of
    local processes breaks for good at the first loss, and then processes of our own take over.
    """

    shares_globals = False

    def __init__(self, simulate: Simulate, workers: int, executor: Executor, timeout: float | None = None) -> None:
        self.workers, self._executor, self._timeout = workers, executor, _checked(timeout)
        self._simulate, self._model, self._singly = simulate, pickled(simulate), False
        self._successor: Pool | None = None
        self._is_local = isinstance(executor, ProcessPoolExecutor) or "loky." in type(executor).__module__
        if type(executor).__module__.startswith("distributed.") and (dask := getattr(executor, "_client", None)):
            confined = getattr(executor, "_kwargs", {}).keys() & {"workers", "resources"}  # Others then need nothing.
            check_cluster(dask, __name__, workers=not confined)

    def submit(self, jobs: Sequence[Assignment], seconds: float, ended: list[Ended]) -> Future[list[Ended]]:
        if self._successor:
            return self._successor.submit(jobs, seconds, ended)
        jobs, began, outer = jobs[:1] if self._singly else jobs, time.monotonic(), Future[list[Ended]]()
        try:
            inner = self._executor.submit(_run_pickled, self._model, jobs, seconds, os.getpid(), self._timeout)
        except BrokenExecutor as error:
            self._take_over(error, jobs)
            return self.submit(jobs, seconds, ended)

        def pass_on(_: object) -> None:
            with suppress(Exception):  # It has been cancelled.
                try:
                    outer.set_result(self._outcome(inner, jobs, began))
                except BaseException as error:
                    outer.set_exception(error)

        inner.add_done_callback(pass_on)
        outer.add_done_callback(lambda _: inner.cancel())
        return outer

    def _outcome(self, future: Future[list[Ended]], jobs: Sequence[Assignment], began: float) -> list[Ended]:
        error = future.exception()
        if not isinstance(error, Exception) or isinstance(error, PickbestError):
            return future.result()
        self._singly = True
        if len(jobs) > 1 or isinstance(error, BrokenExecutor):  # That fails every run under way, whichever crashed.
            return []
        return [failed(jobs[0], RunFailed(f"the executor lost the run ({type(error).__name__}: {error})"), began)]

    def _take_over(self, error: BrokenExecutor, jobs: Sequence[Assignment]) -> None:
        if not self._is_local:
            raise PickbestError(
                f"The executor broke down before it had made {named(jobs[0])}: {error} A run may have crashed its"
                " process. With `workers` in place of `executor`, such a run is found and named."
            ) from error
        warnings.warn(
            "A process of the executor has died, which ends the whole executor. The runs that were under way are made"
            " again, and the study goes on in processes of its own.",
            stacklevel=2,
        )
        setup = getattr(self._executor, "_initializer", None), getattr(self._executor, "_initargs", ())
        self._successor = FreshProcesses(_Initialised(self._simulate, *setup), self.workers, self._timeout)

    def close(self) -> None:
        if self._successor:
            self._successor.close()


def _usable_cores() -> int:
    import loky

    return loky.cpu_count()


def pool_for(simulate: Simulate, workers: int | None, executor: Executor | None, timeout: float | None = None) -> Pool:
    if workers is not None and (not isinstance(workers, int) or workers < 1):
        raise PickbestError(f"`workers` is the number of runs at a time, so it must be 1 or more, not {workers!r}.")
    if executor is None:
        return FreshProcesses(simulate, workers or 1, timeout)
    workers = workers or getattr(executor, "_max_workers", None) or _usable_cores()
    return (Threads if isinstance(executor, ThreadPoolExecutor) else Borrowed)(simulate, workers, executor, timeout)
