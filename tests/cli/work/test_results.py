"""What `pickbest work` takes for a run's result."""

import io
import uuid

import pytest

from pickbest.cli.work.results import ResultReader


def read(printed, pattern=None, metrics=(), decimal=None):
    data = printed if isinstance(printed, bytes) else printed.encode()
    return ResultReader(pattern, metrics, decimal).read(io.BytesIO(data), "the output")


@pytest.mark.parametrize(
    ("printed", "value"),
    [
        ("1.234", 1.234),
        ("-0,123", -0.123),
        ("1234,567", 1234.567),
        ("1,5E-03", 0.0015),
        ("1,234.5", 1234.5),
        ("1.234,5", 1234.5),
        ("1\u202f234,5", 1234.5),
        ("  -.15d+01 ", -1.5),
        ("0.15-100", 0.15e-100),
        ("−1.5", -1.5),
        ("[1] 1,5", 1.5),
        ("10%\r100%\r\x1b[2K1.5\r\n", 1.5),
        ("\x1b]0;title\x07\x1b[38;5;2m1.5\x1b(B\x1b[m\n\x1b[0m\n", 1.5),
        ('\x1b[1m{"value": 1.5}\x1b[0m', 1.5),
        ('{\n  "value": 1.5\n}\n', 1.5),
        (("chatter\r\n" * 10_000 + "1,5\r\n").encode("utf-16"), 1.5),
        (("\ufeff" + "chatter\n" * 10_000 + "1.5").encode("utf-16-be"), 1.5),
    ],
    ids=lambda case: repr(case)[-24:],
)
def test_spellings(printed, value):
    assert read(printed) == {"value": value}


@pytest.mark.parametrize("printed", ["1 234", "1,2,3", "3,1.5", "1.5-3", "15%", "-", ",", "1.5 min", "********"])
def test_what_is_not_one_number_is_refused(printed):
    with pytest.raises(ValueError, match="neither a number"):
        read(printed)


def test_a_comma_before_three_digits_needs_the_decimal_mark():
    for pattern in (None, r"(\S+)"):
        with pytest.raises(ValueError, match=r"ambiguous.*1234 or 1\.234.*--decimal"):
            read("1,234", pattern)
    assert [read("1,234", decimal=mark)["value"] for mark in ".,"] == [1234, 1.234]
    assert read("1.234", decimal=",")["value"] == 1234


@pytest.mark.parametrize(
    ("printed", "pattern", "value"),
    [
        ("wait 9\r\nwait 1.5\r\nDone.", r"^wait (.*)$", 1.5),
        ("The wait is 1.5.", r"is ([\d.]+)", 1.5),
        ("wait=1.5, cost=3", r"wait=(\S+)", 1.5),
        ("7,15,3", r"^\d+,(\d+),", 15),
        ("run-15", r"(\d+)$", 15),
        ("wait -15", r"wait -(\d+)", 15),
        ("wait....15", r"(\d+)$", 15),
        ("Größe 1,5".encode("cp1252"), r"Größe (\S+)", 1.5),
        ("wait 1.5\n" + "chatter\n" * 20_000, r"wait (\S+)", 1.5),
    ],
    ids=lambda case: repr(case)[:24],
)
def test_patterns(printed, pattern, value):
    assert read(printed, pattern) == {"value": value}


@pytest.mark.parametrize(
    ("printed", "pattern"),
    [
        ("wait 1.5e-03", r"wait ([\d.]+)"),
        ("wait 1.5e-03", r"([\d.]+)$"),
        ("wait 1.5e-03", r"([-\d.]+)$"),
        ("wait -1.5", r"wait\D*([\d.]+)"),
        ("wait 1,5", r"wait ([\d.]+)"),
        ("wait 1.5", r"wait (\d+)"),
        ("wait 21.5", r"wait.*(\d+\.\d+)"),
        ("wait .5", r"(\d+)$"),
    ],
)
def test_a_pattern_that_takes_part_of_a_number_is_refused(printed, pattern):
    with pytest.raises(ValueError, match="only part of the number"):
        read(printed, pattern)


