"""The quick rows of `pickbest lab reproduce`."""

import pytest

from app.lab.reproduce import agk, branke, testbed, waeber
from app.lab.reproduce.bench import Bench
from app.lab.running.pools import Pool


def check(comparison, rows):
    assert [row[-1] for row in comparison.section.rows] == ["yes"] * rows, comparison.section.rows
    assert comparison.agrees


def test_testbed():
    check(next(testbed.reproduce(Bench(Pool(), effort=0.075), ["sc"])), 12)


def test_agk_table():
    check(next(agk.reproduce(Bench(Pool(), effort=0.4), agk.TABLES[:2])), 2)


def test_a_wrong_figure_disagrees():
    assert not next(agk.reproduce(Bench(Pool(), effort=0.02), [("mim", 5, 0, 520, 0.981)])).agrees


def test_waebers_averages():
    check(waeber.table_1(waeber.averages(Bench(Pool(), effort=0.1))), 24)


def test_kn_plus_plus_oversamples():
    comparison = branke.oversampling(Bench(Pool(), effort=0.05))
    assert [row[-1] for row in comparison.section.rows] == ["–", "–", "yes", "yes"]
    ((x, y),) = {(chart.x_label, chart.y_label.split(" on ")[0]) for chart in comparison.section.charts}
    assert (x, y) == ("α asked for", "1 − PCS")


@pytest.mark.parametrize("mean", [0.1, 0.9])
def test_the_variance_of_figure_7_is_that_of_beta_2_5(mean):
    a, b = waeber.weighting(mean).values()
    assert (a / (a + b), a * b / ((a + b) ** 2 * (a + b + 1))) == pytest.approx((mean, 0.0255), abs=2e-5)
