"""Logs as JSON Lines, or as text in a terminal. Each line of a request has its id, and none has a token."""

import json
import logging
import re
import sys
from contextvars import ContextVar
from datetime import UTC, datetime

from app.settings import Settings

request_id: ContextVar[str | None] = ContextVar("request_id", default=None)

_TOKEN = r"pb_[\w-]{20,}"


class Formatter(logging.Formatter):
    def __init__(self, settings: Settings) -> None:
        super().__init__()
        self._as_json = (settings.log_format or ("text" if sys.stderr.isatty() else "json")) == "json"
        chosen = [re.escape(settings.admin_token.get_secret_value())] if settings.admin_token else []
        self._secrets = re.compile("|".join([*chosen, _TOKEN]))

    def format(self, record: logging.LogRecord) -> str:
        fields = {"message": record.getMessage(), "request_id": request_id.get(), **getattr(record, "fields", {})}
        if record.exc_info:
            fields["exception"] = self.formatException(record.exc_info)
        fields = {
            name: self._secrets.sub("[token]", value) if isinstance(value, str) else value
            for name, value in fields.items()
            if value is not None
        }
        if self._as_json:
            time = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
            return json.dumps({"time": time, "level": record.levelname.lower(), "logger": record.name, **fields})
        message, exception = fields.pop("message"), fields.pop("exception", "")
        details = "".join(f" {name}={value!r}" for name, value in fields.items())
        return f"{record.levelname}: {message}{details}\n{exception}".rstrip()


def set_up_logs(settings: Settings) -> None:
    """For the service's own loggers and uvicorn's. uvicorn's access log gives way to ours, which omits the query."""
    handler = logging.StreamHandler()
    handler.setFormatter(Formatter(settings))
    for name in ("app", "uvicorn", "uvicorn.access"):
        logger = logging.getLogger(name)
        logger.handlers, logger.propagate = [] if name == "uvicorn.access" else [handler], False
        logger.setLevel(logging.INFO)
