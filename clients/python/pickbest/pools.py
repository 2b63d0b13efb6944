"""Where the runs take place: in threads, in processes, or on the caller's executor."""

import os
import signal
import sys
import threading
import warnings
from collections.abc import Sequence
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import suppress
from typing import Protocol

from pickbest.connection import PickbestError
from pickbest.copying import pickled, unpickled
from pickbest.dask_check import check_cluster
from pickbest.models import Assignment
from pickbest.runs import Ended, Simulate, run_batch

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
        """As `run_batch`. Where it can, it adds each run to `ended` as that ends."""

    def close(self) -> None:
        """End what is still running, as far as that is possible."""


class Threads:
    def __init__(self, simulate: Simulate, workers: int, executor: Executor | None = None) -> None:
        self.workers, self.shares_globals = workers, workers > 1
        self._simulate, self._closed, self._own = simulate, threading.Event(), executor is None
        self._executor = executor or ThreadPoolExecutor(workers)

    def submit(self, jobs: Sequence[Assignment], seconds: float, ended: list[Ended]) -> Future[list[Ended]]:
        return self._executor.submit(run_batch, self._simulate, jobs, seconds, False, ended, self._closed.is_set)

    def close(self) -> None:
        self._closed.set()
        if self._own:
            self._executor.shutdown(wait=False, cancel_futures=True)


class Processes:
    """The standard library's. Where they are forked, the model need not be importable afresh."""

    shares_globals = False

    def __init__(self, simulate: Simulate, workers: int) -> None:
        self.workers, self._simulate = pool_size(workers), simulate
        self._executor = ProcessPoolExecutor(self.workers, None, signal.signal, (signal.SIGINT, signal.SIG_IGN))

    def submit(self, jobs: Sequence[Assignment], seconds: float, ended: list[Ended]) -> Future[list[Ended]]:
        return self._executor.submit(run_batch, self._simulate, jobs, seconds, True)

    def close(self) -> None:
        children = list((getattr(self._executor, "_processes", None) or {}).values())
        self._executor.shutdown(wait=False, cancel_futures=True)
        for child in children:
            child.terminate()


_model = b""
"""In a fresh process, what it was started with."""


def _begin(model: bytes, parent: int) -> None:
    global _model
    _model = model
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with, args=(parent,), daemon=True).start()


def _end_with(parent: int) -> None:
    if sys.platform == "win32":  # There an orphan keeps its parent's id.
        import psutil

        with suppress(psutil.NoSuchProcess):
            psutil.Process(parent).wait()
    else:
        while os.getppid() == parent:
            threading.Event().wait(1)
    os._exit(1)


def _run_pickled(model: bytes | None, jobs: Sequence[Assignment], seconds: float, caller: int) -> list[Ended]:
    """Only a run that has a process to itself may seed the global generators."""
    alone = os.getpid() != caller and threading.current_thread() is threading.main_thread()
    try:
        return run_batch(unpickled(model or _model), jobs, seconds, alone)
    finally:
        sys.stdout.flush()  # The process may be killed, with what the model has printed.


class FreshProcesses:
    """loky's, which never import the caller's script again, and so need no guard in it."""

    shares_globals = False

    def __init__(self, simulate: Simulate, workers: int) -> None:
        import loky

        self.workers = pool_size(workers)
        self._executor = loky.ProcessPoolExecutor(
            self.workers, initializer=_begin, initargs=(pickled(simulate), os.getpid())
        )
        self._executor.submit(int)  # They start while the service does.

    def submit(self, jobs: Sequence[Assignment], seconds: float, ended: list[Ended]) -> Future[list[Ended]]:
        return self._executor.submit(_run_pickled, None, jobs, seconds, os.getpid())

    def close(self) -> None:
        self._executor.shutdown(kill_workers=True)


class Borrowed:
    """The caller's executor, which stays open."""

    shares_globals = False

    def __init__(self, simulate: Simulate, workers: int, executor: Executor) -> None:
        self.workers, self._executor, self._model = workers, executor, pickled(simulate)
        if type(executor).__module__.startswith("distributed.") and (dask := getattr(executor, "_client", None)):
            confined = getattr(executor, "_kwargs", {}).keys() & {"workers", "resources"}  # Others then need nothing.
            check_cluster(dask, __name__, workers=not confined)

    def submit(self, jobs: Sequence[Assignment], seconds: float, ended: list[Ended]) -> Future[list[Ended]]:
        return self._executor.submit(_run_pickled, self._model, jobs, seconds, os.getpid())

    def close(self) -> None:
        pass


def _usable_cores() -> int:
    import loky

    return loky.cpu_count()


def pool_for(simulate: Simulate, workers: int | None, executor: Executor | None) -> Pool:
    if workers is not None and (not isinstance(workers, int) or workers < 1):
        raise PickbestError(f"`workers` is the number of runs at a time, so it must be 1 or more, not {workers!r}.")
    if executor is None:
        return FreshProcesses(simulate, workers or 1)
    workers = workers or getattr(executor, "_max_workers", None) or _usable_cores()
    return (Threads if isinstance(executor, ThreadPoolExecutor) else Borrowed)(simulate, workers, executor)
