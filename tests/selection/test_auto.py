"""Version 1 of `auto`, and what both versions must do. Version 2 has `racing`."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from app.lab.reproduce import auto
from app.lab.reproduce.bench import Bench
from app.lab.running.pools import Pool
from app.selection.procedures.auto_rule import Margins, divide
from app.selection.state import Reason
from tests.cases import table
from tests.helpers import make, measure
from tests.selection.driver import absorb_all, run


def after(data, n, **parameters):
    procedure = make(len(data), {"name": "auto", "version": 1, **parameters})
    state = procedure.start(np.array([1]))
    absorb_all(procedure, state, [data], np.array([n]))
    return procedure, state


def test_the_margin_is_that_of_the_docs():
    """In plain arithmetic, with the whole mixture."""
    data, n, delta = np.exp(table(4, [0.5, 0.2, 0.1]) / 2), [40, 25, 12], 0.3
    x = [data[i, : n[i], 0] for i in range(3)]
    skew, b = np.average([stats.skew(values) for values in x], weights=n), int(np.argmax([v.mean() for v in x]))
    rows = []
    for j in set(range(3)) - {b}:
        gap, own, rival = x[b].mean() - x[j].mean(), x[b].var(ddof=1), x[j].var(ddof=1)
        larger = max(own, rival)
        own += (larger - own) / n[b]
        rival += (larger - rival) / n[j] + skew * math.sqrt(larger) * (gap + delta) * n[b] / (n[b] + n[j]) / 2
        noise = own / n[b] + rival / n[j]
        share = own / n[b] / noise
        nu = 1 / (share**2 / (n[b] - 1) + (1 - share) ** 2 / (n[j] - 1))
        z = math.sqrt(nu * math.log(1 + (gap + delta) ** 2 / noise / nu))
        error = (gap + delta) / z
        ratio = sum(stats.norm.pdf(z - 2**m * delta / error) / 2 ** (m + 1) for m in range(30)) / stats.norm.pdf(z)
        evidence = math.log(ratio) + 0.58 * z * math.sqrt((1 - share) / n[j])
        rows.append((j, evidence, share, math.exp(-((max(gap - delta, 0) / error) ** 2) / 2)))
    alike = max(sum(row[3] for row in rows), 1)
    assert skew > 0
    for j, evidence, share, _ in rows:
        expected = evidence - min(1, 1.5 * math.sqrt(share)) * math.log(alike) - 1.1 * math.log(19)
        assert after(data, n, delta=delta)[1].own["margin"][0, j] == pytest.approx(expected, abs=1e-3)


@given(st.lists(st.integers(0, 30), min_size=1, max_size=6))
def test_the_running_skewness_is_that_of_the_data(steps):
    data, procedure = (
        1e6 + np.exp(table(1, [0.0, 0.0])),
        make(2, {"name": "auto", "version": 1, "delta": 1e-3, "n0": 999}),
    )
    state = procedure.start(np.array([1]))
    for n in 3 + np.cumsum(steps):
        absorb_all(procedure, state, [data], np.array([[n, 3]]))
    expected = np.average([stats.skew(data[0, :n, 0]), stats.skew(data[1, :3, 0])], weights=[n, 3])
    assert procedure.skewness(state)[0] == pytest.approx(expected, abs=1e-6)


def test_a_first_stage_of_all_zeros_is_no_certainty():
    data = np.zeros((2, 3000, 1))
    data[1, 60::8] = 1
    procedure = make(2, {"name": "auto", "delta": 0.05})
    assert after(data, [50, 50], delta=0.05)[1].running[0]
    assert procedure.chosen(run(procedure, data, count=8)[0]).tolist() == [[False, True]]


rival = st.tuples(st.floats(-9, 3), st.floats(0.1, 500), st.floats(0.01, 100), st.integers(3, 300), st.integers(0, 40))


@given(st.lists(rival, min_size=1, max_size=6), st.integers(3, 900), st.integers(0, 200), st.booleans())
def test_a_batch_stays_within_its_bounds_and_never_stalls(rivals, leader, count, idle):
    margin, price, ratio, n, pending = (
        np.array([column]) for column in zip((0, 0, 0, leader, 0), *rivals, strict=True)
    )
    margin[0, 1], pending = -abs(margin[0, 1]) - 0.01, pending * (not idle)
    given = divide(Margins(margin, price, ratio), n > 0, n, pending, np.array([count]))
    assert (given >= 0).all()
    assert (given <= np.maximum(n - pending, 0)).all()
    assert bool(count and idle) <= given.sum() <= count
    assert not given[(margin >= 0) & (price > 0)].any()


def test_version_1_never_changes():
    """Sessions that are running must go on as they began, so this pins its own past output."""
    procedure, data = make(4, {"name": "auto", "delta": 0.3, "version": 1}), table(9, [0.0, 0.6, 0.3, -0.5])
    assert [run(procedure, data, count=count)[0].n[0].tolist() for count in (1, 16)] == [
        [11, 56, 47, 17],
        [11, 57, 46, 17],
    ]


def test_with_constraints_it_checks_feasibility_first():
    limit = {"name": "y", "max": 0, "tolerance": 0.5}
    procedure, phases = make(3, {"name": "auto", "version": 1, "delta": 0.2}, constraints=[limit]), []
    data = table(2, [0.0, 0.4, 9.0], loads=[-0.6, -0.6, 0.6])
    state, _ = run(procedure, data, between=lambda state: phases.append(procedure.phase(state)) or state)
    assert list(dict.fromkeys(phases)) == ["first_stage", "feasibility", "sampling"]
    assert (procedure.chosen(state).argmax(), procedure.feasible(state)[1].argmax()) == (1, 2)
    state, _ = run(procedure, table(2, [0.0] * 3, loads=[3.0] * 3))
    procedure.resume(state)
    assert (state.reason[0], procedure.chosen(state).any()) == (Reason.NO_FEASIBLE_SYSTEM, False)


def test_with_common_random_numbers_it_profits_from_them():
    data = table(1, [0.0, 0.2, 0.4]) / 10 + table(2, [0.0])
    alone, common = (make(3, {"name": "auto", "delta": 0.1}, common_random_numbers=c) for c in (False, True))
    assert 4 * run(common, data)[0].n.sum() < run(alone, data, count=20)[0].n.sum()


def test_it_keeps_its_promise_for_less_than_kn_plus_plus_also_with_many_workers():
    candidates = [
        {"procedure": procedure | {"delta": 0.5}, "workers": workers}
        for procedure, workers in [
            ({"name": "auto", "version": 1}, 1),
            ({"name": "kn++"}, 1),
            ({"name": "auto", "version": 1}, 8),
        ]
    ]
    ours, theirs, crowd = measure([{"name": "sc", "k": 10, "gap": 0.5}], candidates, 600, delta=0.5).results
    assert min(ours.pgs, crowd.pgs) >= 0.95 - 2 * math.sqrt(0.05 * 0.95 / 600)
    assert ours.samples < crowd.samples < 0.9 * theirs.samples


def test_it_keeps_its_promise_on_rare_events_where_kn_plus_plus_does_not():
    (row,) = auto.other_cells(Bench(Pool(), effort=0.1), auto.OTHER_CELLS[5:6]).section.rows
    assert (row[-1], float(row[4]) < 92) == ("yes", True), row
