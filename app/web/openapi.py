"""Describes request bodies in OpenAPI. Routes parse their own (see `body`), so FastAPI does not see them."""

from collections.abc import Mapping
from typing import Any

from fastapi import FastAPI
from pydantic import BaseModel
from pydantic.json_schema import models_json_schema

from app.web.problems import ProblemDocument

_REFERENCE = "#/components/schemas/{model}"
_models: list[type[BaseModel]] = [ProblemDocument]


def json_body(model: type[BaseModel], examples: Mapping[str, Any], required: bool = True) -> dict[str, Any]:
    """The `openapi_extra` of a route that takes `model`, with examples by title."""
    _models.append(model)
    content = {
        "schema": {"$ref": _REFERENCE.format(model=model.__name__)},
        "examples": {title: {"summary": title, "value": value} for title, value in examples.items()},
    }
    return {"requestBody": {"required": required, "content": {"application/json": content}}}


def document_bodies(app: FastAPI) -> None:
    generate = app.openapi

    def openapi() -> dict[str, Any]:
        if app.openapi_schema is None:
            _, bodies = models_json_schema([(model, "validation") for model in _models], ref_template=_REFERENCE)
            schemas = generate()["components"]["schemas"]
            schemas.update(bodies["$defs"] | schemas)
        return app.openapi_schema or {}

    app.openapi = openapi  # type: ignore[method-assign]
