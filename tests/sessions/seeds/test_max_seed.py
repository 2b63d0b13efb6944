"""Seeds lie in 1 to `max_seed`, never repeat within a system, and across systems only once all are spent."""

import gzip
import json
import random
import uuid
from collections import defaultdict

import pytest
from hypothesis import given
from hypothesis import strategies as st

from app.sessions.schemas.definition import Definition
from app.sessions.seeds.bounded import BoundedSeeds, SeedMap
from app.sessions.seeds.full_range import assign_streams
from tests.servers import SESSIONS, Session, keys, ok, problem, result

RESTORE = "/v1/projects/default/restore"
NEVER_DONE = {"name": "kn", "delta": 1e-3, "n0": 3}


def check(handed_out, max_seed):
    """Of (system, seed) in the order of handing out."""
    had, by_anyone = defaultdict(set), set()
    for system, seed in handed_out:
        assert 1 <= seed <= max_seed
        assert seed not in had[system]
        assert seed not in by_anyone or len(by_anyone) == max_seed
        had[system].add(seed)
        by_anyone.add(seed)


def stored(session):
    return [(item["system"], item["seed"]) for item in session.observations()]


def noisy(job):
    """One system takes most of the runs."""
    return {"value": random.Random(f"{job['seed']} {job['system']}").gauss(0, 20 if job["system"] == "a" else 1)}


def run(session, count):
    jobs = session.take(count)
    session.tell(*(job | noisy(job) for job in jobs))
    return jobs


def restored(server, archive):
    name = uuid.uuid4().hex
    ok(server.http.post(RESTORE, content=archive, params={"name": name}), 201)
    return Session(server, name, None)


@given(st.integers(0, 2**63 - 1), st.integers(1, 700))
def test_the_shuffle_gives_every_seed_once(session_seed, max_seed):
    assert sorted(map(BoundedSeeds(session_seed, max_seed).at, range(max_seed))) == list(range(1, max_seed + 1))


@given(
    st.integers(1, 90) | st.sampled_from([65_535, 2**31 - 1, 2**32]),
    st.lists(st.text(max_size=3), min_size=1, max_size=6, unique=True),
    st.lists(st.tuples(st.integers(0, 7), st.integers(1, 40), st.booleans()), max_size=12),
)
def test_any_allocation_keeps_the_promise(max_seed, names, requests):
    """Streams past the names are added systems."""
    seeds, places, count, handed_out = SeedMap.starting(max_seed, assign_streams(names)), {}, defaultdict(int), []
    for stream, more, with_spare in requests:
        if with_spare and (spare := seeds.spare_place(stream)) is not None:
            handed_out.append((stream, spare + 1))
        for _ in range(min(more, seeds.capacity(stream) - count[stream])):
            count[stream] += 1
            places[stream, count[stream]] = seeds.place(stream, count[stream])
            handed_out.append((stream, places[stream, count[stream]] + 1))
    check(handed_out, min(max_seed, 2**31 - 1))
    assert {key: seeds.place(*key) for key in places} == places
    assert seeds.is_sound(min(max_seed, 2**31 - 1), 8)


