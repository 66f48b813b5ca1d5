import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from faintwave.data.waveforms.traces import Grid, GriddedTrace


@given(st.integers(0, 8), st.integers(-5, 25), st.integers(0, 20))
def test_a_cut_has_each_sample_at_its_place_on_the_grid(count, first, length):
    trace = GriddedTrace(Grid(1), 10, 10.0 + np.arange(count))
    expected = [place if 10 <= place < 10 + count else np.nan for place in range(first, first + length)]
    np.testing.assert_array_equal(trace.cut(first, length), expected)
