"""Quick forms of `pickbest lab reproduce racing`."""

import math

import numpy as np
import pytest

from app.lab.reproduce.racing import one_look_bound, shapes
from app.lab.reproduce.simulators import inventory
from tests.helpers import measure


def keeps(share, runs):
    return share >= 0.95 - 2 * math.sqrt(0.05 * 0.95 / runs)


def results(problem, delta, runs, *changes, **shared):
    candidates = [{"procedure": {"name": "auto", "delta": delta} | change, **shared} for change in changes]
    return measure([problem], candidates, runs, delta=delta).results


@pytest.mark.parametrize(("row", "change"), [(1, {}), (5, {"rare": 0.05})])
def test_it_keeps_its_promise_on_shapes_that_broke_version_1(row, change):
    new, old = results(*shapes()[row], 1000, change, {"version": 1})
    assert (keeps(new.pgs, 1000), keeps(old.pgs, 1000)) == (True, False)


def test_pairing_saves_most_of_what_version_1_takes():
    values = inventory(1000, np.random.default_rng(1)).tolist()
    new, old = results({"name": "table", "values": values, "common_random_numbers": True}, 0.25, 30, {}, {"version": 1})
    assert new.samples < old.samples / 3
    assert keeps(new.pgs, 30)


def test_constraints_cost_less_than_under_agk():
    ours, agk = results({"name": "dm", "k": 5, "gap": 0.5}, 0.5, 400, {}, {"name": "agk"})
    assert ours.samples < agk.samples
    assert keeps(ours.pgs, 400)


def test_keep_busy_saves_time_and_the_default_saves_runs():
    changes = {"keep_busy": True}, {}, {"name": "kn++"}
    busy, thrifty, kn = results({"name": "mdm", "k": 10, "gap": 0.25}, 0.25, 100, *changes, workers=16)
    assert thrifty.busy < 0.9 <= busy.busy
    assert busy.time < min(thrifty.time, kn.time)
    assert thrifty.samples < min(busy.samples, kn.samples)


def test_within_covers_and_beats_equal_allocation():
    (found,) = measure(
        [{"name": "mdm", "k": 10, "gap": 0.125}], [{"procedure": {"name": "auto"}, "budget": 300}], 400
    ).results
    assert found.within < one_look_bound(10, 0.125, 30)
    assert (keeps(found.covered, 400), found.samples) == (True, 300)


def test_the_lab_notices_a_within_that_does_not_cover():
    (found,) = results(*shapes()[5], 200, {})
    assert found.covered <= found.pgs < 0.7
