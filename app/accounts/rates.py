"""Limits each token's requests, in each server process."""

import math
import threading
import time

from cachetools import LRUCache

from app.errors import TooMany

_BURST_SECONDS = 5


class Rates:
    def __init__(self, per_second: float) -> None:
        self._interval, self._lock = 1 / per_second, threading.Lock()
        self._paid_until: LRUCache[int, float] = LRUCache(10_000)

    def admit(self, token: int) -> None:
        with self._lock:
            now = time.monotonic()
            owed = max(self._paid_until.get(token, now), now)
            if (early := owed - now - _BURST_SECONDS) <= 0:
                self._paid_until[token] = owed + self._interval
                return
        detail = f"This token is over {1 / self._interval:g} requests a second (PICKBEST_MAX_REQUESTS_PER_SECOND)."
        refusal = TooMany("rate_limited", f"{detail} Wait, or send more in each request.")
        refusal.headers = {"Retry-After": str(math.ceil(early))}
        raise refusal