@given(st.integers(12, 10**6), st.permutations(range(4)))
def test_within_a_fair_share_the_order_of_asking_and_listing_does_not_matter(max_seed, order):
    streams, last = assign_streams("abcd"), min(max_seed // 4, 1000)
    one, other = SeedMap.starting(max_seed, streams), SeedMap.starting(max_seed, [streams[i] for i in order])
    places = {i: other.place(position, last) for position, i in enumerate(order)}
    assert [one.place(i, last) for i in range(4)] == [places[i] for i in range(4)]


def test_the_map_stays_small_however_unequal_the_allocation():
    seeds = SeedMap.starting(10**7, assign_streams("abcde"))
    seeds.place(0, 10**7)
    assert seeds.is_spent()
    assert len(seeds.owner) < 5 * 25


def test_bounded_seeds_never_change_between_releases():
    seeds, shuffle = SeedMap.starting(65_535, assign_streams(["a", "Größe"])), BoundedSeeds(1, 65_535)
    assert [shuffle.at(seeds.place(*key)) for key in [(0, 1), (1, 1), (0, 60_000), (1, 60_000)]] == [
        5611,
        64530,
        13513,
        58623,
    ]


def test_a_session_spends_the_range_and_then_ends_clearly(server):
    session = server.create(
        systems=["a", "b", "c"], procedure={"name": "ocba", "n0": 3}, max_seed=30, seed=1, budget=500
    )
    decision = session.work(noisy, count=4)
    check(stored(session), 30)
    assert max(session.column("n")) == 30
    assert (decision["reason"], decision["guarantee"]["kind"]) == ("budget_spent", "none")
    assert "max_seed" in decision["guarantee"]["statement"]
    assert "30 seeds" in session.warnings()["seeds_spent"]
    assert "max_seed" in problem(session.post("resume", {"budget": 900}), 409, "nothing_to_resume")
    assert restored(server, session.export(what="archive")).decision() == decision


def test_common_random_numbers_share_the_whole_range(server):
    session = server.create(procedure=NEVER_DONE, common_random_numbers=True, max_seed=12, seed=1)
    session.work(noisy, count=8)
    seeds = {(item["system"], item["replication"]): item["seed"] for item in session.observations()}
    assert sorted(seeds["a", r] for r in range(1, 13)) == list(range(1, 13))
    assert all(seeds["a", r] == seeds["b", r] for r in range(1, 13))
    body = {"name": "unused", "without": [{"system": "a", "replication": 2}], "renumber": True}
    problem(session.post("clone", body), 422, field="renumber")


def test_added_systems_fresh_seeds_and_stray_failures(server):
    session = server.create(max_seed=20, seed=1)
    session.tell(*({"system": "a", "replication": r, "error": "ran unasked"} for r in (2, 19, 21)))
    handed_out = run(session, 8)
    ok(session.post("systems", {"systems": ["c"]}))
    (failing,) = session.take()
    session.tell(*[failing | {"error": "bad seed"}] * 3)
    ok(session.post("resume", {"fresh_seed": True}))
    handed_out.append(failing)
    while jobs := run(session, 1):
        handed_out += jobs
    check([(job["system"], job["seed"]) for job in handed_out], 20)
    assert session.column("n") == [19, 19, 19]
    assert session.warnings()["seeds_spent"].startswith(repr(failing["system"]))


def test_a_fresh_seed_is_refused_when_none_is_left(server):
    session = server.create(max_seed=3, seed=1)
    session.tell(*[session.take(6)[0] | {"error": "bad seed"}] * 3)
    assert "max_seed" in problem(session.post("resume", {"fresh_seed": True}), 409, "seeds_spent", "fresh_seed")


@pytest.mark.parametrize("renumber", [None, True])
def test_a_clone_goes_on_with_the_seeds_that_are_left(server, renumber):
    source = server.create(procedure={"name": "ocba", "n0": 3}, max_seed=24, seed=1, budget=500)
    first = run(source, 6) + run(source, 14)
    dropped = next(job for job in first if keys([job]) == [("a", 2)])
    clone = source.clone(without=[dropped], renumber=renumber, add_systems=["c"])
    clone.work(noisy, count=6)
    again = [pair for pair in stored(clone) if pair == ("a", dropped["seed"])]
    assert len(again) == (0 if renumber else 1)
    check([("a", dropped["seed"])] + [pair for pair in stored(clone) if pair not in again], 24)


def test_an_archive_goes_on_with_the_same_seeds(server):
    source = server.create(procedure={"name": "ocba", "n0": 3}, max_seed=24, seed=1, budget=500)
    run(source, 6), run(source, 14)
    archive = source.export(what="archive")
    moved = restored(server, archive)
    assert moved.work(noisy, count=6) == source.work(noisy, count=6)
    assert stored(moved) == stored(source)
    first, rest = gzip.decompress(archive).split(b"\n", 1)
    header = json.loads(first)
    for change in [{"start": [0] * len(header["seeds"]["start"])}, {"drawn": []}, {"owner": []}]:
        damaged = json.dumps(header | {"seeds": header["seeds"] | change}).encode() + b"\n" + rest
        response = server.http.post(RESTORE, content=damaged, params={"name": "unused"})
        assert "seeds do not fit" in problem(response, 422, "invalid_archive")


def test_what_cannot_fit_is_refused(server):
    definition = {"name": "unused", "goal": "max", "systems": ["a", "b"], "procedure": {"name": "auto", "delta": 1}}
    for max_seed, hint in [(9, "first stage of auto takes 10"), (0, "at least 1"), (1.5, "whole number")]:
        response = server.http.post(SESSIONS, json=definition | {"max_seed": max_seed})
        assert hint in problem(response, 422, field="max_seed")
    session = server.create(max_seed=9, seed=1)
    session.tell(result("a", 1, 1.0))
    problem(session.post("clone", {"name": "unused", "procedure": definition["procedure"]}), 422, field="max_seed")


def test_the_definition_is_compared_with_its_max_seed(server):
    definition = {"name": uuid.uuid4().hex, "goal": "max", "systems": ["a", "b"], "procedure": NEVER_DONE}
    assert ok(server.http.post(SESSIONS, json=definition | {"max_seed": 65_535}), 201)["max_seed"] == 65_535
    ok(server.http.post(SESSIONS, json=definition | {"max_seed": 65_535}))
    problem(server.http.post(SESSIONS, json=definition), 409, "definition_differs", "max_seed")


def test_a_definition_without_it_keeps_its_released_fingerprint():
    definition = Definition.model_validate({"name": "s", "goal": "max", "systems": ["a", "b"], "procedure": NEVER_DONE})
    assert definition.fingerprint().startswith("c8b63dd200e08615")
