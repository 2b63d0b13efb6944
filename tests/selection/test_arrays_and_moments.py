import statistics

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from app.selection.arrays import level_up, round_shares
from app.selection.moments import Moments, Summary

small = st.integers(0, 30)


@given(st.lists(st.tuples(st.lists(st.tuples(small, small), min_size=4, max_size=4), small), min_size=1, max_size=3))
def test_level_up_equals_handing_out_one_at_a_time(rows):
    expected = []
    for systems, count in rows:
        given_ = [0] * 4
        for _ in range(count):
            if open_ := [(have + given_[i], i) for i, (have, top) in enumerate(systems) if have + given_[i] < top]:
                given_[min(open_)[1]] += 1
        expected.append(given_)
    pairs = np.array([systems for systems, _ in rows])
    assert level_up(pairs[..., 0], pairs[..., 1], np.array([count for _, count in rows])).tolist() == expected


@given(st.lists(st.integers(0, 100), min_size=1, max_size=8).filter(any), st.integers(1, 1000))
def test_rounded_shares_keep_the_total_and_stay_within_one(weights, count):
    shares = np.array([weights]) * count / sum(weights)
    rounded = round_shares(shares, np.array([count]))
    assert rounded.sum() == count
    assert (np.abs(rounded - shares) < 1).all()


@given(st.lists(st.lists(st.floats(-1, 1), min_size=1, max_size=20), min_size=2, max_size=6), st.sampled_from([0, 1e9]))
def test_moments_match_exact_arithmetic_however_the_data_is_split(chunks, shift):
    moments, values = Moments.empty(1, 1, 1), [x + shift for chunk in chunks for x in chunk]
    for chunk in chunks:
        moments.add(np.array([[len(chunk)]]), np.array(chunk)[:, None] + shift)
    assert moments.mean.item() == pytest.approx(statistics.mean(values), rel=1e-15, abs=1e-15)
    assert moments.variance.item() == pytest.approx(statistics.variance(values), rel=1e-11, abs=1e-28)


@given(st.permutations([0.1, 0.2, 0.3, 0.7, 1.1, -2.4, 0.0]))
def test_the_same_values_in_another_order_are_a_tie(shuffled):
    moments = Moments.empty(1, 2, 1)
    for pair in zip(sorted(shuffled), shuffled, strict=True):
        moments.add(np.ones((1, 2), np.int64), np.array(pair)[:, None])
    leader, gap = Summary.of(moments, np.ones((1, 2), bool)).lead()
    assert (leader.tolist(), gap.tolist()) == ([0], [[0, 0]])
