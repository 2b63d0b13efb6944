"""The tables that Google Benchmark, scikit-learn and OMNeT++ export, in forms beyond those of `inputs`."""

import json

import pytest

from tests.files.helpers import csv_text, one_by_one, read, refusal, values

GOOGLE = ["name", "iterations", "real_time", "cpu_time", "time_unit", "error_occurred", "error_message"]


def timed(name, *times, iterations=1000):
    return [[name, iterations, time, time, "ns", "", ""] for time in times]


def aggregates(stem, *endings):
    return [row for ending in endings for row in timed(f"{stem}_{ending}", 77, iterations=3)]


def as_csv(rows):
    return csv_text(",".join(GOOGLE), rows)


def as_json(rows):
    return json.dumps({"benchmarks": [dict(zip(GOOGLE, row, strict=True)) for row in rows]})


def as_reordered_csv(rows):
    return csv_text(",".join(GOOGLE[::-1]), [row[::-1] for row in rows])


@pytest.mark.parametrize("written", [as_csv, as_reordered_csv, as_json])
def test_an_aggregate_has_any_name_and_a_benchmark_for_its_stem(written):
    rows = [*timed("f/8", 1, 2, 3), *aggregates("f/8", "mean", "p99", "trimmed_mean", "max")]
    rows += [*timed("f/8_fast", 4, 5, 6), *aggregates("f/8_fast", "mean", "cv"), *timed("f/8_once", 7)]
    rows += [*timed("rolling_mean", 8, 9), *timed("lone_stddev", 10), *timed("f_BigO", 5, iterations="")]
    rows += [*aggregates("quiet", "mean", "median", "stddev"), ["off", "", "", "", "", "false", "no GPU"]]
    assert values(written(rows)) == {
        "f/8": [1, 2, 3],
        "f/8_fast": [4, 5, 6],
        "f/8_once": [7],
        "rolling_mean": [8, 9],
        "lone_stddev": [10],
        "off": [],
        "quiet": [],
    }
    assert "only aggregates" in refusal(written(aggregates("quiet", "mean", "median", "stddev", "min"))).detail


def test_a_benchmark_that_was_skipped_with_a_message_has_no_time():
    assert values(as_csv([*timed("a", 1, 2), ["b", 0, 0, 0, "ns", "false", "no GPU"]])) == {"a": [1, 2], "b": []}


def test_hyperfines_memory_is_not_offered():
    results = [{"command": name, "times": [1, 2], "memory_usage_byte": [5, 5]} for name in "ab"]
    document = json.dumps({"results": results})
    assert "memory" not in refusal(document, value="size").detail
    assert "cannot compare" in refusal(document, metric=["memory_usage_byte"]).detail


def cross_validation(*scores, params=("{'loss': 'error'}", "{'cost': 2}")):
    header = [f"split{i}_{score}" for score in scores for i in range(2)]
    rows = [[0.5, row, f'"{name}"', *range(10 * row, 10 * row + len(header))] for row, name in enumerate(params, 1)]
    return csv_text(",".join(["mean_fit_time", "param_n", "params", *header]), rows)


@pytest.mark.parametrize("value", ["mean_test_f1_macro", "test_f1_macro", "F1 Macro"])
def test_the_splits_of_one_score_among_several(value):
    text = cross_validation("test_f1", "train_f1_macro", "test_f1_macro")
    (reading,) = read(text, value=value, metric=["mean_test_f1"])
    assert [(entry.system, entry.value, entry.metrics["mean_test_f1"]) for entry in one_by_one(reading.entries)] == [
        ("{'loss': 'error'}", 14, 10),
        ("{'loss': 'error'}", 15, 11),
        ("{'cost': 2}", 24, 20),
        ("{'cost': 2}", 25, 21),
    ]


def test_the_test_score_is_the_default_and_long_params_give_way_to_their_columns():
    text = cross_validation("train_score", "test_score", params=["x" * 300, "y" * 300])
    assert values(text) == values(text, "12") == {"1": [12, 13], "2": [22, 23]}
    assert values(text, value="mean_train_score") == {"1": [10, 11], "2": [20, 21]}


def test_an_export_of_omnetpp_with_several_experiments_scalars_and_modules():
    cells = [(e, m, r, h) for e in (1, 2) for m in (1, 2) for r in (0, 1) for h in (0, 1)]
    rows = [
        [f"E{e}-{m}-{r}.sca", f"E{e}", f"$n={m}", f"#{r}", f"Net.host[{h}]", name, scale * (100 * e + 10 * m + r + h)]
        for e, m, r, h in cells
        for name, scale in (("sent", 1), ("lost", 7))
    ]
    text = csv_text("File name,Experiment,Measurement,Replication,Module,Name,Value", rows)
    assert [way.options for way in refusal(text).ways] == [{"where": ["Name=sent"]}, {"where": ["Name=lost"]}]
    found = values(text, where=["Name=sent"], per_run="sum")
    assert (len(found), found["Experiment=E2,Measurement=$n=1"]) == (4, [421, 423])


def test_elsewhere_a_measurement_is_a_metric():
    rows = [[e, m, r, r + len(m)] for e in "ab" for m in ("latency", "size") for r in (1, 2, 3)]
    assert "says what each row measures" in refusal(csv_text("Experiment,Measurement,Replication,Value", rows)).detail
