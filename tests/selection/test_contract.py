"""What every registered procedure must do, under every stopping rule that it takes."""

import dataclasses
import math

import numpy as np
import pytest

from app.selection.procedures.registry import PROCEDURES
from app.selection.procedures.staged import Staged
from app.selection.specs import DefinitionError
from app.selection.state import Reason
from tests.cases import CASES, table, terms
from tests.helpers import make
from tests.selection.driver import absorb_all, outcome, run, through_storage

K = 4
DATA = table(1, [0.0, 0.6, 0.3, -0.5], loads=[-0.5, -1.0, 0.5, -0.5])

every_case = pytest.mark.parametrize(("name", "rule"), CASES)
every_staged = pytest.mark.parametrize("name", [name for name, kind in PROCEDURES.items() if issubclass(kind, Staged)])


def build(name, rule, k=K, scale=1.0, shift=0.0, **changes):
    return make(k, **terms(name, rule, k, scale, shift) | changes)


def check_verdict(procedure, state):
    assert all(np.isfinite(array).all() for array in state.dump().values())
    assert all(figure is None or math.isfinite(figure) for figure in dataclasses.astuple(procedure.evidence(state)))
    assert procedure.guarantee(Reason(state.reason[0])).statement
    sizes = {"best": [1], "subset": range(1, procedure.problem.k + 1), "estimates": [0]}
    assert procedure.chosen(state).sum() in sizes[procedure.returns]
    assert not np.isnan(procedure.forecast(state)).any()


@every_case
def test_a_clear_winner_is_chosen(name, rule):
    procedure = build(name, rule)
    state, _ = run(procedure, table(2, [-3, -3, 3, -3]))
    check_verdict(procedure, state)
    assert procedure.chosen(state)[0, 2] if procedure.returns != "estimates" else procedure.leader(state)[0] == 2


@every_case
@pytest.mark.parametrize("levels", [[0.1, 0.1, 0.1, 0.1], [-1, 0.3, 0.3, 0]], ids=["all equal", "two best"])
def test_it_ends_on_constants(name, rule, levels):
    procedure = build(name, rule)
    data = np.stack([np.repeat(np.array(levels)[:, None], 3000, axis=1), np.full((K, 3000), -1.0)], axis=2)
    state, _ = run(procedure, data, count=3)
    check_verdict(procedure, state)
    assert procedure.constant(state).all() == procedure.assumes_normal
    assert levels[procedure.leader(state)[0]] == max(levels)
    assert procedure.leader(state)[0] == np.argmax(levels) or name == "halving"  # It tosses a coin.
    assert state.tied[0] or procedure.returns != "best"


@every_case
@pytest.mark.parametrize("kind", ["same stream", "same mean", "coins", "constant against coin"])
def test_it_ends_on_ties(name, rule, kind):
    data = table(3, [0.0, 0.0, 0.0], length=20_000)
    if kind == "same stream":
        data[:] = data[0]
    elif kind == "coins":
        data[..., 0] = data[..., 0] > 0
    elif kind == "constant against coin":  # An exact tie after every second replication, beside a hopeless rival.
        data[0, :, 0], data[1, :, 0], data[2, :, 0] = 0, np.resize([0, 1, -1, 1, -1], 20_000), data[2, :, 0] - 3
    procedure = build(name, rule, k=3)
    check_verdict(procedure, run(procedure, data, count=6)[0])


@every_case
@pytest.mark.parametrize("count", [1, 16])
def test_it_keeps_the_budget(name, rule, count):
    budget = int(build(name, rule).first_stage().sum()) + 7
    procedure = build(name, rule, budget=budget)
    state, handed_out = run(procedure, table(4, [0.0] * K, loads=[0.0] * K), count=count)
    assert state.n.sum() <= handed_out.sum() <= budget
    if state.reason[0] == Reason.BUDGET_SPENT:
        assert state.n.sum() == budget
        assert procedure.guarantee(Reason.BUDGET_SPENT).kind == "none"


@every_case
def test_it_uses_no_more_than_the_budget_of_results_that_it_never_asked_for(name, rule):
    budget = int(build(name, rule).first_stage().sum()) + 7
    procedure = build(name, rule, budget=budget)
    state = procedure.start(np.array([7]))
    for ready in ([3000, 0, 0, 0], [3000] * K):
        absorb_all(procedure, state, [DATA], np.array([ready]))
    assert not state.running[0]
    assert state.n.sum() <= budget
    assert (state.n >= procedure.first_stage()).all()


@every_case
def test_a_budget_below_the_first_stage_is_refused(name, rule):
    with pytest.raises(DefinitionError) as refusal:
        build(name, rule, budget=K - 1)
    assert refusal.value.field == "budget"


@every_case
def test_it_survives_dump_and_load_at_every_step(name, rule):
    procedure = build(name, rule)
    plain, stored = (run(procedure, DATA, count=2, between=between)[0] for between in (lambda s: s, through_storage))
    assert plain.dump().keys() == stored.dump().keys()
    for key, array in plain.dump().items():
        np.testing.assert_array_equal(stored.dump()[key], array, strict=True)


@every_case
@pytest.mark.parametrize(
    ("scale", "shift"),
    [(1, 1e9), (1000, 0), (1e-6, 0), (-1, 0), (1e90, 0), (1e-90, 0)],
    ids=["shift", "larger", "smaller", "flipped", "huge", "tiny"],
)
def test_it_is_unmoved_by_a_shift_a_unit_or_a_flipped_goal(name, rule, scale, shift):
    plain, moved = build(name, rule), build(name, rule, scale=scale, shift=shift)
    expected = outcome(plain, run(plain, DATA, count=2)[0])
    assert outcome(moved, run(moved, DATA * scale + shift, count=2)[0]) == expected


@every_case
def test_a_run_in_a_batch_goes_as_it_does_alone(name, rule):
    procedure = build(name, rule)
    tables = [table(seed, [0.0, 0.6, 0.3, -0.5], loads=[-0.5, -1.0, 0.5, 0.0]) for seed in range(4)]
    together = outcome(procedure, run(procedure, *tables, count=3)[0])
    for row, data in enumerate(tables):
        assert outcome(procedure, run(procedure, data, count=3)[0]) == tuple([part[row]] for part in together)


@every_case
@pytest.mark.parametrize("entered", [[True, False, True, True], [False, False, False, True]])
def test_a_withdrawn_system_is_neither_sampled_nor_chosen(name, rule, entered):
    procedure, entered = build(name, rule), np.array([entered])
    state, handed_out = run(procedure, DATA, count=3, entered=entered)
    check_verdict(procedure, state)
    assert not handed_out[~entered].any()
    assert not procedure.chosen(state)[~entered].any()


@every_staged
@pytest.mark.parametrize("spare", [None, 25, 150, 2500])
def test_working_ahead_changes_nothing_with_or_without_a_budget(name, spare):
    budget = spare and int(build(name, None).first_stage().sum()) + spare
    procedure = build(name, None, **{"budget": budget} if budget else {})
    for seed in range(2):
        data = table(seed, [0.0, 0.6, 0.3, -0.5], loads=[-0.5, -1.0, 0.5, 0.0])
        state, handed_out = run(procedure, data, count=37)
        assert outcome(procedure, state) == outcome(procedure, run(procedure, data)[0])
        assert handed_out.sum() <= (budget or np.inf)
