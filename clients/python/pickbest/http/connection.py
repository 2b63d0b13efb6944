"""HTTP with retries that are safe."""

import json
import math
import os
import random
import sys
import time
import uuid
from collections.abc import Iterator, Mapping
from contextlib import closing
from pathlib import Path
from typing import Any
from urllib.parse import quote

import httpx
import platformdirs

from pickbest.common.errors import ApiError as ApiError
from pickbest.common.errors import Json as Json
from pickbest.common.errors import PickbestError as PickbestError
from pickbest.common.errors import Unreachable as Unreachable

USUAL_URL = "http://127.0.0.1:8000"

_WORTH_RETRYING = (429, 502, 503, 504)
_LONGEST_PAUSE = 10.0
_SILENT_SECONDS, _FIRST_CONNECT_SECONDS = 1.0, 3.0
_FIRST_WAIT_SECONDS = 20.0
"""For a quick call's reply. Each silence doubles it, so that a slow server gets to answer in the end."""
_PATIENT_ROUTES = {
    *("import", "preview", "restore", "clone", "withdraw", "plan", "advice", "export", "report"),
    *("tokens", "sign-in"),  # These are quick, but only their first reply has the secret.
}
_PAST_THE_PROXY = (
    "Check that PICKBEST_URL is the server's own address, with its path prefix if it has one, and that any proxy lets"
    " /v1 through without a sign-in of its own."
)
_HOW_TO_START = (
    "Start one with `pickbest serve`, or set PICKBEST_URL to your team's. `pickbest.select` needs no server at all."
)


def segment(name: str) -> str:
    """A name as one part of a path."""
    return quote(name, safe="").replace(".", "%2E") if not name.strip(".") else quote(name, safe="")


def _local_token() -> str | None:
    folder = os.environ.get("PICKBEST_DATA_DIR") or platformdirs.user_data_dir("pickbest", appauthor=False)
    file = Path(folder).expanduser() / "admin-token"
    stored = file.read_text(encoding="utf-8").strip() if os.access(file, os.R_OK) else None
    return os.environ.get("PICKBEST_ADMIN_TOKEN") or stored


def _plain(value: Any) -> Any:
    """numpy's numbers and arrays, as JSON takes them."""
    if hasattr(value, "tolist"):
        return value.tolist()
    raise TypeError(
        f"{type(value).__name__} cannot be sent as JSON. `pickbest.select` takes any object as a level. Elsewhere, give"
        " the level a name, and look it up in the model."
    )


