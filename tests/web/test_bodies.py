import json

import pytest

from tests.servers import SESSIONS, ok, problem, result

BODY = json.dumps({"system": "Größe", "value": 1.5}, ensure_ascii=False)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_case_22_any_unicode_encoding_and_any_content_type(server, encoding):
    session = server.create(systems=["Größe", "b"])
    form = {"Content-Type": "application/x-www-form-urlencoded"}
    ok(session.post("observations", content=f"{BODY}\r\n".encode(encoding), headers=form))
    assert session.column("mean") == [1.5, None]


def test_case_21_scalars_boxed_and_lists_unboxed(server):
    definition = {
        "name": ["boxed"],
        "goal": ["min"],
        "systems": [["a"], {"name": ["b"], "params": {"s": [30]}}, {"name": [3], "params": []}],
        "procedure": {"name": ["agk"], "delta": [1], "n0": [1e1], "conservative": [True]},
        "constraints": {"name": ["wait"], "max": [2], "tolerance": [0.5]},
        "tags": "pilot",
    }
    created = ok(server.http.post(SESSIONS, json=definition), 201)
    assert (created["tags"], [s["params"] for s in created["systems"]]) == (["pilot"], [{}, {"s": [30]}, {}])
    told = {"observations": {"system": [3], "replication": [1], "value": [2.5], "metrics": {"wait": [1]}}, "next": [2]}
    reply = ok(server.http.post(f"{SESSIONS}/boxed/observations", json=told))
    assert (reply["accepted"], len(reply["assignments"])) == (1, 2)


@pytest.mark.parametrize(
    ("body", "status", "hint"),
    [
        (BODY.encode("cp1252"), 400, "UTF-8"),
        (b'{"system": "a", "value": NA}', 400, "line 1, column 26"),
        (b'{"system": "a", "value": 1, "value": 2}', 400, "twice"),
        (b'{"system": "\\ud800", "value": 1}', 400, "surrogate"),
        (b'{"\\ud800": 1, "\\ud800": 1}', 400, "twice"),
        (b'{"system": "a", "value": ' + b"1" * 5000 + b"}", 422, "digits"),
        (b"[" * 33 + b"]" * 33, 422, "32 deep"),
        (b"[" * 1_000_000, 422, "32 deep"),
        (b"", 422, "observations: is required"),
        (b"42", 422, "JSON object"),
        (b"null", 422, "JSON object"),
        (b'{"observations": [1, 2]}', 422, "observations[0]"),
        (b'{"system": "a", "value": 1, "next": 1001}', 422, "1,000"),
        (b'{"system": "a", "value": 1, "next": -1}', 422, "at least 0"),
        (b'{"system": "a", "value": 1, "next": 1e300}', 422, "next"),
        (b'{"system": "a", "value": 1, "worker": "\\u0000"}', 422, "printable"),
        (b'{"system": "a", "value": 1, "metrics": {"": 1}}', 422, "printable"),
        (json.dumps([result("a", r + 1, 1) for r in range(10_001)]).encode(), 422, "10,000"),
    ],
    ids=lambda part: repr(part)[:40],
)
def test_a_bad_body_is_explained_and_stores_nothing(server, body, status, hint):
    session = server.create()
    assert hint in problem(session.post("observations", content=body), status)
    assert session.observations() == []


def test_params_that_json_cannot_carry_back_are_refused(server):
    systems = [1, {"name": 2, "params": {"x": float("nan")}}]
    body = json.dumps({"name": "n", "goal": "min", "procedure": {"name": "kn", "delta": 1}, "systems": systems})
    problem(server.http.post(SESSIONS, content=body), 422, field="systems[1].params")


def test_limits_are_settings(launch, new_database):
    server = launch(new_database(), max_body_bytes=2000, max_count=5, max_replications=10, max_value=1e6).wait()
    session = server.create(stopping={"rule": "eoc", "beta": 1e-9})
    for content in (b" " * 2001, iter([b" " * 1000] * 3)):  # The second is chunked, so its length is not declared.
        assert "2,000 bytes" in problem(session.post("observations", content=content), 413, "body_too_large")
    assert "PICKBEST_MAX_COUNT" in problem(session.post("next", {"count": 6}), 422, "limit_exceeded", "count")
    problem(session.post("next", {"count": 0}), 422, field="count")
    problem(session.post("observations", result("a", 1, -2e6)), 422, "limit_exceeded")
    decision = session.work(lambda assignment: {"value": assignment["replication"] % 2})
    assert (decision["reason"], decision["observations_used"]) == ("budget_spent", 10)
    problem(session.post("observations", result("a", 10, 1)), 422, "limit_exceeded", "observations")
