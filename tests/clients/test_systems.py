"""What the Python client takes for a list of systems."""

import itertools
import uuid

import numpy as np
import pytest

from pickbest import PickbestError

GRID = {"servers": [1, 2], "capacity": [3, 4]}


def create(client, systems):
    procedure = {"name": "auto", "delta": 1}
    return client.create_session(uuid.uuid4().hex, goal="min", systems=systems, procedure=procedure)


def systems_of(session):
    return {system["name"]: system["params"] for system in session.read()["systems"]}


@pytest.mark.parametrize("grid", [GRID, {"servers": range(3), "capacity": 3}, {"name": np.array(["a", "b"])}])
def test_a_grid_is_refused_wherever_systems_are_given(client, grid):
    session = create(client, ["a", "b"])
    for give in (lambda x: create(client, x), session.add_systems, lambda x: session.clone("never", add_systems=x)):
        with pytest.raises(PickbestError, match="this is a grid"):
            give(grid)
    assert list(systems_of(session)) == ["a", "b"]


def test_the_refusal_shows_code_that_lists_the_grid(client):
    with pytest.raises(PickbestError) as refusal:
        create(client, GRID)
    exec(str(refusal.value).split("\n\n")[1], names := {"grid": GRID, "itertools": itertools})
    listed = systems_of(create(client, names["systems"]))
    assert (len(listed), listed["servers=2,capacity=3"]) == (4, {"servers": 2, "capacity": 3})


def test_a_name_is_never_taken_apart(client):
    session = create(client, ["a", "b"])
    for give in (lambda x: create(client, x), session.add_systems):
        with pytest.raises(PickbestError, match=r"\['fast'\]"):
            give("fast")
    assert list(systems_of(session.clone(uuid.uuid4().hex, add_systems="fast"))) == ["a", "b", "fast"]


def test_one_system_may_be_given_without_a_list(client):
    session = create(client, ["a", "b"])
    session.add_systems({"name": "c", "params": {"sizes": [1, 2]}})
    clone = session.clone(uuid.uuid4().hex, add_systems={"name": "d"})
    assert systems_of(clone) == {"a": {}, "b": {}, "c": {"sizes": [1, 2]}, "d": {}}


def test_a_mapping_from_names_gives_its_keys_with_a_warning(client):
    with pytest.warns(UserWarning, match="values are not sent"):
        assert systems_of(create(client, {"a": {"rate": 1}, "b": {"rate": 2}})) == {"a": {}, "b": {}}
