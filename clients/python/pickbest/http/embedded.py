"""A connection to the service in a process of our own, which needs no server, port or token."""

import json
import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

import httpx

from pickbest.http.connection import Connection
from pickbest.http.service_process import ServiceProcess, Store, give_back, take

_MOST_IN_MEMORY, _CHUNK = 2**24, 2**16


class _Body(httpx.SyncByteStream):
    """It is taken from the pipe at once, so that the pipe is free for the next request however little of it is read."""

    def __init__(self, service: ServiceProcess) -> None:
        self._file = tempfile.SpooledTemporaryFile(_MOST_IN_MEMORY)  # noqa: SIM115
        while size := int(service.line()):
            self._file.write(service.read(size))
        self._file.seek(0)

    def __iter__(self) -> Iterator[bytes]:
        return iter(lambda: self._file.read(_CHUNK), b"")

    def close(self) -> None:
        self._file.close()


class _Pipes(httpx.BaseTransport):
    def __init__(self, store: Store) -> None:
        self._service, self._in_step = take(store), True
        self._talker = ThreadPoolExecutor(1)  # In a thread, so that Ctrl-C never leaves half a message in a pipe.

    def _exchange(self, message: bytes) -> httpx.Response:
        try:
            self._service.send(message)
            status, headers = json.loads(self._service.line())
            return httpx.Response(status, headers=headers, stream=_Body(self._service))
        except BaseException:
            self._in_step = False
            raise

    def handle_request(self, request: httpx.Request) -> httpx.Response:
        path = request.url.raw_path.decode().partition("?")[0]
        head = json.dumps([request.method, path, request.url.params.multi_items()]).encode()
        return self._talker.submit(self._exchange, b"%s\n%s\n" % (head, request.read())).result()

    def close(self) -> None:
        """Once the talker has ended, no late request of this call can reach the next call's database."""
        ended = False
        try:
            self._talker.shutdown()
            ended = True
        finally:
            if ended:
                give_back(self._service, self._in_step)
            else:  # Ctrl-C came while a reply was awaited, and the talker still has the pipes.
                self._service.abandon()


class Embedded(Connection):
    """If `kept`, on the database that `pickbest serve` uses here. Otherwise on one that goes when it is closed.

    Without `create`, a kept database that is not there yet is not made, and requests get the error `nothing_kept`.
    """

    def __init__(self, kept: bool, create: bool = True) -> None:
        store: Store = "passing" if not kept else "kept" if create else "existing"
        self.url, self.retry_seconds, self._reached = "the embedded service", 120, True
        self.http = httpx.Client(base_url="http://embedded", transport=_Pipes(store), trust_env=False)

    def close(self) -> None:
        self.http.close()
