"""A session's systems a page at a time, and a session without them."""

import pytest

from app.sessions.schemas.replies import Session
from tests.cases import QUESTIONS, names, simulator, table
from tests.servers import ok, problem, result

VALUES = {"c": [5, 7, 9], "a": [1, 2, 3], "Größe": [8, 8.5, 9, 8.5], "b": []}


@pytest.fixture(scope="module")
def session(one_server):
    systems = [{"name": name, "params": {"Size": len(values)}} for name, values in VALUES.items()]
    session = one_server.create(systems=systems, goal="min")
    session.tell(*(result(name, r, x) for name, values in VALUES.items() for r, x in enumerate(values, 1)))
    return session


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ({}, "c a Größe b"),
        ({"sort": "best"}, "a c Größe b"),
        ({"sort": "name"}, "Größe a b c"),
        ({"sort": "mean", "descending": True}, "Größe c a b"),
        ({"sort": "variance"}, "Größe a c b"),
        ({"sort": "n", "descending": True}, "Größe c a b"),
        ({"q": "size=3"}, "c a"),
        ({"q": "GRÖ"}, "Größe"),
        ({"state": ["withdrawn", "eliminated"]}, ""),
        ({"state": "contender", "cursor": "3"}, "b"),
    ],
    ids=str,
)
def test_orders_and_filters(session, query, expected):
    assert [system["name"] for system in session.items("systems", **query)] == expected.split()


def test_the_pages_make_up_the_whole_reply(session, client):
    first = ok(session.server.http.get(f"{session.path}/systems?limit=3"))
    assert (len(first["items"]), first["total"], first["next_cursor"]) == (3, 4, "3")
    assert list(client.session(session.name).systems(limit=3)) == session.read()["systems"]


def test_a_session_comes_with_all_its_systems_or_the_best_or_none(session, client):
    whole, handle = session.read(), client.session(session.name)
    assert whole["system_count"] == 4
    assert handle.read(systems=False) == handle.read(0) == whole | {"systems": []}
    assert handle.read(1) == whole | {"systems": whole["systems"][1:2]}
    assert handle.resume(systems=False)["systems"] == []
    for bad in ("-1", "many"):
        assert "systems" in problem(
            session.server.http.get(session.path, params={"systems": bad}), 422, field="systems"
        )


@pytest.mark.parametrize("kind", ["pareto", "quantile"])
def test_the_reply_is_what_its_schema_would_write(one_server, kind):
    limits, simulate = [{"name": "load", "max": 9, "tolerance": 1}], simulator(table(1, [0, 1, 2]))
    procedure = {"name": "auto", "delta": 1}
    session = one_server.create(systems=names(3), procedure=procedure, question=QUESTIONS[kind], constraints=limits)
    for count in (2, 28):
        session.tell(*(job | simulate(job) for job in session.take(count)))
        text = one_server.http.get(session.path).text
        assert Session.model_validate_json(text, strict=False).model_dump_json() == text
