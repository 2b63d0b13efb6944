"""Finds what in a new OpenAPI document would break a program written against an old one.

`python -m tests.releases.compatibility` writes `docs/openapi.json` again, unless that would record such a change.
"""

import json
import sys

from app.main import create_app
from tests.helpers import ROOT

FILE = ROOT / "docs" / "openapi.json"
_LOWER = ("minimum", "exclusiveMinimum", "minLength", "minItems")
_UPPER = ("maximum", "exclusiveMaximum", "maxLength", "maxItems")


class Comparison:
    """A request that fitted must still fit. A reply must still hold all that it did, and may gain fields and words."""

    def __init__(self, old, new):
        self.old, self.new, self._seen = old, new, {}

    def breaks(self):
        for path, methods in self.old["paths"].items():
            for method, old in methods.items():
                new = self.new["paths"].get(path, {}).get(method)
                faults = self._operation(old, new) if new else ["is gone"]
                yield from (f"{method.upper()} {path}: {fault}" for fault in faults)

    def _operation(self, old, new):
        if new.get("security") and not old.get("security"):
            yield "needs a token"
        yield from self._schema(_parameters(old), _parameters(new), True)
        before, after = old.get("requestBody", {}), new.get("requestBody", {})
        if after.get("required") and not before.get("required"):
            yield "needs a body"
        yield from self._content(before, after, True)
        for status, reply in old["responses"].items():
            if status.startswith("2") or status in new["responses"]:
                yield from (
                    self._content(reply, new["responses"][status], False)
                    if status in new["responses"]
                    else [f"{status} is gone"]
                )

    def _content(self, old, new, sent):
        for kind, part in old.get("content", {}).items():
            if kind not in new.get("content", {}):
                yield f"{kind} is gone"
            else:
                yield from self._schema(part.get("schema", {}), new["content"][kind].get("schema", {}), sent)

    def _schema(self, old, new, sent):
        if "$ref" in old and "$ref" in new:
            if (key := (old["$ref"], new["$ref"], sent)) not in self._seen:
                self._seen[key] = []  # A schema may hold itself.
                self._seen[key] = self._schema(_resolved(old, self.old), _resolved(new, self.new), sent)
            return self._seen[key]
        faults = ["its default has changed"] if sent and old.get("default") not in (None, new.get("default")) else []
        before, after = _options(old, self.old), _options(new, self.new)
        if len(before) == len(after) == 1:
            return faults + list(self._plain(_resolved(before[0], self.old), _resolved(after[0], self.new), sent))
        for one in before if sent else after:
            tries = (
                [self._schema(one, other, sent) for other in after]
                if sent
                else [self._schema(other, one, sent) for other in before]
            )
            if sent or "$ref" not in one or not any("$ref" in other for other in before) or len(after) <= len(before):
                faults += min(tries, key=len)
        return faults

    def _plain(self, old, new, sent):
        narrow, wide = (old, new) if sent else (new, old)
        if "type" in wide and (narrow.get("type"), wide["type"]) not in [(wide["type"],) * 2, ("integer", "number")]:
            yield f"{old.get('type')} has become {new.get('type')}"
            return
        if (after := _words(new)) and not (_words(old) <= after and (_words(old) or not sent)):
            yield f"no longer has {sorted(map(str, _words(old) - after))}"
        if sent:
            yield from (f"{key} is higher" for key in _LOWER if key in new and new[key] > old.get(key, -float("inf")))
            yield from (f"{key} is lower" for key in _UPPER if key in new and new[key] < old.get(key, float("inf")))
            yield from ["has a new pattern"] if new.get("pattern") not in (None, old.get("pattern")) else []
        for name in sorted(set(wide.get("required", [])) - set(narrow.get("required", []))):
            yield f"{name} is required" if sent else f"{name} may be absent"
        for name, part in old.get("properties", {}).items():
            inner = (
                self._schema(part, new["properties"][name], sent) if name in new.get("properties", {}) else ["is gone"]
            )
            yield from (f"{name}: {fault}" for fault in inner)
        for key in ("items", "additionalProperties"):
            if isinstance(old.get(key), dict) and isinstance(new.get(key), dict):
                yield from self._schema(old[key], new[key], sent)


def _resolved(schema, document):
    return document["components"]["schemas"][schema["$ref"].rpartition("/")[2]] if "$ref" in schema else schema


def _options(schema, document):
    parts = _resolved(schema, document).get("anyOf") or _resolved(schema, document).get("oneOf")
    if not parts:
        return [{key: value for key, value in schema.items() if key != "default"}]
    return [option for part in parts for option in _options(part, document)]


def _words(schema):
    return {schema["const"]} if "const" in schema else set(schema.get("enum", []))


def _parameters(operation):
    named = {f"{p['in']} {p['name']}": p for p in operation.get("parameters", [])}
    required = [name for name, parameter in named.items() if parameter.get("required")]
    return {"properties": {name: parameter["schema"] for name, parameter in named.items()}, "required": required}


def current():
    return json.loads(json.dumps(create_app().openapi()))


if __name__ == "__main__":
    if FILE.exists() and (faults := list(Comparison(json.loads(FILE.read_text("utf-8")), current()).breaks())):
        sys.exit("\n".join(faults))
    FILE.write_text(json.dumps(current(), indent=1, ensure_ascii=False) + "\n", "utf-8")
