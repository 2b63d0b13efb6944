"""What each release stored still opens whole, and its sessions end as they did under that release."""

import gzip
import json
import os
from pathlib import Path

import pytest

from app.operations.backups import restore_backup
from app.operations.checking import check_sessions
from app.selection.procedures.registry import PROCEDURES
from app.sessions.schemas.definition import Terms
from app.settings import Settings
from app.storage.database import Database
from tests.cases import QUESTIONS
from tests.postgres import BINARIES
from tests.releases.freeze import EVALUATIONS, IN_ROUNDS, IN_STAGES, SYSTEMS, finish
from tests.servers import SESSIONS, Session, ok

RELEASES = sorted(Path(__file__).parent.glob("format-*"), key=lambda folder: int(folder.name.split("-")[1]))


def within(old, new):
    """Later releases may add fields, reword messages, and round otherwise."""
    if isinstance(old, dict):
        return all(
            key in new and (key in ("message", "statement", "verdict") or within(old[key], new[key])) for key in old
        )
    if isinstance(old, list):
        return len(old) == len(new) and all(map(within, old, new))
    return new == (pytest.approx(old, rel=1e-9) if isinstance(old, float) else old)


def as_first_sent(read):
    """The definition, which named no version of the rule."""
    if read["name"] in IN_STAGES:
        return IN_STAGES[read["name"]] | {"name": read["name"]}
    procedure = {key: value for key, value in read["procedure"].items() if key != "version"}
    systems = {"grid": IN_ROUNDS[read["name"]]["grid"]} if read["name"] in IN_ROUNDS else {"systems": SYSTEMS}
    return {key: read[key] for key in Terms.model_fields if key in read} | {"procedure": procedure} | systems


def has_a_mended_rule(read, release):
    """Up to format 5, a quantile on shared seeds was tested at twice its α. It now takes other runs to its answer."""
    is_quantile = read.get("question", {}).get("kind") == "quantile"
    return is_quantile and read["common_random_numbers"] and release.name in ("format-4", "format-5")


@pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)
def test_a_frozen_database_upgrades_and_resumes(release, new_database, launch, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", f"{BINARIES}{os.pathsep}{os.environ['PATH']}")
    settings = Settings(database_url=(url := new_database()))
    frozen, database = release / url.split(":")[0], Database(settings)
    expected = json.loads(gzip.decompress(frozen.with_suffix(".json.gz").read_bytes()))
    (tmp_path / "backup").write_bytes(gzip.decompress(frozen.with_suffix(".backup.gz").read_bytes()))
    restore_backup(database, tmp_path / "backup")
    server = launch(url).wait()
    assert not any(faults for _, faults in check_sessions(settings, database))
    viewer = {"Authorization": f"Bearer {expected['viewer']}"}
    assert within(expected["plan"], ok(server.http.get(f"{EVALUATIONS}/{expected['plan']['id']}", headers=viewer)))
    for record in expected["sessions"]:
        session = Session(server, record["read"]["name"], None)
        now = {"read": session.read(), "observations": session.observations(), "history": session.items("history")}
        assert within(record, record | now), record["read"]["procedure"]
        ok(server.http.post(SESSIONS, json=as_first_sent(record["read"])))
        ending = finish(session, record["held"])
        if has_a_mended_rule(record["read"], release):
            assert ending[1:] == record["ending"][1:]
            kept = [observation | {"used": True} for observation in session.observations()]
            assert all(observation | {"used": True} in kept for observation in record["observations"])
            assert session.decision()["guarantee"]["kind"] == "finite_sample"
        else:
            assert ending == record["ending"], record["read"]["procedure"]
    archive, first = frozen.with_suffix(".pickbest").read_bytes(), expected["sessions"][0]
    ok(server.http.post("/v1/projects/default/restore?name=moved", content=archive), 201)
    assert finish(Session(server, "moved", None), first["held"]) == first["ending"]


def test_every_procedure_and_question_is_frozen():
    files = [json.loads(gzip.decompress((release / "sqlite.json.gz").read_bytes())) for release in RELEASES]
    reads = [record["read"] for file in files for record in file["sessions"]]
    assert {record["read"]["procedure"]["name"] for record in files[-1]["sessions"]} == set(PROCEDURES)
    assert {read["question"]["kind"] for read in reads if "question" in read} >= set(QUESTIONS)
