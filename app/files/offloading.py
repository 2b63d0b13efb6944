"""Runs large imports in a process of their own, so that their time and memory are not the server's."""

import asyncio
import gc
import os
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from dataclasses import replace
from typing import Any, TypeVar

from fastapi.concurrency import run_in_threadpool

from app.accounts.calls import Call
from app.database import Database
from app.errors import Unavailable
from app.processes import follow_parent, spawning

T = TypeVar("T")

_LARGE = 2**19
_AT_ONCE = asyncio.Semaphore(2)


def _apart(act: Callable[..., T], call: Call, *arguments: Any) -> T:
    gc.disable()  # It would go over the same millions of rows again and again, and the process ends soon.
    if hasattr(os, "nice"):
        os.nice(10)
    return act(replace(call, database=Database(call.settings)), *arguments)


async def off_the_server(size: int, act: Callable[..., T], call: Call, *arguments: Any) -> T:
    """`act(call, *arguments)`, for an upload of `size` bytes. A small one is not worth a process."""
    if size < _LARGE:
        return await run_in_threadpool(act, call, *arguments)
    async with _AT_ONCE:
        process = ProcessPoolExecutor(1, spawning, follow_parent)
        try:
            portable = replace(call, database=None)  # type: ignore[arg-type]
            return await asyncio.wrap_future(process.submit(_apart, act, portable, *arguments))
        except BrokenProcessPool:
            raise Unavailable("import_interrupted", "The import's process died. Send it again, or in parts.") from None
        finally:
            process.shutdown(wait=False)
