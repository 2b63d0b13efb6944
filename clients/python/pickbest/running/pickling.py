"""Copies the model to another process: by value where it has no importable name, as a lambda has not."""

import functools
import io
import linecache
import marshal
from types import CodeType
from typing import Any

import cloudpickle

from pickbest.common.errors import PickbestError
from pickbest.running.attempts import Simulate


def _code(marshalled: bytes, source: Any) -> CodeType:
    code = marshal.loads(marshalled)
    if source:
        linecache.cache[code.co_filename] = source
    return code


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, thing: Any) -> Any:
        """cloudpickle drops the file's name, which a traceback needs; and for a notebook's cell, its text."""
        if not isinstance(thing, CodeType):
            return super().reducer_override(thing)
        source = linecache.cache.get(thing.co_filename, ())
        in_no_file = len(source) > 1 and source[1] is None
        return _code, (marshal.dumps(thing), source if in_no_file else None)


def pickled(simulate: Simulate) -> bytes:
    try:
        _Pickler(file := io.BytesIO()).dump(simulate)
    except Exception as error:
        raise PickbestError(
            f"The model cannot be sent to another process: {error}. Open files, locks and connections within it, not"
            " outside; or run it in this process with executor=concurrent.futures.ThreadPoolExecutor(1)."
        ) from error
    return file.getvalue()


@functools.lru_cache(4)
def unpickled(model: bytes) -> Simulate:
    try:
        return cloudpickle.loads(model)
    except (Exception, SystemExit) as error:
        raise PickbestError(
            f"A worker process cannot load the model or its levels: {type(error).__name__}: {error}. It must be able"
            " to import the modules that they use."
        ) from error
