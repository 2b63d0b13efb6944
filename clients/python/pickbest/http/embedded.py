"""A connection to the service in a process of our own, which needs no server, port or token."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import IO

import httpx

from pickbest import service_path
from pickbest.http.connection import Connection, PickbestError

_START = """\
import gc, runpy, sys
gc.disable()
service_path, store = sys.argv[1:]
runpy.run_path(service_path, run_name="__main__")
from app.embedded import serve
gc.freeze()
gc.enable()
serve(store)
"""
_MOST_IN_MEMORY, _CHUNK = 2**24, 2**16


def _line(replies: IO[bytes]) -> bytes:
    if not (line := replies.readline()).endswith(b"\n"):
        raise PickbestError("The embedded service has ended. It may have printed the cause above.")
    return line


class _Body(httpx.SyncByteStream):
    """It is taken from the pipe at once, so that the pipe is free for the next request however little of it is read."""

    def __init__(self, replies: IO[bytes]) -> None:
        self._file = tempfile.SpooledTemporaryFile(_MOST_IN_MEMORY)  # noqa: SIM115
        while size := int(_line(replies)):
            self._file.write(replies.read(size))
        self._file.seek(0)

    def __iter__(self) -> Iterator[bytes]:
        return iter(lambda: self._file.read(_CHUNK), b"")

    def close(self) -> None:
        self._file.close()


class _Pipes(httpx.BaseTransport):
    def __init__(self, store: str) -> None:
        if service_path.service_home() is None:
            raise PickbestError(
                f"Only the client is installed here: {service_path.HOW_TO_INSTALL}, or give `select` a `client`."
            )
        command = [sys.executable, "-P", "-c", _START, service_path.__file__, store]
        self._process = subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
            # Ctrl-C must not reach it, since the last results are stored after that.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        self._talker = ThreadPoolExecutor(1)  # In a thread, so that Ctrl-C never leaves half a message in a pipe.

    def _exchange(self, message: bytes) -> httpx.Response:
        requests, replies = self._process.stdin, self._process.stdout
        assert requests
        assert replies
        with suppress(OSError):
            requests.write(message)
            requests.flush()
        status, headers = json.loads(_line(replies))
        return httpx.Response(status, headers=headers, stream=_Body(replies))

    def handle_request(self, request: httpx.Request) -> httpx.Response:
        path = request.url.raw_path.decode().partition("?")[0]
        head = json.dumps([request.method, path, request.url.params.multi_items()]).encode()
        return self._talker.submit(self._exchange, b"%s\n%s\n" % (head, request.read())).result()

    def close(self) -> None:
        self._talker.shutdown()
        with suppress(OSError):
            # Closing the pipe would not do, since a process that was forked from this one may hold it open.
            self._process.communicate(b"\n")


class Embedded(Connection):
    """If `kept`, on the database that `pickbest serve` uses here. Otherwise on one that goes when it is closed.

    Without `create`, a kept database that is not there yet is not made, and requests get the error `nothing_kept`.
    """

    def __init__(self, kept: bool, create: bool = True) -> None:
        store = "passing" if not kept else "kept" if create else "existing"
        self.url, self.retry_seconds, self._reached = "the embedded service", 120, True
        self.http = httpx.Client(base_url="http://embedded", transport=_Pipes(store), trust_env=False)

    def close(self) -> None:
        self.http.close()
