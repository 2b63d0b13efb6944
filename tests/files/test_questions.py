"""`analyze` with a question."""

import json

import numpy as np
import pytest
from scipy import stats
from typer.testing import CliRunner

import pickbest
from app.cli.main import commands
from app.files.analysis.outlook import outlook_of
from app.selection.moments import Summary
from tests.cases import table
from tests.files.helpers import analysis

DATA = table(5, [0.0, 4.0, 2.0, -2.0], [-6.0, 0.0, -3.0, 1.0], length=40)


@pytest.fixture
def file(tmp_path):
    rows = [f"{i + 4},{r + 1},{value},{load}" for i, runs in enumerate(DATA) for r, (value, load) in enumerate(runs)]
    (path := tmp_path / "runs.csv").write_text("\n".join(["system,replication,profit,load", *rows]))
    return path


def analyze(file, question, *more):
    options = ["--goal", "max", "--value", "profit", "--question", question, *more]
    return CliRunner().invoke(commands, ["analyze", str(file), *options])


@pytest.mark.parametrize(
    ("question", "subset"),
    [
        ("beat:4", ["5", "6"]),
        ("beat:3", ["5"]),
        ('{"kind": "top", "m": 2}', ["5", "6"]),
        ("all_good", ["5"]),
        ("pareto:load:min:0.5", ["4", "5", "6"]),
        ("quantile:0.2:0.1", ["5"]),
    ],
)
def test_the_command_answers(file, question, subset):
    found = json.loads(analyze(file, question, "--delta", "0.5", "--json", "--report", f"{file}.html").output)
    assert (found["subset"], "may change" in found["answer"]) == (subset, False)
    assert found["answer"] in analyze(file, question, "--delta", "0.5").output


def test_the_margin_is_at_least_students_with_bonferroni(file):
    values = DATA[2, :, 0]
    baseline = float(values.mean())
    found = pickbest.analyze(file, goal="max", value="profit", question={"kind": "beat", "baseline": baseline})
    plain = stats.t.ppf(1 - 0.05 / 4, 39) * stats.sem(values)
    assert plain <= found.within < 1.3 * plain
    assert (found.selected, np.argmax([system["next"] for system in found.document["systems"]])) == (None, 2)


@pytest.mark.parametrize(
    ("question", "cause"), [("top", "top:M"), ("top:0", "at least 1"), ("quantile:0.95:0.1", "0.05")]
)
def test_a_mistyped_question_is_refused(file, question, cause):
    result = analyze(file, question)
    assert (result.exit_code, cause in result.output) == (2, True), result.output


def test_a_rival_whose_long_tail_has_not_shown_seldom_puts_the_best_off_the_shortlist():
    """The shortlist and `within` rest on one test. A screen for normal output drops the best in 18% of these."""
    rng, dropped = np.random.default_rng(1), 0
    for _ in range(300):
        columns = [rng.normal(0.01, 0.3, 10), *(1 - rng.exponential(size=(4, 10)))]
        figures = (np.array([[figure(x) for x in columns]]) for figure in (len, np.mean, lambda x: x.var(ddof=1)))
        kept, within, *_ = outlook_of(Summary(*figures, np.ones((1, 5), bool)), columns, False, 0.05, None)
        assert (kept.sum() == 1) == (within == 0)
        dropped += not kept[0]
    assert dropped <= 300 * 0.05 + 2 * (300 * 0.05 * 0.95) ** 0.5


@pytest.mark.parametrize("skewed", [True, False])
def test_paired_data_are_checked_for_the_shape_of_their_differences(tmp_path, skewed):
    rng = np.random.default_rng(1)
    normal = rng.permutation(stats.norm.ppf((np.arange(40) + 0.5) / 40))
    shared, difference = rng.lognormal(0, 2, 40), np.exp(1.5 * normal) if skewed else normal + 1
    rows = [
        f"{name},{seed},{x}"
        for name, values in [("a", shared), ("b", shared + difference)]
        for seed, x in enumerate(values)
    ]
    (file := tmp_path / "runs.csv").write_text("\n".join(["system,seed,value", *rows]))
    found = analysis(file, "--goal", "max", "--paired-by", "seed")
    assert [warning["code"] for warning in found["warnings"]] == ["non_normal"] * skewed
