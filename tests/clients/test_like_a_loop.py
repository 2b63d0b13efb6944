"""`select` gives the model what a plain loop would, and ends with its winner or an error that names the cause."""

import asyncio
import decimal
import enum
import fractions
import functools
import itertools
import math
import os
import random
import signal
import sys
import time
import traceback
import types
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st

import pickbest

Rule = enum.Enum("Rule", "FIFO LIFO")
Size = enum.IntEnum("Size", "SMALL LARGE")
Shift = enum.StrEnum("Shift", "DAY NIGHT")

ATOMS = st.one_of(
    st.integers(-3, 10**20),
    st.floats(),
    st.text("a1é,= ", min_size=1, max_size=3).map(lambda text: f"t{text}"),
    st.sampled_from(
        [None, True, *Rule, *Size, *Shift, math.sin, math.cos, dict, np.int8(7), np.float32(0.1), b"x", 1j]
    ),
    st.builds(types.SimpleNamespace, rate=st.integers(0, 2)),
    st.builds(functools.partial, st.just(max), st.integers(0, 2)),
)
KEYS = st.sampled_from([1, "1", 2.5, None, (1, 2), Rule.FIFO])
LEVELS = st.recursive(
    ATOMS,
    lambda parts: st.lists(parts, max_size=2) | st.tuples(parts, parts) | st.dictionaries(KEYS, parts, max_size=2),
    max_leaves=3,
)


def described(level):
    """All that a model could tell of a level, in a form that another process works out alike."""
    if isinstance(level, dict):
        return "dict", tuple((described(key), described(item)) for key, item in level.items())
    if isinstance(level, list | tuple):
        return type(level).__name__, tuple(map(described, level))
    return type(level).__name__, repr(level)


def alike_in_a_name(level):
    """Two levels that are one and the same number or list would rightly be refused as a repeat."""
    return repr(level.item()) if isinstance(level, np.generic) else repr(level)


GRIDS = st.dictionaries(
    st.sampled_from("ab"), st.lists(LEVELS, min_size=2, max_size=2, unique_by=alike_in_a_name), min_size=1
)
RETURNS = [
    float,
    np.float32,
    decimal.Decimal,
    fractions.Fraction,
    np.array,
    lambda x: {"value": x, "metrics": {"m": 1}},
]


def throw(error):
    raise error


FAILURES = {
    "ZeroDivisionError": lambda: 1 / 0,
    "StopIteration": lambda: next(iter(())),
    "CancelledError": lambda: throw(asyncio.CancelledError()),
    "sys.exit(0)": lambda: sys.exit(0),
    "not finite": lambda: math.nan,
    "over the limit": lambda: 1e300,
    "returned None": lambda: None,
    "Return one number": lambda: [1, 2],
    "asyncio.run": lambda: asyncio.sleep(0),
    "no output": lambda: {},
}
IN_A_PROCESS = {
    "status 3": lambda: os._exit(3),
    "SIGKILL": lambda: os.kill(os.getpid(), signal.SIGKILL),
    "timeout": lambda: time.sleep(999),
}


def like_a_loop(data, client, folder, failures, **where):
    grid = data.draw(GRIDS)
    designs = [dict(zip(grid, levels, strict=True)) for levels in itertools.product(*grid.values())]
    ranks = dict(zip(map(described, designs), data.draw(st.permutations(range(len(designs)))), strict=True))
    goal, wrap = data.draw(st.sampled_from([min, max])), data.draw(st.sampled_from(RETURNS))
    cause, times = data.draw(st.sampled_from(sorted(failures))), data.draw(st.sampled_from([0, 1, 2, math.inf]))
    fail, bad, log = failures[cause], described(data.draw(st.sampled_from(designs))), folder / "failures"
    log.write_text("")

    def mean(params):
        return 10 * ranks[described(params)]  # Anything but a design of the loop is a KeyError.

    def run(params, seed, replication):
        if (described(params), replication) == (bad, 2) and len(log.read_text().split()) < times:
            log.write_text(f"{log.read_text()} {seed}")
            return fail()
        return wrap(mean(params) + random.Random(seed).random())

    def by_name(seed, replication, **params):
        return run(params, seed, replication)

    model = data.draw(st.sampled_from([run, by_name, lambda job: run(job.params, job.seed, job.replication)]))
    systems = data.draw(st.sampled_from([{"grid": grid}, {"grid": designs}, {"systems": designs}]))
    how = {"goal": goal.__name__, "delta": 5, "n0": 3, "client": client, "progress": False, **systems, **where}
    select = functools.partial(pickbest.select, model, timeout=1 if cause == "timeout" else None, **how)
    if times == math.inf:
        with pytest.raises(Exception, match=r"three times") as raised:
            select()
        text, seeds = "".join(traceback.format_exception(raised.value)), log.read_text().split()
        assert (cause in text, seeds) == (True, seeds[:1] * 3)
        assert f"with the seed {seeds[0]}." in text
    else:
        result = select()
        assert described(result.params) == described(goal(designs, key=mean))
        assert [math.floor(row["mean"]) for row in result.rows] == list(map(mean, designs))
        assert sum(worker["failures"] for worker in client.session(result.name).workers()) == times


SHARING = {
    "phases": [Phase.generate],
    "suppress_health_check": [HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
}
"""Shrinking would run whole studies for minutes."""


@settings(max_examples=40, **SHARING)
@given(st.data())
def test_in_threads(client, tmp_path, data):
    with ThreadPoolExecutor(2) as executor:
        like_a_loop(data, client, tmp_path, FAILURES, executor=executor)


@pytest.mark.parametrize("examples", [5, pytest.param(200, marks=pytest.mark.reference)])
def test_in_processes(client, tmp_path, examples):
    @settings(max_examples=examples, **SHARING)
    @given(st.data())
    def test(data):
        like_a_loop(data, client, tmp_path, FAILURES | IN_A_PROCESS)

    test()
