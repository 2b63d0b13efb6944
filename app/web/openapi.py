"""Describes request bodies in OpenAPI. Routes parse their own (see `body`), so FastAPI does not see them."""

from collections.abc import Mapping
from typing import Any

from fastapi import FastAPI
from pydantic import BaseModel
from pydantic.json_schema import models_json_schema

from app.errors import Malformed, TooLarge
from app.web.problems import ProblemDocument, documented_errors

_REFERENCE = "#/components/schemas/{model}"
_models: list[type[BaseModel]] = [ProblemDocument]


def takes(model: type[BaseModel], examples: Mapping[str, Any], answer: type[BaseModel]) -> dict[str, Any]:
    """The options of a route that takes `model`, with examples by title, and gives `answer`."""
    _models.append(model)
    content = {
        "schema": {"$ref": _REFERENCE.format(model=model.__name__)},
        "examples": {title: {"summary": title, "value": value} for title, value in examples.items()},
    }
    required = any(field.is_required() for field in model.model_fields.values())
    return {
        "response_model": answer,
        "responses": documented_errors(Malformed, TooLarge),
        "openapi_extra": {"requestBody": {"required": required, "content": {"application/json": content}}},
    }


def document_bodies(app: FastAPI) -> None:
    generate = app.openapi

    def openapi() -> dict[str, Any]:
        if app.openapi_schema is None:
            _, bodies = models_json_schema([(model, "validation") for model in _models], ref_template=_REFERENCE)
            schemas = generate()["components"]["schemas"]
            schemas.update(bodies["$defs"] | schemas)
        return app.openapi_schema or {}

    app.openapi = openapi  # type: ignore[method-assign]
