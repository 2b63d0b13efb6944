"""Schemathesis over the whole OpenAPI document."""

import pytest
import schemathesis
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi.checks import (
    content_type_conformance,
    response_schema_conformance,
    status_code_conformance,
)

from tests.servers import SESSIONS, TOKEN, ok, pilot

CHECKS = [not_a_server_error, status_code_conformance, content_type_conformance, response_schema_conformance]
schemathesis.serializer.alias("application/gzip", "application/octet-stream")
schemathesis.serializer.alias("text/csv", "text/plain")


def fuzz(server, examples):
    schema = schemathesis.openapi.from_dict(ok(server.http.get("/openapi.json")))
    ours, calls = ok(server.http.get("/v1/me"))["token_id"], []
    document = {"problems": {"name": "sc", "k": 2, "gap": 1}, "candidates": {"procedure": {"name": "kn", "delta": 1}}}
    real = {"project": "default", "user": "ada"}
    for operation in (entry.ok() for entry in schema.get_all_operations()):
        server.http.post("/v1/users", json={"name": "ada"})
        real["session"] = pilot(server).name
        real["evaluation"] = server.http.post(SESSIONS.replace("sessions", "evaluations"), json=document).json()["id"]
        modes = [operation.as_strategy(generation_mode=mode) for mode in schemathesis.GenerationMode]

        @settings(max_examples=examples, suppress_health_check=list(HealthCheck), phases=[Phase.generate])
        @given(st.one_of(modes), st.integers(0, 3))
        def run(case, unreal):
            if unreal < 3:  # Mostly at things that exist, or nearly all would be 404.
                case.path_parameters = {
                    key: real.get(key, value) for key, value in (case.path_parameters or {}).items()
                }
            if case.path.endswith("/plan") and isinstance(case.body, dict | type(schemathesis.core.NOT_SET)):
                case.body = (case.body if isinstance(case.body, dict) else {}) | {"wait_seconds": 0}
                case.media_type = "application/json"
            if str((case.path_parameters or {}).get("token")).lstrip("0") != ours:
                headers = {"Authorization": f"Bearer {TOKEN}"}
                calls.append(case.call_and_validate(base_url=server.url, headers=headers, checks=CHECKS).status_code)

        run()
    print(f"{len(calls):,} requests, {sum(status < 300 for status in calls):,} of them accepted")
    assert sum(status < 300 for status in calls) > len(calls) / 10


@pytest.mark.parametrize("new_database", ["postgresql"], indirect=True)
def test_no_request_gets_a_5xx_or_a_reply_off_its_schema(launch, new_database):
    fuzz(launch(new_database(), lab_processes=0, max_queued_evaluations=10**6).wait(), 4)


@pytest.mark.reference
def test_the_same_at_length(launch, new_database):
    fuzz(launch(new_database(), lab_processes=0, max_queued_evaluations=10**6).wait(), 40)
