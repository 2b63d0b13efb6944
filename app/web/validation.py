"""Turns pydantic's findings into messages that name the field and say what to change."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

from app.errors import Invalid, quoted

_MOST_ERRORS = 20

_MESSAGES = {
    "missing": "is required",
    "extra_forbidden": "is not a field that is used here; remove it or check its spelling",
    "finite_number": "must be a finite number",
    "float_type": "must be a number",
    "int_type": "must be a whole number",
    "string_type": "must be text",
    "bool_type": "must be true or false",
    "model_type": "must be a JSON object",
    "model_attributes_type": "must be a JSON object",
    "dict_type": "must be a JSON object",
    "greater_than": "must be above {gt:g}",
    "greater_than_equal": "must be at least {ge:g}",
    "less_than": "must be below {lt:g}",
    "less_than_equal": "must be at most {le:g}",
    "literal_error": "must be {expected}",
    "union_tag_invalid": "must be one of {expected_tags}",
    "union_tag_not_found": "is required",
    "value_error": "{error}",
}
_CODES = {"extra_forbidden": "unknown_field", "limit_exceeded": "limit_exceeded"}
_INPUT_IS_NO_HELP = {"missing", "extra_forbidden", "value_error", "limit_exceeded"}


def explain(findings: Sequence[Mapping[str, Any]], document: Any) -> Invalid:
    """One refusal for all the findings about `document`."""
    errors = [_describe(finding, document) for finding in findings[:_MOST_ERRORS]]
    detail = "; ".join(message for _, message in errors[:3])
    if len(findings) > 3:
        detail += f"; and {len(findings) - 3:,} more"
    refusal = Invalid(_CODES.get(findings[0]["type"], "invalid_field"), detail, errors[0][0] or None)
    refusal.errors = errors
    return refusal


def _describe(finding: Mapping[str, Any], document: Any) -> tuple[str, str]:
    kind, context, given = finding["type"], finding.get("ctx", {}), finding.get("input")
    location = list(finding["loc"])
    if kind.startswith("union_tag"):
        location.append(context["discriminator"].strip("'"))
    path = _path(location, document)
    message = _MESSAGES[kind].format(**context) if kind in _MESSAGES else finding["msg"]
    if kind == "union_tag_invalid":
        message += f", not {quoted(context['tag'])}"
    elif kind not in _INPUT_IS_NO_HELP and not isinstance(given, dict | list):
        message += f", not {json.dumps(given, ensure_ascii=False, default=str)[:60]}"
    return path, f"{path or 'The body'}: {message}"


def _path(location: Sequence[str | int], node: Any) -> str:
    """Spell a location as `observations[3].value`, without the tags that pydantic inserts for unions."""
    path = ""
    for part in location:
        if isinstance(part, int):
            path += f"[{part}]"
            node = node[part] if isinstance(node, list) and part < len(node) else node
        elif part in ("<number>", "<text>"):
            continue
        elif not (isinstance(node, dict) and part not in node and part in map(node.get, ("name", "rule", "kind"))):
            path += f".{part[:200]}"
            node = node.get(part) if isinstance(node, dict) else None
    return path.removeprefix(".")
