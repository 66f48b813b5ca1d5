"""The kernels that work in lanes, against NumPy."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from faintwave.base.signal.fir import fir, strided_correlation
from faintwave.base.signal.lane_fft import lagged_products

SEEDS, COUNTS, WIDTHS = st.integers(0, 1000), st.integers(1, 2500), st.integers(1, 70)


@given(SEEDS, COUNTS, WIDTHS, st.floats(0, 1))
def test_fir_is_a_convolution(seed, count, width, share):
    rng, advance = np.random.default_rng(seed), round(share * (width - 1))
    samples, taps = rng.standard_normal(count), rng.standard_normal(width)
    expected = np.convolve(samples, taps)[advance : advance + count]
    np.testing.assert_allclose(fir(samples, taps, advance, beyond=0), expected, atol=1e-4)


@given(SEEDS, COUNTS, WIDTHS, st.integers(1, 5), st.sampled_from([0.0, 2e9]))
def test_a_strided_correlation_keeps_every_nth_value_even_on_a_large_offset(seed, count, width, step, offset):
    rng, out = np.random.default_rng(seed), np.empty(count)
    samples, taps = rng.standard_normal((count - 1) * step + width), rng.dirichlet(np.ones(width))
    strided_correlation(samples + offset, taps, step, out, keeps_level=bool(offset))
    np.testing.assert_allclose(out - offset, np.correlate(samples, taps)[::step], atol=1e-4)


@given(SEEDS, COUNTS, WIDTHS)
def test_lagged_products_are_an_autocorrelation(seed, count, lags):
    samples = np.random.default_rng(seed).standard_normal(count)
    expected = np.correlate(np.pad(samples, (0, lags - 1)), samples)
    np.testing.assert_allclose(lagged_products(samples, lags)[:lags], expected, atol=1e-5 * expected[0])
