import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from app.selection.evidence import Measure
from app.selection.moments import Summary
from app.selection.procedures.gains import Gains

_SYSTEM = st.tuples(
    st.sampled_from([3, 4, 10, 1000, 10**6]),
    st.sampled_from([0.0, 0.5, 1.0, 1e4]) | st.floats(-2, 2).map(lambda mean: round(mean, 2)),
    st.sampled_from([0.0, 1e-12, 1.0]) | st.floats(0.1, 9).map(lambda variance: round(variance, 1)),
    st.sampled_from([True, True, True, False]),
)


@settings(max_examples=300)
@given(
    st.lists(_SYSTEM, min_size=2, max_size=7).filter(lambda systems: any(system[3] for system in systems)),
    st.sampled_from([Measure("pcs"), Measure("pgs", 0.3), Measure("eoc")]),
    st.booleans(),
    st.integers(3, 70),
)
def test_a_session_gets_the_batch_that_the_lab_would(systems, measure, normal, count):
    """A lone run reads its turns from tables; two runs take them one by one."""

    def allocation(runs):
        summary = Summary(*(np.array([column] * runs) for column in zip(*systems, strict=True)))
        return Gains(summary, measure, normal, np.ones(runs, int)).hand_out(np.full(runs, count))[0].tolist()

    assert allocation(1) == allocation(2)
