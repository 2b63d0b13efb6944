"""Rule 8."""

import hashlib
import itertools

import pytest
from hypothesis import given
from hypothesis import strategies as st

from app.sessions.seeds.full_range import Seeds, assign_streams
from tests.servers import keys


def seeds_of(server, count=12, **definition):
    assignments = server.create(**definition).take(count)
    return dict(zip(keys(assignments), (a["seed"] for a in assignments), strict=True))


def test_seeds_depend_on_the_session_seed_the_system_and_the_replication_alone(server):
    seeds = seeds_of(server, seed=5)
    assert len(set(seeds.values())) == 12
    other = seeds_of(server, 18, seed=5, systems=["c", "b", "a"], procedure={"name": "kn++", "delta": 1})
    assert seeds.items() <= other.items()
    assert not set(seeds.values()) & set(seeds_of(server, seed=6).values())
    assert seeds_of(server) != seeds_of(server)


def test_common_random_numbers_give_every_system_the_same_seeds(server):
    seeds = seeds_of(server, procedure={"name": "kn", "delta": 1}, common_random_numbers=True)
    assert [seeds["a", r] for r in range(1, 7)] == [seeds["b", r] for r in range(1, 7)]
    assert len(set(seeds.values())) == 6


@given(st.integers(0, 2**63 - 1), st.integers(0, 2**31 - 1))
def test_seeds_are_in_range_and_do_not_repeat(session_seed, stream):
    seeds = Seeds(session_seed)
    drawn = {seeds.at(stream, replication) for replication in range(-50, 2000)}
    assert len(drawn) == 2050
    assert 1 <= min(drawn) <= max(drawn) <= 2**31 - 1


@pytest.mark.parametrize(("k", "apart"), [(10_000, 131_072), (30_000, 65_536), (100_000, 16_384)])
def test_streams_stay_apart_with_the_most_systems(k, apart):
    streams = sorted(assign_streams(str(i) for i in range(k)))
    assert min(b - a for a, b in itertools.pairwise(streams)) >= apart


@given(st.integers(0, 2**63 - 1), st.integers(0, 2**31 - 1))
def test_many_seeds_at_once_are_the_same(session_seed, stream):
    seeds = Seeds(session_seed)
    assert seeds.at_places([stream + r for r in range(1, 40)]) == [seeds.at(stream, r) for r in range(1, 40)]


def test_seeds_never_change_between_releases():
    """These are the released numbers, on which running sessions depend."""
    drawn = [Seeds(1).at(stream, r) for stream in assign_streams(["a", "Größe"]) for r in (1, 2)]
    assert drawn == [1558047312, 561538434, 1208801743, 871891648]
    streams = assign_streams(map(str, range(15_000, 30_000)), assign_streams(map(str, range(15_000))))
    assert hashlib.sha256(str(streams).encode()).hexdigest().startswith("8936cf8adb9eb847")
