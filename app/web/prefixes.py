"""A proxy may serve us under a path prefix that it strips. We cannot see that, so every address we give is relative."""

from urllib.parse import urlsplit

from fastapi import FastAPI, Response
from fastapi.openapi.docs import get_swagger_ui_html
from starlette.datastructures import MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

DOCS_ASSETS = "docs/static"
SERVERS = [{"url": ".", "description": "The server that this document came from"}]


def serve_docs(app: FastAPI) -> None:
    @app.get("/docs", include_in_schema=False)
    async def docs() -> Response:
        return get_swagger_ui_html(
            openapi_url="openapi.json",
            title=f"{app.title} - Swagger UI",
            swagger_js_url=f"{DOCS_ASSETS}/swagger-ui-bundle.js",
            swagger_css_url=f"{DOCS_ASSETS}/swagger-ui.css",
            swagger_favicon_url=f"{DOCS_ASSETS}/favicon.png",
            swagger_ui_parameters={"validatorUrl": None},
        )


class RelativeRedirects:
    """The router answers a path that has a slash too many with a redirect to a whole URL, which lacks the prefix."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def sending(message: Message) -> None:
            if message.get("status") == 307:
                headers = MutableHeaders(scope=message)
                target, depth = urlsplit(headers["location"]), scope["raw_path"].count(b"/") - 1
                headers["location"] = ("../" * depth or "./") + target.path[1:] + (target.query and f"?{target.query}")
            await send(message)

        await self._app(scope, receive, sending)
