"""Serves the dashboard. Its files hold no data, so they need no token."""

import base64
import hashlib
import re
from pathlib import Path

from fastapi import FastAPI, Response
from fastapi.responses import FileResponse

from app.errors import NotFound

_FOLDER = Path(__file__).with_name("static")
# Spelled out, since Windows may have registered another type for scripts.
_TYPES = {".html": "text/html", ".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}
_INLINE_SCRIPT = re.findall(rb"<script>(.*)</script>", (_FOLDER / "index.html").read_bytes())[0]
_SCRIPTS = f"script-src 'self' 'sha256-{base64.b64encode(hashlib.sha256(_INLINE_SCRIPT).digest()).decode()}'"
_HEADERS = {
    "Content-Security-Policy": (
        f"default-src 'self'; {_SCRIPTS}; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-cache",
}


def serve_dashboard(app: FastAPI) -> None:
    files = {file.name: file for file in _FOLDER.iterdir() if file.suffix in _TYPES}

    @app.get("/static/{name}", include_in_schema=False)
    async def static(name: str) -> Response:
        if name not in files:
            raise NotFound("not_found", "The dashboard has no such file.")
        return FileResponse(files[name], headers=_HEADERS, media_type=_TYPES[files[name].suffix])

    @app.get("/", include_in_schema=False)
    async def dashboard() -> Response:
        return await static("index.html")
