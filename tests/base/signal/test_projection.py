import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.lib.stride_tricks import sliding_window_view
from obspy.signal.cross_correlation import correlate_template

from faintwave.base.signal.arrays import orthonormal_rows
from faintwave.base.signal.projection import projected_fraction


def slowly(samples, basis):
    windows = sliding_window_view(samples, basis.shape[1])
    fraction = ((windows @ basis.T) ** 2).sum(axis=1) / (windows**2).sum(axis=1)
    return np.append(fraction, np.full(basis.shape[1] - 1, np.nan))


@given(st.integers(0, 999), st.integers(1, 7), st.sampled_from([8, 9, 62, 333, 1024, 1025, 1500]), st.integers(0, 3000))
def test_agrees_with_the_plain_formula(seed, dimension, length, extra):
    rng = np.random.default_rng(seed)
    samples, basis = (rng.standard_normal(length + extra), orthonormal_rows(rng.standard_normal((dimension, length))))
    samples[rng.integers(0, len(samples), seed % 3)] = np.nan
    np.testing.assert_allclose(projected_fraction(samples, basis), slowly(samples, basis), atol=2e-5)


def test_one_dimension_is_obspys_correlation_squared():
    rng = np.random.default_rng(0)
    samples, template = rng.standard_normal(5000), orthonormal_rows(rng.standard_normal((1, 62)))
    expected = correlate_template(samples, template[0], demean=False) ** 2
    np.testing.assert_allclose(projected_fraction(samples, template)[:-61], expected, atol=1e-5)


@pytest.mark.parametrize("length", [62, 1500])
@pytest.mark.parametrize("scale", [1e-30, 1, 1e30])
def test_neither_scale_nor_an_earlier_burst_matters(length, scale):
    rng = np.random.default_rng(1)
    samples, basis = rng.standard_normal(20_000), orthonormal_rows(rng.standard_normal((3, length)))
    expected = slowly(samples, basis)
    samples[100:200] *= 1e7
    np.testing.assert_allclose(projected_fraction(samples * scale, basis)[200:], expected[200:], atol=2e-5)


def test_a_record_shorter_than_the_window_has_no_values():
    assert np.isnan(projected_fraction(np.ones(5), np.eye(8)[:2])).all()
