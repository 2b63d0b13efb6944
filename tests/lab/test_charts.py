import math

import pytest

from app.lab.report.charts import Axis


@pytest.mark.parametrize("value", [0.3, 0.44528541917388176, -7.1, 1e60])
def test_values_that_differ_only_by_rounding_get_the_axis_of_one_value(value):
    axis = Axis([value, math.nextafter(value, math.inf)], log=False, length=100)
    assert axis.ticks == Axis([value], log=False, length=100).ticks
    assert [axis.at(axis.ticks[0]), axis.at(axis.ticks[-1])] == [0, 100]
