import pytest

from tests.cases import names, simulator, table, terms

SOME = [("kn++", None), ("kn", None), ("agk", None), ("ocba", "pcs"), ("ll", "eoc"), ("zero_one", "pgs")]


@pytest.mark.parametrize(("name", "rule"), SOME)
def test_case_14_every_replication_is_identical(server, name, rule):
    session = server.create(systems=names(3), **terms(name, rule, 3))
    decision = session.work(lambda _: {"value": 0.1, "metrics": {"load": -0.1}}, count=15)
    assert (decision["selected"], decision["observations_used"]) == ("s0", 15)
    assert set(session.warnings()) == {"zero_variance", "tie"}


@pytest.mark.parametrize(("name", "rule"), SOME)
@pytest.mark.parametrize(
    ("means", "noise"),
    [([0, 1], 1), ([0, 0, 0], 1), ([-9, -7, -8], 1), ([0, 2, 0], 0.25)],
    ids=["two systems", "three-way tie", "negative", "delta twice sigma"],
)
def test_case_15_it_ends_with_exactly_one_selection(server, name, rule, means, noise):
    session = server.create(systems=names(len(means)), **terms(name, rule, len(means)))
    selected = session.work(simulator(table(6, means) * noise), count=10)["selected"]
    assert means[int(selected[1:])] == max(means)
    assert [name for name, state in zip(names(3), session.column("state"), strict=False) if state == "selected"] == [
        selected
    ]


def test_feasibility_returns_a_subset(server):
    session = server.create(systems=names(3), **terms("feasibility", None, 3))
    decision = session.work(simulator(table(1, [0, 0, 0], loads=[-2, 2, -2])), count=10)
    assert (decision["reason"], decision["selected"], decision["subset"]) == ("target_met", None, ["s0", "s2"])
    assert session.column("state") == ["feasible", "infeasible", "feasible"]


def test_no_feasible_system(server):
    session = server.create(systems=names(2), **terms("agk", None, 2))
    decision = session.work(simulator(table(1, [0, 0], loads=[2, 2])), count=10)
    assert (decision["reason"], decision["selected"], decision["leader"]) == ("no_feasible_system", None, None)