def test_metric_patterns_add_to_the_metrics_of_json():
    printed = 'cost=3\n{"value": 1, "metrics": {"wait": 2}}'
    assert read(printed, metrics=[r"cost=cost=(\S+)"]) == {"value": 1, "metrics": {"wait": 2, "cost": 3}}
    with pytest.raises(ValueError, match="nothing in the output matches 'loss"):
        read(printed, metrics=[r"loss=loss=(\S+)"])


def test_numbers_as_other_programs_print_them_are_stored(one_server, work):
    session = one_server.create(systems=["1,5", "1.5D+00", r"\033[32m1.5\033[0m"], budget=9)
    assert work(session, "-j", 9, "--", "printf", "{system}").status == 0
    assert [item["value"] for item in session.observations()] == [1.5] * 9


def test_a_result_among_words_fails_with_a_suggestion_that_works(one_server, work):
    session, model = one_server.create(budget=6), ["sh", "-c", "echo 'mean wait = 1.5 min, cost {seed}'; echo Done."]
    failed = work(session, "--", *model)
    assert (failed.status, r"--result-pattern 'mean wait = (\S+)'" in failed.text) == (1, True)
    session.post("resume")
    patterns = ["--result-pattern", r"mean wait = (\S+)", "--metric-pattern", r"cost=cost (\S+)"]
    assert work(session, "-j", 6, *patterns, "--", *model).status == 0
    assert [(item["value"], item["metrics"]["cost"] - item["seed"]) for item in session.observations()] == [
        (1.5, 0)
    ] * 6


@pytest.mark.parametrize(
    ("options", "hint"),
    [
        (["--result-pattern", r"\d+"], "has no group"),
        (["--result-pattern", "(a"], "no regular expression"),
        (["--metric-pattern", r"(\d+)"], "NAME=REGEX"),
        (["--metric-pattern", "a=(1)", "--metric-pattern", "a=(2)"], "'a' twice"),
        (["--result-file", "../out.txt"], "runs would share it"),
        (["--result-file", "/out.txt"], "runs would share it"),
        (["--template", "missing.ini"], "Cannot read the template missing.ini"),
        (["--template", __file__, "--template", __file__], "Two templates"),
    ],
)
def test_bad_options_are_refused_before_the_session_is_asked(one_server, work, options, hint):
    session = one_server.create()
    done = work(session, *options, "--", "echo", "1")
    assert (done.status, hint in done.text, session.items("workers")) == (1, True, []), done.text


@pytest.mark.parametrize(
    ("options", "script"),
    [
        ((), """echo '{"cost": {params.x}.{seed}, "wait": 2}'"""),
        (("--metric-pattern", r"cost=c (\S+)", "--metric-pattern", r"wait=w (\S+)"), "echo c {params.x}.{seed} w 2"),
    ],
    ids=["json", "patterns"],
)
def test_the_session_names_the_output_to_optimise(work, client, options, script):
    terms = {"goal": "min", "grid": {"x": [1, 7]}, "procedure": {"name": "equal", "n0": 3}, "budget": 6}
    session, unnamed = (client.create_session(uuid.uuid4().hex, **terms, **more) for more in ({"value": "cost"}, {}))
    command = *options, "--", "sh", "-c", script
    assert work(session, "--check", *command).status == work(session, "-j", 4, *command).status == 0
    told = [(run["value"], run["metrics"]) for run in session.observations()]
    assert told == [(float(f"{run['system'][2]}.{run['seed']}"), {"wait": 2}) for run in session.observations()]
    for refused in (work(unnamed, "--check", *command), work(unnamed, *command)):
        assert (refused.status, "`value`" in refused.text, "cost" in refused.text) == (1, True, True)
