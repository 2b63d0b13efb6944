"""Works out a search's next round outside any transaction, so that no lock is held for it.

A step that needs a plan which is not ready raises `NotReady`, and so is undone. Its caller waits, and makes the step
again. Nothing here is stored: another process would work the plan out for itself.
"""

import logging
import threading
from collections.abc import Callable, Hashable
from concurrent.futures import Future, ThreadPoolExecutor

from cachetools import LRUCache

from app.search.rounds import Plan

_threads = ThreadPoolExecutor(2, "planning")
_plans: LRUCache[Hashable, Future[Plan]] = LRUCache(1024)
_lock = threading.Lock()
_log = logging.getLogger("pickbest")

Work = tuple[Callable[[], Plan], Callable[[], Plan]]
"""How to plan, and how to do without the model."""


class NotReady(Exception):
    def __init__(self, plan: Future[Plan]) -> None:
        super().__init__()
        self.plan = plan


def begin(key: Hashable, prepare: Callable[[], Work]) -> Future[Plan]:
    """Unless it is under way. `prepare` is called here and now, and may read the database."""
    with _lock:
        known = _plans.get(key)
    if known is None:
        known = _threads.submit(_either, *prepare())
        with _lock:
            _plans[key] = known
    return known


def ready(key: Hashable, prepare: Callable[[], Work]) -> Plan:
    if not (plan := begin(key, prepare)).done():
        raise NotReady(plan)
    return plan.result()


def _either(plan: Callable[[], Plan], without_model: Callable[[], Plan]) -> Plan:
    """A fault in the model must not refuse the results that came with the request."""
    try:
        return plan()
    except Exception:
        _log.exception("A search's model failed, so this round does without it.")
        return without_model()
