"""The package's exceptions. They lie apart from the connection, so that a worker process need not import httpx."""

from collections.abc import Sequence
from typing import Any

Json = dict[str, Any]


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
