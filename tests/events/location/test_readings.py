"""Onsets, peaks and clipping, as one channel gives them."""

import numpy as np
import obspy
import pandas
import pytest
from hypothesis import given
from hypothesis import strategies as st

import faintwave
from faintwave.base.times import ALL_TIME
from faintwave.data.waveforms.response import Response
from faintwave.events.catalog.readings import READING
from faintwave.events.location.size.gutenberg_richter import magnitude_frequency
from faintwave.events.picking import amplitudes
from faintwave.events.picking.timing import time_onsets
from testbed.earthquakes import GEOPHONE, WOOD_ANDERSON, half_swing, through
from tests.synthetic import pulse

AFTER_S = np.arange(3000) / 100 - 10


def measured(samples, response=None):
    rows = np.zeros(1, READING)
    amplitudes.measure(rows, samples, np.array([1000]), np.array([1600]), 100.0, response)
    return rows[0]


@pytest.mark.parametrize("step", [3, 10, 100])
def test_an_onsets_uncertainty_holds_its_error(step):
    rng, errors = np.random.default_rng(step), []
    for _ in range(200):
        samples = rng.standard_normal(400) * np.where(
            np.arange(400) < 200, 1, step * np.exp(-(np.arange(400) - 200) / 40)
        )
        found = time_onsets(samples, np.array([200 + rng.integers(-8, 9)]), (1, 1e6), 50.0, 1.0)
        errors.append(abs(found.positions[0] - 200) / 50 / found.uncertainties_s[0])
    assert np.mean(np.array(errors) <= 2) >= 0.9


@pytest.mark.slow
def test_real_onsets_are_where_analysts_put_them(real_data):
    truth = pandas.read_csv(real_data / "ncedc-picks" / "picks.csv", parse_dates=["time"])
    picks = faintwave.detect(real_data / "ncedc-picks" / "*.mseed").picks()
    apart_s = abs(picks.time.astype("int64").to_numpy()[:, None] / 1e9 - [time.timestamp() for time in truth.time])
    assert np.mean(apart_s.min(axis=0) < 0.1) > 0.85
    assert picks.uncertainty_s.between(0.005, 1).all()


@pytest.mark.parametrize("frequency_hz", [1.2, 3, 12])
def test_the_wood_anderson_peak_is_obspys(frequency_hz):
    geophone = Response(ALL_TIME, 4e8, tuple(GEOPHONE["zeros"]), tuple(GEOPHONE["poles"]))
    motion = np.gradient(1e-5 * pulse(AFTER_S / 3, 3 * frequency_hz))
    row = measured(4e8 * through(motion, **GEOPHONE), geophone)
    expected = obspy.Trace(motion, {"sampling_rate": 100}).simulate(paz_simulate=WOOD_ANDERSON).data
    assert row["wood_anderson"] / abs(geophone.at(row["frequency_hz"])) == pytest.approx(half_swing(expected), rel=0.06)


def test_the_frequency_index_parts_long_period_from_brittle_events():
    low, high = (measured(np.sin(2 * np.pi * hz * AFTER_S) * np.exp(-((AFTER_S - 2) ** 2))) for hz in (1.7, 7))
    assert low["frequency_index"] < -2 < 2 < high["frequency_index"]
    flat = measured(np.where(np.arange(3000) == 1100, 1.0, 0))
    assert flat["frequency_index"] == pytest.approx(0, abs=0.02)


@pytest.mark.parametrize("step", [1, 5])
def test_the_bands_of_the_index_are_set_against_the_noise_before_the_onset(step):
    noises = np.random.default_rng(step).standard_normal((100, 3000))
    rows = np.array([measured(noise * np.where(AFTER_S < -0.5, 1, step)) for noise in noises])
    assert (np.median(rows["low_snr"]), np.median(rows["high_snr"])) == pytest.approx((step, step), rel=0.1)


@given(st.integers(0, 10**6), st.floats(1.5, 10))
def test_clipping_is_told_from_a_large_wave(seed, frequency_hz):
    rng = np.random.default_rng(seed)
    wave = 5000 * pulse(AFTER_S / 4, 4 * frequency_hz) + 30 * rng.standard_normal(3000)
    assert not measured(np.rint(wave))["is_clipped"]
    assert measured(np.rint(wave).clip(-2048, 2047))["is_clipped"]
    assert measured(np.rint(1000 * np.tanh(wave / 1000)))["is_clipped"]


@pytest.mark.parametrize("b_value", [0.8, 1.6])
def test_the_b_value_of_an_incomplete_catalog(b_value):
    rng = np.random.default_rng(0)
    magnitudes = rng.exponential(1 / (b_value * np.log(10)), 100_000) - 1
    found = magnitude_frequency(magnitudes[magnitudes > rng.normal(-0.3, 0.1, len(magnitudes))])
    assert found.b_value == pytest.approx(b_value, abs=max(0.03, 3 * found.b_error))
    assert -0.3 <= found.complete_from <= 0.1
    assert magnitude_frequency(magnitudes[:30]).b_value is None
