"""Whatever workers send, the counts and statistics stay those of the stored observations."""

import itertools
import statistics

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from tests.cases import names, simulator, table, terms
from tests.servers import keys

SIMULATE = simulator(table(8, [0, 0.2, 0.1]))
report = st.tuples(st.sampled_from(names(3)), st.none() | st.integers(1, 14) | st.integers(1, 120), st.integers(0, 9))
turn = st.tuples(st.lists(report, max_size=12), st.integers(0, 12))


@settings(max_examples=25, suppress_health_check=[HealthCheck.function_scoped_fixture])  # The server is shared.
@given(
    turns=st.lists(turn, max_size=8),
    case=st.sampled_from([("kn++", None), ("agk", None), ("ll", "eoc"), ("auto", None), ("auto", "constraints")]),
    budget=st.sampled_from([None, 18, 60]),
    lease=st.sampled_from([600, 1e-6]),
)
def test_random_traffic(server, turns, case, budget, lease):
    session = server.create(systems=names(3), **terms(*case, 3), budget=budget, lease_seconds=lease)
    stored, assigned = {}, []
    for reports, count in turns:
        for system, number, luck in reports:
            key = system, number or next(r for r in itertools.count(1) if (system, r) not in stored)
            outcome = SIMULATE({"system": system, "replication": key[1]}) if luck else {"error": "flaky"}
            session.tell({"system": system, "replication": number, **outcome})
            stored |= {key: outcome["value"]} if luck else {}
        if session.decision()["status"] == "paused":
            session.post("resume")
        new = keys(session.tell(next=count)["assignments"])
        assert not set(new) & set(stored)
        assigned += new
    session.tell(*(a | SIMULATE(a) for a in ({"system": s, "replication": r} for s, r in assigned)))

    def finish(assignment):
        assigned.extend(keys([assignment]))
        return SIMULATE(assignment)

    session.work(finish, count=20)
    assert len(set(assigned)) <= (budget or len(assigned))
    values = dict(zip(keys(items := session.observations()), (item["value"] for item in items), strict=True))
    assert values.keys() == stored.keys() | set(assigned)
    for system in session.read()["systems"]:
        used = [values[system["name"], r] for r in range(1, system["n"] + 1)]
        assert system["received"] == sum(name == system["name"] for name, _ in values)
        assert system["mean"] == (pytest.approx(statistics.mean(used), abs=1e-12) if used else None)
