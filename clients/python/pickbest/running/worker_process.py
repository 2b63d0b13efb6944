"""A process that makes one worker's runs. It reports each as it ends, so a crash is blamed on the right run."""

import functools
import os
import signal
import sys
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from multiprocessing import util
from typing import Any

from pickbest.http.messages import Assignment
from pickbest.running.attempts import Ended, RunFailed, Simulate, attempt, failed, timed_out
from pickbest.running.forks import forks
from pickbest.running.pickling import unpickled
from pickbest.running.signals import ENDING, SPREAD_SECONDS

_THREAD_LIMITS = (
    *("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "BLIS_NUM_THREADS"),
    *("VECLIB_MAXIMUM_THREADS", "NUMBA_NUM_THREADS", "NUMEXPR_NUM_THREADS"),
)
_SPELL_SECONDS = 0.2
_READY = "ready"


class WorkerProcess:
    def __init__(self, process: Any, pipe: Any) -> None:
        self._process, self._pipe = process, pipe
        self._ready, self._ending, self._ended = False, threading.Lock(), threading.Event()
        # At exit, Python waits for its child processes, and this one would wait for work.
        self._at_exit = util.Finalize(None, self.end, exitpriority=0)

    def is_alive(self) -> bool:
        with self._ending:
            return self._process.is_alive()

    def run(self, jobs: Sequence[Assignment], seconds: float, ended: list[Ended], timeout: float | None) -> list[Ended]:
        """As `run_batch`. If the process dies or a run outlasts `timeout`, that run fails and the rest is left."""
        began = time.monotonic()
        try:
            if not self._ready:  # The time that the model's imports take is no run's.
                self._ready = self._receive(None) == _READY
            with suppress(OSError):
                self._pipe.send((jobs, seconds))
            more = True
            while more:
                began = time.monotonic()
                run, more = self._receive(timeout)
                ended.append(run)
        except RunFailed as error:
            if not self._ended.is_set():
                self.end()
                ended.append(failed(jobs[len(ended)], error, began))
        return ended

    def _receive(self, timeout: float | None) -> Any:
        """In spells, since the model's own children may keep the pipe open after it has died."""
        deadline = time.monotonic() + (float("inf") if timeout is None else timeout)
        try:
            while not self._pipe.poll(min(max(deadline - time.monotonic(), 0), _SPELL_SECONDS)):
                if not self.is_alive() and not self._pipe.poll():
                    raise EOFError
                if timeout is not None and time.monotonic() >= deadline:
                    raise timed_out(timeout)
            message = self._pipe.recv()
        except (EOFError, OSError):
            raise RunFailed(f"the model's process {self._fate()}{' as it started' * (not self._ready)}") from None
        if isinstance(message, BaseException):
            raise message
        return message

    def _fate(self) -> str:
        with self._ending:
            self._process.join(SPREAD_SECONDS)
        if (status := self._process.exitcode) is None:
            return "closed its connection"
        if status >= 0:
            return f"exited with the status {status}"
        if -status in ENDING:  # The whole job may be ending, and then no run has failed.
            self._ended.wait(SPREAD_SECONDS)
        name = {number.value: number.name for number in signal.Signals}.get(-status, f"the signal {-status}")
        return f"was killed by {name}" + ", as happens when memory runs out" * (name == "SIGKILL")

    def end(self) -> None:
        """Kill it, with all that it has started."""
        from pickbest.running.trees import kill_trees

        self._ended.set()
        self._at_exit.cancel()
        with self._ending:
            if self._process.is_alive():
                kill_trees([self._process.pid])
                self._process.terminate()  # Where the list of processes cannot be read.
            self._process.join(SPREAD_SECONDS)


def start_workers(context: Any, model: Simulate | bytes, threads: int | None, count: int) -> Iterator[WorkerProcess]:
    """`context` is one of `multiprocessing`'s. The `model` may be pickled, and may use so many `threads`."""
    work = functools.partial(_serve, model, threads)
    if count > 1 and sys.platform == "linux":
        ours, theirs = zip(*(context.Pipe() for _ in range(count)), strict=True)
        processes = forks(context, work, theirs, functools.partial(_end_with, os.getpid()))
        for pipe in theirs:
            pipe.close()
        yield from list(map(WorkerProcess, processes, ours))
        return
    for _ in range(count):
        pipe, other = context.Pipe()
        (process := context.Process(target=work, args=(other, os.getpid()))).start()
        other.close()
        yield WorkerProcess(process, pipe)


def _serve(model: Simulate | bytes, threads: int | None, pipe: Any, parent: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    own = os.getpid()
    threading.Thread(target=_end_with, args=(parent,), daemon=True).start()
    if threads:
        _limit_threads(threads)
    try:
        simulate = unpickled(model) if isinstance(model, bytes) else model
        pipe.send(_READY)
        while True:
            _serve_batch(pipe, simulate, *pipe.recv())
    except (EOFError, OSError):
        return
    except (Exception, KeyboardInterrupt) as error:
        if os.getpid() != own:  # The model has forked, and this is the end of its child.
            raise
        pipe.send(error)


def _serve_batch(pipe: Any, simulate: Simulate, jobs: Sequence[Assignment], seconds: float) -> None:
    deadline = time.monotonic() + seconds
    for job in jobs:
        run = attempt(simulate, job, own_process=True)
        with suppress(Exception):
            sys.stdout.flush()  # The process may be killed, with what the model has printed.
        pipe.send((run, more := job is not jobs[-1] and time.monotonic() <= deadline))
        if not more:
            return


def _limit_threads(threads: int) -> None:
    """Numerical libraries start a thread for each core, in each process, unless the user has set a limit."""
    if any(name in os.environ for name in _THREAD_LIMITS):
        return
    os.environ.update(dict.fromkeys(_THREAD_LIMITS, str(threads)))
    if "numpy" in sys.modules:  # A library that is loaded has read the environment already.
        from threadpoolctl import threadpool_limits

        threadpool_limits(threads)


def _end_with(parent: int) -> None:
    if sys.platform == "win32":  # There an orphan keeps its parent's id.
        import psutil

        with suppress(psutil.NoSuchProcess):
            psutil.Process(parent).wait()
    else:
        while os.getppid() == parent:
            threading.Event().wait(1)
    os._exit(1)
