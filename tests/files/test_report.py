"""The report's route, and the factors in an exported summary."""

import csv
import io
import uuid
from urllib.parse import quote

from pickbest.report import html_report
from tests.files.helpers import analysis
from tests.servers import pilot, result


def test_the_report_is_an_attachment(server):
    session = pilot(server, name=f"Größe-{uuid.uuid4().hex}")
    response = server.http.get(f"{session.path}/report")
    assert response.headers["content-type"] == "text/html; charset=utf-8"
    assert response.headers["content-disposition"] == f"attachment; filename*=UTF-8''{quote(session.name)}.html"
    assert response.text == html_report(session.read())


def summary_of(session):
    return list(csv.reader(io.StringIO(session.export(what="summary").decode("utf-8-sig"))))


def test_factors_follow_the_other_columns_of_a_summary(one_server):
    systems = [
        {"name": "a", "params": {"servers": -3, "n": "=1+1", "params.n": [1, 2]}},
        {"name": "b", "params": {"servers": 4.5, "fast": True}},
    ]
    plain, *_ = summary_of(one_server.create())
    header, a, b = summary_of(one_server.create(systems=systems))
    assert header == [*plain, "servers", "params.n", "params.params.n", "fast"]
    assert (a[1], a[-4:], b[-4:]) == ("0", ["-3", "'=1+1", "[1, 2]", ""], ["4.5", "", "", "true"])


def test_factors_are_not_taken_for_statistics_when_a_summary_is_analysed(one_server, tmp_path):
    factors = ["sd", "std", "count", "runs", "value", "avg", "se", "seed", "scenario", "n", "mean", "Mean", "N"]
    systems = [{"name": name, "params": dict.fromkeys(factors, level)} for name, level in [("a", 50), ("b", 20)]]
    session = one_server.create(systems=systems)
    session.tell(*(result(name, r, r + shift) for name, shift in [("a", 0), ("b", 5)] for r in (1, 2, 3)))
    (tmp_path / "summary.csv").write_bytes(session.export(what="summary"))
    found = analysis(tmp_path / "summary.csv", "--goal", "min")["systems"]
    assert [(s["name"], s["n"], s["mean"], s["variance"]) for s in found] == [("a", 3, 2, 1), ("b", 3, 7, 1)]