class Connection:
    def __init__(self, url: str | None, token: str | None, retry_seconds: float, timeout: float) -> None:
        self.url = (url or os.environ.get("PICKBEST_URL") or USUAL_URL).rstrip("/")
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
        headers, pause, wait = {"Idempotency-Key": uuid.uuid4().hex}, 0.05, _FIRST_WAIT_SECONDS
        began, said, deadline, refusal = time.monotonic(), self._reached, None, None
        patient = method.upper() == "DELETE" or path.partition("?")[0].rpartition("/")[2] in _PATIENT_ROUTES
        while True:
            if hasattr(body.get("content"), "seek"):
                body["content"].seek(0)
            # A host that drops packets must not keep us silent.
            timeout = self._timeout(
                wait if said or self._reached else _FIRST_CONNECT_SECONDS, None if patient else wait
            )
            try:
                response = self._try(
                    self.http.build_request(method, path, params=query, headers=headers, timeout=timeout, **body)
                )
                if response.is_success:
                    return response
                refusal, cause, connected = _refusal(response), None, True
                if response.status_code not in _WORTH_RETRYING:
                    raise refusal
                advised = response.headers.get("retry-after", "")
                pause = max(pause, float(advised)) if advised.isdecimal() else pause
            except httpx.TransportError as error:
                cause = str(error) or type(error).__name__
                connected = not isinstance(error, httpx.ConnectError | httpx.ConnectTimeout)
                wait *= 2 if isinstance(error, httpx.TimeoutException) else 1
            # The wait for the first reply does not count, or a reply that never comes would use up the retries.
            deadline = deadline or (time.monotonic() if connected else began) + self.retry_seconds
            if time.monotonic() + pause > deadline:
                raise self._given_up(cause, refusal) from refusal
            if not (said or self._reached) and time.monotonic() > began + _SILENT_SECONDS:
                said, waiting = True, f"Still trying for {deadline - time.monotonic():.0f} seconds."
                print(
                    f"No pickbest server answers at {self.url}. {_HOW_TO_START} {waiting}", file=sys.stderr, flush=True
                )
            time.sleep(pause * random.SystemRandom().uniform(1, 1.3))  # So that many workers do not return at once.
            pause = min(2 * pause, _LONGEST_PAUSE)

    def _timeout(self, connect: float, reply: float | None) -> httpx.Timeout:
        """Neither is longer than the client's own timeout, which a `reply` of None stands for."""
        own = self.http.timeout.read
        most = math.inf if own is None else own
        return httpx.Timeout(own if reply is None else min(reply, most), connect=min(connect, most), pool=own)

    def _try(self, request: httpx.Request) -> httpx.Response:
        """JSON is read here, so that a reply which breaks off is tried again too."""
        response = self.http.send(request, stream=True)
        self._reached = True
        if not response.is_success or media_type(response) == "application/json":
            _content(response)
        return response

    def _given_up(self, cause: str | None, refusal: ApiError | None) -> Unreachable:
        """Without a `cause`, the last try met the `refusal`."""
        answer = refusal and f"status {refusal.status}: {refusal.detail}"
        if cause is None:
            return Unreachable(f"Gave up on {self.url}. Its last answer had the {answer}")
        return Unreachable(
            f"No answer from {self.url} ({cause}). Is the server running, and PICKBEST_URL right?"
            + ("" if self._reached else f" {_HOW_TO_START}")
            + (f" An earlier answer had the {answer}" if answer else "")
        )

    def call(
        self,
        method: str,
        path: str,
        body: Any = None,
        params: Mapping[str, Any] | None = None,
        *,
        has: str | None = None,
        **raw: Any,
    ) -> Json:
        """pickbest's reply `has` that field, which tells it from another service's JSON."""
        if body is not None:
            raw["content"] = json.dumps(body, default=_plain)
        with closing(self.send(method, path, params, **raw)) as response:
            try:
                document = {} if response.status_code == 204 else json.loads(_content(response))
            except (ValueError, httpx.TransportError):
                raise not_pickbest(response) from None
        undeleted = method.upper() == "DELETE" and response.status_code != 204
        if undeleted or not isinstance(document, dict) or (has and has not in document):
            raise not_pickbest(response)
        return document

    def items(self, path: str, **params: Any) -> Iterator[Json]:
        """Every item of a list, page after page."""
        page: Json = {"next_cursor": ""}
        while page["next_cursor"] is not None:
            page = self.call("GET", path, params=params | {"cursor": page["next_cursor"] or None}, has="next_cursor")
            yield from page["items"]


def media_type(response: httpx.Response) -> str:
    return response.headers.get("content-type", "").partition(";")[0].strip().lower()


def _bare(url: object) -> str:
    """A query may hold a secret, as a sign-in page's does."""
    return str(url).partition("?")[0]


def not_pickbest(response: httpx.Response) -> PickbestError:
    """For a reply that claims success, and is not what was asked for."""
    kind = media_type(response)
    sent = "a web page, probably a proxy's sign-in page" if "html" in kind else f"something else ({kind or 'no type'})"
    return PickbestError(
        f"{_bare(response.url)} does not answer as a pickbest server does: it sent {sent}. {_PAST_THE_PROXY}"
    )


def _content(response: httpx.Response) -> bytes:
    try:
        return response.read()
    except httpx.DecodingError:
        response.close()
        raise not_pickbest(response) from None


def _refusal(response: httpx.Response) -> ApiError:
    try:
        problem = response.json()
        refusal = ApiError(response.status_code, problem["code"], problem["detail"], problem.get("field"))
        refusal.ways = [(way["when"], way["options"]) for way in problem.get("ways", [])]
        return refusal
    except (ValueError, KeyError, TypeError):
        return ApiError(response.status_code, "unknown", _foreign_refusal(response))


def _foreign_refusal(response: httpx.Response) -> str:
    """pickbest explains every refusal, so this one is another's."""
    answered = f"{_bare(response.url)} answered {response.status_code}"
    if response.has_redirect_location:
        target = _bare(response.headers["location"])[:200]
        return f"{answered}, a redirect to {target!r}, which may be a proxy's sign-in page. {_PAST_THE_PROXY}"
    words = " ".join(response.text.split())[:200] if media_type(response) in ("text/plain", "application/json") else ""
    answered += f" ({words})." if words and words.isprintable() else "."
    if response.status_code in (401, 403, 404, 405, 407):
        return f"{answered} That is not pickbest's answer, but probably a proxy's. {_PAST_THE_PROXY}"
    return answered
