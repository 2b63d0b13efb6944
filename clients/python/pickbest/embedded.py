"""A connection to the service in a process of our own, which needs no server, port or token."""

import json
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from urllib.parse import unquote

import httpx

from pickbest.connection import Connection, PickbestError

# The user's own script or package may be called `app` too, so ours is loaded by its place.
_START = """\
import gc, importlib.util, os, sys
gc.disable()
folder, kept = sys.argv[1:]
spec = importlib.util.spec_from_file_location("app", os.path.join(folder, "__init__.py"))
spec.loader.exec_module(sys.modules.setdefault("app", importlib.util.module_from_spec(spec)))
from app.embedded import serve
gc.freeze()
gc.enable()
serve(kept == "kept")
"""


def _service_folder() -> Path:
    """Beside this package once it is installed, or at the top of a clone."""
    here = Path(__file__).resolve().parent
    for folder in (here.parent / "app", *(top / "app" for top in here.parents[2:3])):
        if (folder / "embedded.py").exists():
            return folder
    raise PickbestError("Only the client of pickbest is installed here. Install all of it, or give `client`.")


class _Pipes(httpx.BaseTransport):
    def __init__(self, kept: bool) -> None:
        command = [sys.executable, "-P", "-c", _START, str(_service_folder()), "kept" if kept else "passing"]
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
        if not (status := replies.readline()) or not (body := replies.readline()):
            raise PickbestError("The embedded service has ended. It may have printed the cause above.")
        return httpx.Response(int(status), content=body)

    def handle_request(self, request: httpx.Request) -> httpx.Response:
        path = [unquote(part) for part in request.url.raw_path.decode().partition("?")[0].split("/")[1:]]
        head = json.dumps([request.method, path, dict(request.url.params)]).encode()
        return self._talker.submit(self._exchange, b"%s\n%s\n" % (head, request.read())).result()

    def close(self) -> None:
        self._talker.shutdown()
        with suppress(OSError):
            self._process.communicate()


class Embedded(Connection):
    """If `kept`, on the database that `pickbest serve` uses here. Otherwise on one that goes when it is closed."""

    def __init__(self, kept: bool) -> None:
        self.url, self.retry_seconds, self._reached = "the embedded service", 120, True
        self.http = httpx.Client(base_url="http://embedded", transport=_Pipes(kept), trust_env=False)

    def close(self) -> None:
        self.http.close()
