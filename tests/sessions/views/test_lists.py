"""The list of sessions, and what each has recorded."""

import uuid

from tests.cases import names, simulator, terms
from tests.servers import SESSIONS, keys, ok, problem, result
from tests.sessions.steering.test_control import DATA


def test_filtering_and_paging(server):
    tag = uuid.uuid4().hex
    first = server.create(tags=[tag, "x"], description="Größe 100%")
    second = server.create(tags=[tag], procedure={"name": "kn++", "delta": 1})
    third = server.create(tags=[tag])

    def found(**query):
        return [item["name"] for item in ok(server.http.get(SESSIONS, params={"tag": tag} | query))["items"]]

    second.tell(result("b", 1, 1.0))
    ok(second.post("stop"))
    assert found() == found(owner="admin") == [third.name, second.name, first.name]
    assert found(status="stopped") == found(procedure="kn++") == [second.name]
    assert found(tag=[tag, "x"]) == found(q="GRÖSSE") == found(q="%") == [first.name]
    assert found(owner="nobody") == found(q="_") == []
    page = ok(server.http.get(SESSIONS, params={"tag": tag, "limit": 2}))
    assert (page["items"][1]["selected"], found(cursor=page["next_cursor"])) == ("b", [first.name])
    assert ok(third.post("archive"))["decision"]["status"] == "paused"
    assert (found(archived=True), found()) == ([third.name], [second.name, first.name])
    ok(third.post("unarchive"))
    ok(server.http.patch(first.path, json={"tags": [], "description": ""}))
    assert found() == [third.name, second.name]
    problem(server.http.get(SESSIONS, params={"q": "\0"}), 422, field="q")


def test_the_history_tells_the_story(server):
    session = server.create(systems=names(3), **terms("agk", None, 3))
    (first,) = session.take(worker="flaky")
    session.tell(first | {"error": "crash"}, worker="flaky")
    session.work(simulator(DATA))
    events = session.items("history")
    story = [(event["kind"], event["detail"].get("system") or event["detail"].get("phase")) for event in events]
    assert story[:2] == [("created", None), ("failure", "s0")]
    assert story[-2:] == [("eliminated", "s0"), ("stopped", None)]
    assert {("feasible", "s0"), ("feasible", "s1"), ("infeasible", "s2"), ("phase", "feasibility")} <= set(story)
    assert (events[0]["user"], events[-2]["user"], events[-2]["detail"]["n"]) == ("admin", None, session.column("n")[0])
    assert session.items("history", newest_first=True) == events[::-1]
    workers = [(worker["name"], worker["observations"], worker["failures"]) for worker in session.items("workers")]
    assert workers == [(None, sum(session.column("n")), 0), ("flaky", 0, 1)]


def test_who_sent_what(server):
    session = server.create()
    session.tell(result("a", 1, 1.0), result("b", 1, 1.0), worker="one", next=3)
    session.tell(result("a", 9, 1.0), worker="two")
    assert keys(session.items("observations", worker="one", system="b")) == [("b", 1)]
    assert [(w["name"], w["observations"], w["holding"]) for w in session.items("workers")] == [
        ("one", 2, 3),
        ("two", 1, 0),
    ]
    assert ok(session.post("release", {"worker": "one"}))["released"] == 3
    assert (session.items("workers")[0]["holding"], session.observations()[0]["user"]) == (0, "admin")
    assert session.items("workers", cursor="9" * 18) == []


def test_the_evidence_is_thinned(server):
    session = server.create(systems=names(2), budget=2100)
    session.tell(*({"system": f"s{i % 2}", "value": i % 7} for i in range(2000)))
    decision = session.work(simulator(DATA), count=4)
    points = session.items("evidence")
    assert [point["observations_used"] for point in points] == [2000, 2040, 2084, 2100]
    assert points[-1]["pcs"] == decision["evidence"]["pcs"]


def test_the_longest_filter_by_tags(server):
    tags = [f"long-filter-{i}" for i in range(100)]
    session = server.create(tags=tags)
    assert [item["name"] for item in ok(server.http.get(SESSIONS, params={"tag": tags}))["items"]] == [session.name]
