"""What the service's child processes share."""

import multiprocessing
import os
import signal
import threading

spawning = multiprocessing.get_context("spawn")
"""Forking a process that has threads is not safe."""


def follow_parent() -> None:
    """A process whose parent is killed would otherwise run on. Ctrl-C is the parent's to answer."""

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
