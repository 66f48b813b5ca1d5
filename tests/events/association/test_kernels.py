"""The network stage's kernels and laws, against slow and obvious versions."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from faintwave.events.association import slides, stacking
from faintwave.events.catalog.onsets import ONSET
from faintwave.events.onsets import coherence, onset_function
from faintwave.events.onsets.own_noise import ExponentialTail
from faintwave.run.store.packed_columns import packed, unpacked


@given(st.integers(0, 99))
def test_the_filter_bank_is_butterworths(seed):
    samples, corners = np.random.default_rng(seed).standard_normal(600), np.array([0.02, 0.05, 0.2, 0.4])
    powers, sections = np.empty((3, 60), "f4"), onset_function._sections(corners)
    onset_function._filter_bank(samples.astype("f4"), np.arange(0, 601, 10), sections, powers)
    for band in range(3):
        filtered = signal.sosfilt(signal.butter(2, corners[band : band + 2], "bandpass", fs=1, output="sos"), samples)
        np.testing.assert_allclose(powers[band], (filtered**2).reshape(-1, 10).mean(axis=1), rtol=2e-3)


@given(st.integers(0, 99), st.integers(1, 30), st.integers(1, 30))
def test_sliding_means_leave_holes_out_and_forget_a_huge_value(seed, length, least):
    rng = np.random.default_rng(seed)
    row = np.where(rng.random(90) < 0.1, np.nan, rng.random(90))
    row[5] = 1e24
    windows = [row[max(0, i - length + 1) : i + 1] for i in range(90)]
    expected = [np.nanmean(w) if np.isfinite(w).sum() >= least else np.nan for w in windows]
    np.testing.assert_allclose(onset_function._means(row[None], length, least)[0], expected)


@given(st.integers(0, 99), st.integers(2, 6), st.integers(1, 5))
def test_the_best_sum_over_moveouts(seed, count, moveouts):
    rng = np.random.default_rng(seed)
    scores, delays = rng.integers(0, 60, (count, 2500)).astype(np.uint16), rng.integers(0, 30, (moveouts, count))
    length = 2500 - delays.max()
    sums = [sum(row[delay : delay + length] for row, delay in zip(scores, own, strict=True)) for own in delays]
    np.testing.assert_array_equal(stacking._best_sums(scores, delays), np.max(sums, axis=0))


@given(st.integers(0, 99))
def test_a_slide_rotates_scores_within_the_time_with_data(seed):
    rng = np.random.default_rng(seed)
    places = np.flatnonzero(rng.random(50) < 0.8)
    scores, out = rng.integers(1, 60, len(places)).astype(np.uint16), np.zeros((1, 50), np.uint16)
    slides._rotate(scores, places, np.array([7]), out)
    np.testing.assert_array_equal(out[0, places], np.roll(scores, -7))
    assert np.count_nonzero(out) == len(places)


def test_a_background_counts_where_it_can_and_never_claims_a_steeper_tail():
    background = slides.Background(-np.log(np.arange(1, 1001) / 2), days=2)  # exp(-strength) a day.
    assert background.per_day(-np.log(100)) == pytest.approx(100, rel=0.02)
    assert 1e-3 < background.per_day(-np.log(1e-3)) < 3e-3
    assert [background.per_day(background.threshold(rate)) for rate in (100, 0.1)] == pytest.approx(
        [100, 0.1], rel=0.02
    )


def test_an_exponential_tail_is_recovered_beside_a_few_events():
    heights = np.append(np.random.default_rng(0).exponential(0.5, 5000), [50] * 10)
    assert ExponentialTail.through(heights, 1.0, 500, 0.01).log_per_day(4.0) == pytest.approx(np.log(5000) - 8, abs=1)


def test_the_correlation_is_at_delays_that_close():
    wave = np.random.default_rng(0).standard_normal(60)
    windows = np.array([[np.pad(wave, (20 + lag, 20 - lag))] for lag in (0, 7, -4)])
    assert coherence._mean_correlations(np.fft.rfft(windows / np.linalg.norm(wave), 128), 128, 12) == pytest.approx(
        1, abs=1e-3
    )


def test_microphones_are_close_if_they_share_gusts_without_delay():
    rng = np.random.default_rng(0)
    gusts, other = np.repeat(rng.lognormal(0, 1, (2, 900)), 10, axis=1)
    powers = [each * rng.chisquare(3, 9000) for each in (gusts, other, gusts, np.roll(gusts, 30))]
    assert coherence.sharing_noise(powers) == [[0, 2], [1], [3]]


@given(st.integers(0, 40))
def test_onsets_come_back_from_the_store(count):
    rows = np.frombuffer(np.random.default_rng(count).bytes(count * ONSET.itemsize), ONSET)
    assert unpacked(packed(rows), rows.dtype).tobytes() == rows.tobytes()
