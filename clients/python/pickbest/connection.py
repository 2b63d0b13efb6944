"""HTTP with retries that are safe."""

import json
import os
import random
import sys
import time
import uuid
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any
from urllib.parse import quote

import httpx
import platformdirs

Json = dict[str, Any]

_WORTH_RETRYING = (429, 502, 503, 504)
_LONGEST_PAUSE = 10.0
_SILENT_SECONDS, _FIRST_CONNECT_SECONDS = 1.0, 3.0
_HOW_TO_START = (
    "Start one with `pickbest serve`, or set PICKBEST_URL to your team's. `pickbest.select` needs no server at all."
)


class PickbestError(Exception):
    """Anything that this package raises."""


class Unreachable(PickbestError):
    """The server did not answer, even after retries."""


class ApiError(PickbestError):
    """The server refused. `detail` says what to change, and `code` is stable."""

    ways: Sequence[tuple[str, Json]] = ()
    """For a file that can be read in several ways: what each is for, and the options to add."""

    def __init__(self, status: int, code: str, detail: str, field: str | None = None) -> None:
        super().__init__(status, code, detail, field)
        self.status, self.code, self.detail, self.field = status, code, detail, field

    def __str__(self) -> str:
        return self.detail


def segment(name: str) -> str:
    """A name as one part of a path."""
    return quote(name, safe="").replace(".", "%2E") if not name.strip(".") else quote(name, safe="")


def _local_token() -> str | None:
    folder = os.environ.get("PICKBEST_DATA_DIR") or platformdirs.user_data_dir("pickbest", appauthor=False)
    file = Path(folder).expanduser() / "admin-token"
    return os.environ.get("PICKBEST_ADMIN_TOKEN") or (file.read_text().strip() if os.access(file, os.R_OK) else None)


def _plain(value: Any) -> Any:
    """numpy's numbers and arrays, as JSON takes them."""
    if hasattr(value, "tolist"):
        return value.tolist()
    raise TypeError(
        f"{type(value).__name__} cannot be sent as JSON. Give such a level a name, and look it up in the model."
    )


class Connection:
    def __init__(self, url: str | None, token: str | None, retry_seconds: float, timeout: float) -> None:
        self.url = (url or os.environ.get("PICKBEST_URL") or "http://127.0.0.1:8000").rstrip("/")
        try:
            parsed = httpx.URL(self.url)
        except httpx.InvalidURL:
            parsed = httpx.URL()
        if parsed.scheme not in ("http", "https") or not parsed.host:
            raise PickbestError(f"{self.url!r} is no server's URL. Write it as http://host:8000.")
        local = parsed.host in ("127.0.0.1", "localhost", "::1")
        # The admin token never leaves this machine unasked.
        token = (token or os.environ.get("PICKBEST_TOKEN") or (_local_token() if local else None) or "").strip()
        if not token or not (token.isascii() and token.isprintable()):
            raise PickbestError(
                "No usable token. Set PICKBEST_TOKEN, or start a server here with `pickbest serve`. `pickbest.select`"
                " needs neither."
            )
        self.retry_seconds, self._reached = retry_seconds, False
        headers = {"Authorization": f"Bearer {token}"}
        verify = httpx.create_ssl_context()  # It heeds SSL_CERT_FILE also where the proxy settings are ignored.
        self.http = httpx.Client(
            base_url=self.url, headers=headers, timeout=timeout, verify=verify, trust_env=not local
        )

    def send(self, method: str, path: str, params: Mapping[str, Any] | None = None, **body: Any) -> httpx.Response:
        """Return a successful response with its body still unread. Every try has the same `Idempotency-Key`."""
        query = {name: value for name, value in (params or {}).items() if value not in (None, [])}
        headers, deadline, pause = {"Idempotency-Key": uuid.uuid4().hex}, time.monotonic() + self.retry_seconds, 0.05
        began, said = time.monotonic(), self._reached
        while True:
            if hasattr(body.get("content"), "seek"):
                body["content"].seek(0)
            try:
                request = self.http.build_request(method, path, params=query, headers=headers, **body)
                if not (said or self._reached):  # A host that drops packets must not keep us silent.
                    request.extensions["timeout"] |= {"connect": _FIRST_CONNECT_SECONDS}
                response = self.http.send(request, stream=True)
                self._reached = True
                if not response.is_success or "json" in response.headers.get("content-type", "").split("/"):
                    response.read()
                if response.is_success:
                    return response
                if response.status_code not in _WORTH_RETRYING:
                    raise _refusal(response)
                cause, advised = f"status {response.status_code}", response.headers.get("retry-after", "")
                pause = max(pause, float(advised)) if advised.isdecimal() else pause
            except httpx.TransportError as error:
                cause = str(error) or type(error).__name__
            if time.monotonic() + pause > deadline:
                raise Unreachable(
                    f"No answer from {self.url} ({cause}). Is the server running, and PICKBEST_URL right?"
                    + ("" if self._reached else f" {_HOW_TO_START}")
                )
            if not (said or self._reached) and time.monotonic() > began + _SILENT_SECONDS:
                said, waiting = True, f"Still trying for {deadline - time.monotonic():.0f} seconds."
                print(
                    f"No pickbest server answers at {self.url}. {_HOW_TO_START} {waiting}", file=sys.stderr, flush=True
                )
            time.sleep(pause * random.SystemRandom().uniform(1, 1.3))  # So that many workers do not return at once.
            pause = min(2 * pause, _LONGEST_PAUSE)

    def call(
        self, method: str, path: str, body: Any = None, params: Mapping[str, Any] | None = None, **raw: Any
    ) -> Json:
        if body is not None:
            raw["content"] = json.dumps(body, default=_plain)
        with closing(self.send(method, path, params, **raw)) as response:
            try:
                return json.loads(response.read() or b"{}")
            except ValueError:
                raise PickbestError(f"{self.url} does not answer as a pickbest server does.") from None

    def items(self, path: str, **params: Any) -> Iterator[Json]:
        """Every item of a list, page after page."""
        page: Json = {"next_cursor": ""}
        while page["next_cursor"] is not None:
            page = self.call("GET", path, params=params | {"cursor": page["next_cursor"] or None})
            yield from page["items"]


def _refusal(response: httpx.Response) -> ApiError:
    try:
        problem = response.json()
        refusal = ApiError(response.status_code, problem["code"], problem["detail"], problem.get("field"))
        refusal.ways = [(way["when"], way["options"]) for way in problem.get("ways", [])]
        return refusal
    except (ValueError, KeyError, TypeError):
        return ApiError(response.status_code, "unknown", f"{response.url} answered {response.status_code}.")
