"""Values in different units are brought to one, or refused."""

import gzip
import json

import pytest

from tests.files.helpers import csv_text, one_by_one, read, refusal, values


def jmh(unit, *scores, name="sum", mode="avgt"):
    metric = {"scoreUnit": unit, "rawData": [[score] for score in scores]}
    return json.dumps([{"benchmark": name, "mode": mode, "primaryMetric": metric}])


def google(unit, *times, names=("sort",)):
    rows = [[name, 9, time, 2 * time, unit] for name in names for time in times]
    return csv_text("name,iterations,real_time,cpu_time,time_unit", rows)


def google_json(unit, *times, names=("sort",)):
    entries = [{"name": name, "real_time": time, "time_unit": unit} for name in names for time in times]
    return json.dumps({"benchmarks": entries})


def hyperfine(*times):
    return json.dumps({"results": [{"command": "b", "times": times}]})


def pytest_benchmark(**stats):
    return json.dumps({"benchmarks": [{"name": "b", "stats": stats}]})


@pytest.mark.parametrize(
    ("first", "second", "expected"),
    [
        (jmh("ms/op", 1, 2), jmh("us/op", 900, 800), [0.9, 0.8]),
        (jmh("s/op", 1, 2), jmh("min/op", 2, 3), [120, 180]),
        (jmh("ops/s", 1, 2, mode="thrpt"), jmh("ops/ms", 3, 4, mode="thrpt"), [3000, 4000]),
        (jmh("ops/s", 1, 2, mode="thrpt"), jmh("ops/min", 30, 90, mode="thrpt"), [0.5, 1.5]),
        (google("us", 1, 2), google_json("s", 3, 4), [3e6, 4e6]),
        (google("ms", 1, 2), jmh("ns/op", 5e6, 7e6), [5, 7]),
        (google("ms", 1, 2), hyperfine(0.5, 0.25), [500, 250]),
        (google("ms", 1, 2), pytest_benchmark(data=[0.5, 0.25]), [500, 250]),
        ("wait (min)\n1\n2\n", "wait [h]\n3\n4\n", [180, 240]),
        (gzip.compress(b"wait (s)\n1\n2\n"), gzip.compress(b"wait (min)\n3\n4\n"), [180, 240]),
        ("latency_ms\n1\n2\n", "latency_s\n3\n4\n", [3000, 4000]),
        ("peak (MiB)\n1\n2\n", "peak (GiB)\n3\n4\n", [3072, 4096]),
        ("time,time_unit\n1,ms\n2,ms\n", "time,time_unit\n300,µs\n4000,MS\n", [0.3, 4000]),
        ("Scenario\tReplication\t[Q].T\n1\t1\t1[h]\n1\t2\t2[h]\n", "[Q].T\n30[min]\n90[min]\n", [0.5, 1.5]),
    ],
    ids=range(14),
)
def test_files_are_converted_to_the_unit_of_the_first(first, second, expected):
    assert list(values({"a.txt": first, "b.txt": second}).values()) == [[1, 2], pytest.approx(expected)]


@pytest.mark.parametrize(
    "text",
    [
        "system,score,Unit\na,1,ms\na,2,ms\nb,300,us\nb,4,s\n",
        "system,rep,took\na,1,1 ms\na,2,2 ms\nb,1,300 us\nb,2,4 s\n",
        "a (ms),b (s)\n1,0.0003\n2,4\n",
        "system,unit,Rep 1,Rep 2\na,ms,1,2\nb,s,0.0003,4\n",
    ],
)
def test_units_differ_within_a_table(text):
    found = values(text, layout="wide" if text.startswith("a (") else None)
    assert list(found.values()) == [[1, 2], pytest.approx([0.3, 4000])]


def test_a_unit_of_time_leaves_other_outputs_alone():
    text = "system,latency,time_unit,hits\na,1,ms,5\na,2,ms,6\nb,3,s,7\nb,4,s,9\n"
    assert values(text, value="hits") == {"a": [5, 6], "b": [7, 9]}


def test_metrics_and_statistics_are_converted_too():
    _, second = read({"a.csv": google("ms", 1, 2), "b.csv": google("s", 3, 4)}, metric=["cpu_time"])
    assert [entry.metrics["cpu_time"] for entry in one_by_one(second.entries)] == [6000, 8000]
    (reading,) = read("system,n,mean,sd,unit\na,5,1,2,ms\nb,5,3,4,s\n")
    assert reading.summaries == [("a", 5, 1, 4), ("b", 5, 3000, 4000**2)]


def test_json_and_csv_with_the_same_benchmarks_are_not_pooled():
    found = values({"old.csv": google("ms", 1, 2, names="xy"), "new.json": google_json("s", 3, 4, names="xy")})
    assert list(found.values()) == [[1, 2], [1, 2], [3000, 4000], [3000, 4000]]


@pytest.mark.parametrize(
    ("first", "second", "options"),
    [
        (jmh("ms/op", 1, 2), jmh("ops/ms", 3, 4, mode="thrpt"), {"ignore": ["mode"]}),
        (jmh("ops/s", 1, 2, mode="thrpt"), hyperfine(3, 4), {}),
        (google("ms", 1, 2), google("cycles", 3, 4), {}),
        ("mass,mass_unit\n1,kg\n2,kg\n", "mass,mass_unit\n3,lb\n4,lb\n", {}),
        ("time,unit\n1,ms\n2,ms\n", "time,unit\n3,\n4,\n", {}),
    ],
    ids=range(5),
)
def test_units_that_cannot_be_converted_are_refused(first, second, options):
    detail = refusal({"a.txt": first, "b.txt": second}, **options).detail
    assert (detail.startswith("b.txt"), "cannot be converted" in detail) == (True, True), detail


def test_only_the_rows_that_are_kept_set_the_unit():
    files = {"a.json": jmh("ops/s", 7, 8, mode="thrpt"), "b.json": jmh("ms/op", 1, 2), "c.json": jmh("s/op", 3, 4)}
    assert values(files, where=["mode=avgt"]) == {"b": [1, 2], "c": [3000, 4000]}
