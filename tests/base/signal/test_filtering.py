import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from obspy.signal.filter import bandpass
from scipy import signal

from faintwave.base.signal.arrays import unit_rows
from faintwave.base.signal.filters import pass_band
from faintwave.base.signal.resampling import interpolate
from faintwave.base.signal.whitening import colour_rows, whiten, whiten_rows
from faintwave.methods.thresholds.noise import Noise


def test_the_band_pass_is_obspys_once_that_has_settled():
    samples = np.random.default_rng(0).standard_normal(5000)
    np.testing.assert_allclose(pass_band(samples, (1, 10), 50)[1000:], bandpass(samples, 1, 10, 50)[1000:], atol=1e-9)


def test_an_offset_and_a_swell_do_not_ring_after_a_hole():
    times = np.arange(6000) / 50
    samples = np.random.default_rng(0).standard_normal(6000) + 300 * np.sin(2 * np.pi * 0.15 * times)
    samples[3000:3100] = np.nan
    samples[3100:] += 2e9
    filtered = pass_band(samples, (1, 10), 50)
    assert np.isnan(filtered[3000:3100]).all()
    assert np.nanmax(np.abs(filtered[3100:3400])) < 4 * np.nanstd(filtered[500:3000])


@given(st.floats(0, 1), st.sampled_from([0.4, 1.0, 1.5038, 2.0, 5.0]), st.floats(0.01, 0.39))
def test_interpolation_keeps_a_sine_where_it_was(first, step, cycles):
    frequency = cycles / max(step, 1)
    positions = first + step * np.arange(300)
    values = interpolate(np.sin(2 * np.pi * frequency * np.arange(2000)), first, step, 300)
    np.testing.assert_allclose(values[40:], np.sin(2 * np.pi * frequency * positions[40:]), atol=2e-3)


@pytest.mark.parametrize("frequency", [0.31, 0.4, 0.49])
def test_halving_the_rate_lets_nothing_alias(frequency):
    assert np.abs(interpolate(np.sin(2 * np.pi * frequency * np.arange(2000)), 0, 2, 900)[20:]).max() < 2e-4


def test_whitening_flattens_the_band_and_leaves_the_rest_out():
    red = signal.lfilter([1], [1, -0.98], np.random.default_rng(0).standard_normal(200_000))
    samples = pass_band(red, (1, 10), 50)[100:]
    whitened = whiten(samples, Noise.of(samples).whitening((1, 10), 50))
    frequencies, before = signal.welch(samples, 50)
    _, after = signal.welch(whitened[100:], 50)
    inside = (frequencies > 1.2) & (frequencies < 8)
    assert before[inside].max() / before[inside].min() > 20
    assert after[inside].max() / after[inside].min() < 2
    assert after[frequencies > 15].max() < 0.02 * after[inside].min()


def test_colouring_undoes_whitening():
    rows, taps = unit_rows(np.random.default_rng(0).standard_normal((3, 40))), np.array([1, -1.2, 0.5])
    np.testing.assert_allclose(colour_rows(whiten_rows(rows, taps), taps), rows, atol=1e-12)
