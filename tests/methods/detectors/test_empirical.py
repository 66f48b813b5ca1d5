import numpy as np
import obspy
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

import faintwave
from faintwave.base.signal.autoregression import best_models
from faintwave.data.metadata.picks import read_picks
from faintwave.evaluation.scoring import score
from faintwave.evaluation.simulation import backgrounds
from faintwave.evaluation.simulation.scenarios import simulate
from faintwave.methods.detectors.empirical.published import sliding_pearson
from testbed.arma_records import counts


def seconds(samples, **settings):
    return faintwave.detect(samples, rate=100, method="empirical", **settings).to_pandas().time.astype("int64") / 1e9


@given(st.integers(0, 99), st.integers(4, 12), st.integers(5, 40), st.integers(0, 1))
def test_the_sliding_statistics_are_pearsons(seed, bins, length, dropped):
    rng = np.random.default_rng(seed)
    samples, expected = rng.normal(0, 1.5, 150).astype(np.float32), length * rng.dirichlet(np.full(bins, 5))
    samples[70] = np.nan
    first, second = np.empty((2, 150), np.float32)
    sliding_pearson(samples, -2.0, bins / 4, expected, dropped, length, first, second)
    for end in range(150):
        window = samples[max(0, end + 1 - length) : end + 1]
        if len(window) < length or np.isnan(window).any():
            assert np.isnan([first[end], second[end]]).all()
        else:
            terms = (np.histogram(window.clip(-2, 2), bins, (-2, 2))[0] - expected) ** 2 / expected
            assert [first[end], second[end]] == pytest.approx(
                [terms.sum(), terms[dropped : bins - dropped].sum()], abs=1e-3
            )


def test_aicc_finds_the_order_and_the_coefficients():
    blocks = signal.lfilter([1], [1, -1.2, 0.7, -0.3], np.random.default_rng(0).standard_normal((200, 600)))[:, 100:]
    models, orders = best_models(blocks, 10)
    assert np.mean(orders == 3) > 0.6
    assert orders.min() == 3
    assert np.median(models, axis=0) == pytest.approx([1.2, -0.7, 0.3, *[0] * 7], abs=0.015)


@pytest.mark.parametrize(("snr_db", "share"), [(0, 0.92), (2, 0.98)])
def test_experiment_one(snr_db, share):
    (_, published, default), (_, _, false), (events, _, _) = np.sum(
        [counts(snr_db, seed) for seed in range(10)], axis=0
    ).T
    assert default >= share * events
    assert false == 0
    assert published >= 0.75 * events


def test_the_published_form_matches_table_one_for_strong_events():
    true, false, events = np.sum([counts(10, seed, [{"published": True}]) for seed in range(10)], axis=(0, 1))
    assert true >= 0.96 * events
    assert false <= 0.1 * events


def test_the_published_form_is_near_table_one_at_0_db():
    true, false, events = np.sum([counts(0, seed, [{"published": True}]) for seed in range(16)], axis=(0, 1))
    assert true >= 0.8 * events
    assert false <= 0.2 * events


@pytest.mark.parametrize("method", ["empirical", "vineda"])
@pytest.mark.parametrize("kind", ["white", "coloured and drifting"])
def test_noise_gives_about_the_rate_that_was_asked(method, kind):
    rng, count = np.random.default_rng(4), 12 * 360_000
    noise = rng.uniform(-1, 1, count)
    if kind != "white":
        noise = signal.lfilter([1, 0.5], [1, -0.9, 0.4], noise) * np.exp(
            0.5 * backgrounds.wander(rng, count, 100, 3600)
        )
    assert (
        60 / 3
        < len(faintwave.detect(noise, rate=100, method=method, preset="infrasound", false_alarms="5/hour"))
        < 60 * 2
    )


def test_a_large_event_blinds_the_published_form_and_not_the_default():
    simulation = simulate("arma-gaussian", 3)
    samples, onsets_s = simulation.recordings[0].samples, [event.onset_s for event in simulation.events]
    samples[58_500:59_500] += 1e6 * np.random.default_rng(0).standard_normal(1000) * np.exp(-np.arange(1000) / 100)
    assert seconds(samples).tolist() == pytest.approx([*onsets_s, 585], abs=1)
    assert sum(abs(seconds(samples, published=True) - onset_s).min() < 1.25 for onset_s in onsets_s) < 4


@pytest.mark.parametrize("is_published", [False, True])
def test_a_record_of_45_seconds(is_published):
    simulation = simulate("arma-gaussian", snr=3)
    start = round(100 * simulation.events[2].onset_s) - 2500
    samples = simulation.recordings[0].samples[start : start + 4500]
    assert seconds(samples, published=is_published).tolist() == pytest.approx([25], abs=1.25)


@pytest.mark.parametrize("method", ["empirical", "auto"])
def test_real_p_waves(real_data, method):
    folder = real_data / "ncedc-picks"
    table = faintwave.detect(obspy.read(folder / "windows.mseed"), method=method).to_pandas()
    found = score(
        table.time.astype("int64").tolist(), [pick.time_ns for pick in read_picks(folder / "picks.csv")], 10**9
    )
    assert found.sensitivity >= 0.93
    assert found.false_positives < 40
