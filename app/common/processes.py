"""What the service's child processes share."""

import multiprocessing
import os
import signal
import sys
import threading
from contextlib import suppress
from typing import IO

spawning = multiprocessing.get_context("spawn")
"""Forking a process that has threads is not safe."""


def usable_cores() -> int:
    """Those that a scheduler's affinity and a container's quota leave to this process."""
    import loky

    return loky.cpu_count()


def lower_priority() -> None:
    """For this process and those that it starts, where the system allows it."""
    if sys.platform == "win32":
        import psutil

        with suppress(psutil.Error):
            psutil.Process().nice(psutil.BELOW_NORMAL_PRIORITY_CLASS)
    else:
        with suppress(OSError):
            os.nice(10)


def take_stdin() -> IO[bytes]:
    """The pipe on standard input, which from now on no child or library sees. They get the null device.

    On Windows, whatever touches a pipe waits for a read that is pending on it, and both a Python that starts and
    numpy's libraries touch standard input (cpython#78961).
    """
    pipe = os.fdopen(os.dup(0), "rb")
    null = os.open(os.devnull, os.O_RDONLY)
    os.dup2(null, 0)
    os.close(null)
    return pipe


def keep_stdout_from_libraries() -> None:
    """From now on only `sys.stdout` reaches the standard output. What compiled code prints, as HiGHS does, is lost."""
    sys.stdout = os.fdopen(os.dup(1), "w", encoding="utf-8")
    null = os.open(os.devnull, os.O_WRONLY)
    os.dup2(null, 1)
    os.close(null)


def stop_on_signals() -> threading.Event:
    """An event that is set when this process is asked to end. On Windows, Ctrl-Break asks that too."""
    stop = threading.Event()
    for name in ("SIGINT", "SIGTERM", "SIGBREAK"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), lambda *_: stop.set())
    return stop


def follow_parent() -> None:
    """A process whose parent is killed would otherwise run on. Ctrl-C is the parent's to answer."""

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
