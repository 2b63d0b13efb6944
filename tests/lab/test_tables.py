"""The problem that resamples real results."""

import numpy as np
import pytest
from pydantic import ValidationError

from app.lab.testbed.problems import Posterior
from app.lab.testbed.tables import Table
from app.selection.specs import DefinitionError
from tests.helpers import measure

VALUES = [[1, 2, 4, 9], [11, 12, 14, 19]]


def draw(problem, shared, count=4000):
    rng, counts = np.random.default_rng(1), np.full((1, problem.systems), count)
    places = [0 * counts + 2**61] if shared else []
    return (
        problem.example(1, rng).draw(rng, np.array([0]), counts, *places).reshape(problem.systems, count, -1).round(9)
    )


@pytest.mark.parametrize("shared", [False, True])
def test_it_draws_the_tables_values_evenly_and_shared_ones_by_whole_replications(shared):
    load = {"name": "load", "max": 0, "tolerance": 1, "values": [[-x for x in row] for row in VALUES]}
    first, second = draw(Table(values=VALUES, constraints=[load], common_random_numbers=True), shared)
    values, counts = np.unique(first[:, 0], return_counts=True)
    assert (values.tolist(), counts.tolist()) == (VALUES[0], pytest.approx([1000] * 4, abs=110))
    assert (first[:, 0] == -first[:, 1]).all()
    assert np.mean(second[:, 0] - first[:, 0] == 10) == pytest.approx(1 if shared else 0.25, abs=0.03)
    assert abs(np.corrcoef(first[1:, 0], first[:-1, 0])[0, 1]) < 0.06


def test_a_short_system_goes_on_by_its_differences():
    first, second = draw(Table(values=[VALUES[0], [4, 5]], common_random_numbers=True), shared=True)
    assert (second - first == 3).all()


def test_shared_seeds_make_the_plausible_means_move_together():
    shaped_like = {"values": VALUES, "common_random_numbers": True}
    pilot = Posterior(n=[4, 4], means=[4, 14], variances=[12, 12], shaped_like=shaped_like)
    means = pilot.example(4000, np.random.default_rng(1)).means[..., 0]
    assert means[:, 1] - means[:, 0] == pytest.approx(10)
    assert means[:, 0].var() == pytest.approx(np.var(VALUES[0]) / 5, rel=0.1)  # Rubin (1981): over n + 1.


def test_what_does_not_fit_is_refused():
    with pytest.raises(ValidationError, match="a value for each"):
        Table(values=VALUES, constraints=[{"name": "y", "max": 0, "tolerance": 1, "values": [[1, 2], [1, 2]]}])
    proved = {"name": "auto", "delta": 1, "proved": True, "lower": 1, "upper": 18}
    for candidate, words in [({"common_random_numbers": True}, "only a table"), ({}, "needs bounded output")]:
        with pytest.raises(DefinitionError, match=words):
            measure([{"name": "table", "values": VALUES}], [{"procedure": proved, **candidate}], 2)
    assert (
        measure([{"name": "table", "values": VALUES}], [{"procedure": proved | {"upper": 19}}], 2).results[0].pcs == 1
    )
