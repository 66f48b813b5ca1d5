import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from faintwave.base.signal.peaks import rise_point, window_peaks
from faintwave.base.signal.sliding import sliding_sum

values_with_holes = st.lists(st.sampled_from([0.0, 1, 2, 3, 4, 5, np.nan]), max_size=60).map(np.array)


@given(values_with_holes, st.integers(1, 12))
def test_sliding_sums_are_those_of_each_window(values, length):
    expected = [values[i : i + length].sum() for i in range(len(values) - length + 1)]
    np.testing.assert_array_equal(sliding_sum(values, length), expected)


@given(values_with_holes, st.integers(0, 4), st.integers(1, 8))
def test_a_peak_is_the_first_highest_value_within_reach(values, floor, reach):
    expected = [
        i
        for i, value in enumerate(values)
        if value > floor
        and not (values[max(0, i - reach) : i] >= value).any()
        and not (values[i : i + reach + 1] > value).any()
    ]
    assert window_peaks(values, floor, reach).tolist() == expected


@given(st.integers(0, 999), st.integers(30, 170))
def test_the_rise_point_finds_a_step_in_variance(seed, step):
    samples = np.random.default_rng(seed).standard_normal(200)
    samples[step:] *= 30
    assert abs(rise_point(samples**2) - step) <= 3
