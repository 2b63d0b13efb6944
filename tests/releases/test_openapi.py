import copy
import functools
import json

import pytest

from tests.releases.compatibility import FILE, Comparison, current

RELEASED = json.loads(FILE.read_text("utf-8"))
SESSIONS = "/v1/projects/{project}/sessions"


def test_no_released_program_breaks():
    assert list(Comparison(RELEASED, current()).breaks()) == []


def test_the_committed_document_has_every_addition():
    assert list(Comparison(current(), RELEASED).breaks()) == [], "Run: make openapi"


def changed(path, value):
    document = copy.deepcopy(RELEASED)
    *parents, last = path.split()
    parent = functools.reduce(
        dict.__getitem__, parents, document if parents[0] == "paths" else document["components"]["schemas"]
    )
    parent.pop(last) if value is None else parent.update({last: value})
    return list(Comparison(RELEASED, document).breaks())


@pytest.mark.parametrize(
    ("path", "value"),
    [
        (f"paths {SESSIONS} get", None),
        (f"paths {SESSIONS} get parameters", []),
        (f"paths {SESSIONS} post responses 201", None),
        ("Ask properties worker", None),
        ("Ask required", ["count"]),
        ("Ask properties count minimum", 2),
        ("Ask properties count default", 2),
        ("AutoParameters properties n0 maximum", 50),
        ("AutoParameters properties name const", "automatic"),
        ("Definition properties goal enum", ["min"]),
        ("Box properties limits", None),
        ("Decision properties leader", None),
        ("Decision required", []),
        ("Decision properties status enum", ["running", "stopped"]),
        ("Assignment properties seed type", "string"),
        ("Assignment properties seed", {"anyOf": [{"type": "integer"}, {"type": "null"}]}),
    ],
)
def test_a_breaking_change_is_found(path, value):
    assert changed(path, value)


@pytest.mark.parametrize(
    ("path", "value"),
    [
        ("Ask properties hurry", {"type": "boolean"}),
        ("Ask properties count minimum", 0),
        ("Decision properties mood", {"type": "string"}),
        ("Definition properties goal enum", ["min", "max", "median"]),
    ],
)
def test_an_addition_is_no_break(path, value):
    assert changed(path, value) == []
