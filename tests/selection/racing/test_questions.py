"""The questions other than the best mean."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from app.lab.reproduce.standard import compare_with_standard
from app.lab.testbed.instances import alike
from app.lab.testbed.marking import is_true, mark
from app.lab.testbed.problems import Fixed
from app.lab.testbed.truth import Truth
from app.selection.racing.questions.quantile import log_evidence
from app.selection.racing.rank_sketch import Sketch
from app.selection.specs import DefinitionError
from app.selection.state import Reason
from tests.cases import QUESTIONS, table
from tests.helpers import make, measure
from tests.selection.driver import absorb_all, outcome, run, through_storage

MEANS, LOADS = [0.0, 4.0, 2.0, -2.0, 3.8], [-6.0, 0.0, -3.0, 1.0, 3.0]
ANSWERS = {"beat": [1, 2, 4], "top": [1, 4], "all_good": [1, 4], "pareto": [0, 1, 2]}
LIMIT = {"name": "load", "max": -1.5, "tolerance": 0.5}


def asking(kind, k=5, problem=None, **parameters):
    question = QUESTIONS[kind] | ({"baseline": "0"} if kind == "beat" else {})
    return make(k, {"name": "auto", "delta": 0.5, **parameters}, question=question, **problem or {})


def members(procedure, state):
    return np.flatnonzero(procedure.chosen(state)[0]).tolist()


@pytest.mark.parametrize("kind", ANSWERS)
@pytest.mark.parametrize("how", [{}, {"proved": True}, {"keep_busy": True}, {"rare": 0.2}], ids=str)
def test_a_clear_case_gets_the_true_answer(kind, how):
    procedure = asking(kind, **how)
    state, _ = run(procedure, table(1, MEANS, LOADS), count=8)
    found = set(members(procedure, state)) - ({4} if kind == "pareto" else set())  # It is within δ of the best value.
    assert (sorted(found), state.reason[0]) == (ANSWERS[kind], Reason.TARGET_MET)
    assert procedure.within(state)[0] <= (1 if kind == "all_good" else 0.5)


@pytest.mark.parametrize(
    ("kind", "answer"), [("beat", [2]), ("top", [0, 2]), ("all_good", [2]), ("pareto", [0, 2]), ("quantile", [2])]
)
def test_only_systems_within_the_limits_count(kind, answer):
    data = table(2, MEANS, LOADS)[..., [0, 1, 1]]
    procedure = asking(kind, problem={"constraints": [LIMIT]})
    assert members(procedure, run(procedure, data, count=8)[0]) == answer
    hopeless = asking(kind, problem={"constraints": [LIMIT | {"max": -20}]})
    state, _ = run(hopeless, data, count=8)
    assert members(hopeless, state) == []
    assert state.reason[0] == (Reason.TARGET_MET if kind == "beat" else Reason.NO_FEASIBLE_SYSTEM)


@pytest.mark.parametrize("kind", QUESTIONS)
def test_runs_in_pairs_are_the_same_alone_in_a_batch_and_through_storage(kind):
    procedure = asking(kind, problem={"common_random_numbers": True, "budget": 200})
    tables = [table(seed, [0, 0.4, 0.2, -0.3, 0.5], [0, 0.2, -0.3, 0, 0.4]) for seed in range(3)]
    together = outcome(procedure, run(procedure, *tables, count=12)[0])
    for row, data in enumerate(tables):
        alone = outcome(procedure, run(procedure, data, count=12, between=through_storage)[0])
        assert [part[0] for part in alone] == [part[row] for part in together]


@settings(max_examples=15)
@given(st.integers(0, 2**32))
def test_leads_in_pairs_are_those_of_the_shared_runs_whoever_was_an_anchor_before(seed):
    rng, data = np.random.default_rng(seed), table(seed, [0] * 8, length=200)
    procedure = asking("pareto", 8, {"common_random_numbers": True}, delta=0.01)
    state, n = procedure.start(np.array([1])), np.full((1, 8), 10)
    for _ in range(4):
        absorb_all(procedure, state, [data], n := n + rng.integers(0, 9, n.shape))
        leads = procedure.field.leads_of(state, (np.arange(8) == (anchor := rng.integers(8)))[None])
    for system in set(range(8)) - {anchor}:
        differences = (data[anchor] - data[system])[: min(n[0, anchor], n[0, system])] * [1, -1]
        assert leads.gap[0, 0, system] == pytest.approx(differences.mean(axis=0))
        assert leads.noise.variance[0, 0, system] == pytest.approx(stats.sem(differences) ** 2)


@settings(max_examples=12)
@given(st.integers(0, 2**32), st.sampled_from([0, 1, 9]), st.booleans())
def test_the_sketch_bounds_every_rank(seed, digits, in_order):
    data = np.round(table(seed, [0, 0], length=300), digits)
    data, procedure = np.sort(data, axis=1) if in_order else data, asking("quantile", 2)
    state = procedure.start(np.array([1]))
    absorb_all(procedure, state, [data], np.array([[300, 40]]))
    for system, n in enumerate([300, 40]):
        losses, (marks, fewest, most) = -data[system, :n, 0], (part[0, system] for part in Sketch.of(state))
        reached, under = ((compare(losses, marks[:, None])).sum(axis=1) for compare in (np.less_equal, np.less))
        assert (fewest <= reached).all()
        assert (most >= under).all()
        assert n > 64 or (fewest.tolist(), most.tolist()) == (reached.tolist(), under.tolist())


def test_the_evidence_of_a_count_has_mean_one_at_its_hypothesis():
    counts = np.arange(41.0)
    evidence = np.exp(log_evidence(counts, np.array(40.0), 0.93, np.array([0.5, 1.4, 3.5])))
    assert evidence @ stats.binom.pmf(counts, 40, 0.93) == pytest.approx(1)
    assert evidence @ stats.binom.pmf(counts, 40, 0.9) < 1


def test_a_quantile_is_not_the_mean_and_its_state_does_not_grow():
    data = table(3, [0, 0]) * np.array([1, 6])[:, None, None] + np.array([0, 1])[:, None, None]
    procedure = make(2, {"name": "auto"}, question={"kind": "quantile", "level": 0.05, "tolerance": 0.02})
    state, _ = run(procedure, data, count=8)
    assert (members(procedure, state), procedure.statement(state).kind) == ([0], "finite_sample")
    blank = procedure.start(np.array([1]))
    assert {name: a.shape for name, a in state.dump().items()} == {name: a.shape for name, a in blank.dump().items()}


@pytest.mark.parametrize(
    ("question", "procedure", "field"),
    [
        (QUESTIONS["top"], {"name": "kn++", "delta": 1}, "question"),
        (QUESTIONS["top"], {"name": "auto", "delta": 1, "version": 1}, "question"),
        (QUESTIONS["top"], {"name": "auto", "relative_delta": 0.1}, "procedure.relative_delta"),
        ({"kind": "top", "m": 3}, {"name": "auto", "delta": 1}, "question.m"),
        (QUESTIONS["all_good"], {"name": "auto"}, "procedure.delta"),
        ({"kind": "beat", "baseline": "nobody"}, {"name": "auto", "delta": 1}, "question.baseline"),
        (QUESTIONS["pareto"], {"name": "auto", "delta": 1, "proved": True, "lower": 0, "upper": 9}, "procedure.lower"),
    ],
)
def test_what_does_not_work_is_refused(question, procedure, field):
    with pytest.raises(DefinitionError) as refusal:
        make(3, procedure, question=question, budget=500)
    assert refusal.value.field == field


@pytest.mark.parametrize(
    ("kind", "right", "wrong"),
    [
        ("beat", [[1, 2, 4]], [[1, 4], [1, 2, 3, 4]]),
        ("top", [[1, 4]], [[1, 2], [1]]),
        ("all_good", [[1, 4]], [[1], [1, 2, 4]]),
        ("pareto", [[0, 1, 2], [0, 1, 2, 4]], [[0, 1], [0, 1, 2, 3]]),
        ("quantile", [[1], [4]], [[2], []]),
    ],
)
def test_the_lab_marks_answers(kind, right, wrong):
    chosen = np.array([np.isin(range(5), answer) for answer in right + wrong])
    instances = alike(len(chosen), np.column_stack([MEANS, LOADS])[:, : 1 + (kind == "pareto")])
    _, good = mark(asking(kind), Truth(Fixed(means=MEANS), instances), instances, chosen)
    assert good.tolist() == [True] * len(right) + [False] * len(wrong)


@pytest.mark.parametrize(("kind", "means"), [("beat", [0, 0.5, -0.5]), ("top", [0, 0, 0.5, 0.5])])
def test_a_hard_case_keeps_the_promise(kind, means):
    question = QUESTIONS[kind] | ({"baseline": "0"} if kind == "beat" else {})
    candidate = {"procedure": {"name": "auto", "delta": 0.5}, "question": question}
    (result,) = measure([{"name": "fixed", "means": means}], [candidate], runs=400).results
    assert 0.95 - 2 * result.pgs_se <= result.pgs < 1


@pytest.mark.parametrize("kind", QUESTIONS)
def test_the_lab_holds_a_running_statement_against_the_truth(kind):
    procedure, outputs = asking(kind), 1 + (kind == "pareto")
    state = procedure.start(np.array([1]))
    absorb_all(procedure, state, [table(1, MEANS, LOADS)], np.full((1, 5), 300))
    truth = np.column_stack([MEANS, LOADS])[:, :outputs]
    verdicts = [is_true(procedure, Fixed(means=MEANS), alike(1, means), state)[0] for means in (truth, -truth)]
    assert verdicts == [True, False]


def test_a_stated_tolerance_keeps_the_level_below_one():
    procedure = make(2, {"name": "auto"}, question={"kind": "quantile", "level": 0.05, "tolerance": 0.02})
    assert " 99.95% " in procedure.question.claim(procedure.field, 0.0495)


@pytest.mark.parametrize("means", [[0, 0, 0, 0], [0, 0.5, 0, 0]])
def test_the_yardstick_of_beat_keeps_kims_guarantee(means):
    chosen, _ = compare_with_standard(np.array(means), 0.5, 0.05, 2000, np.random.default_rng(1))
    assert 0.95 <= np.mean(chosen == np.argmax(means)) < 0.995
