"""Systems that are given by their factors."""

import uuid

import pytest

from tests.servers import SESSIONS, ok, problem

TERMS = {"goal": "min", "procedure": {"name": "auto", "delta": 1}}


def create(server, **definition):
    return server.http.post(SESSIONS, json={"name": uuid.uuid4().hex, **TERMS, **definition})


def test_a_grid_names_its_systems_and_is_the_same_definition_as_their_list(server):
    grid = {"servers": [3, 4], "rule": ["fifo", "größe"], "rate": 0.5, "spare": [True]}
    created = ok(create(server, grid=grid), 201)
    systems = [{"name": system["name"], "params": system["params"]} for system in created["systems"]]
    assert (len(systems), systems[1]["name"]) == (4, "servers=3,rule=größe,rate=0.5,spare=true")
    assert systems[2]["params"] == {"servers": 4, "rule": "fifo", "rate": 0.5, "spare": True}
    factors = [system["params"] for system in systems]
    for same in ({"grid": grid}, {"systems": systems}, {"grid": factors}, {"systems": factors}):
        assert ok(create(server, name=created["name"], **same))["id"] == created["id"]
    problem(create(server, name=created["name"], grid=grid | {"rate": 1}), 409, "definition_differs")


@pytest.mark.parametrize(
    ("grid", "words"),
    [
        ({}, "each factor its levels"),
        ([1, 2], "each factor its levels"),
        ({"a": [1, 2], "b": []}, "'b' has no levels"),
        ({"a": [1, 1]}, "'a=1' is listed twice"),
        ({"a": ["x\ny", "z"]}, "line break"),
        ({"a": ["x" * 150, "y"], "b": ["z" * 150]}, "characters in a system's name"),
        ({factor: list(range(100)) for factor in "abcdef"}, "with 1,000,000,000,000"),
    ],
)
def test_a_grid_that_cannot_be_used_is_refused(one_server, grid, words):
    assert words in problem(create(one_server, grid=grid), 422, field="grid")


def test_it_takes_a_grid_or_systems(one_server):
    assert "either" in problem(create(one_server, grid={"a": [1, 2]}, systems=["x", "y"]), 422, field="systems")
    assert "`grid`" in problem(create(one_server), 422, field="systems")
