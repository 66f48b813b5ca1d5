import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import faintwave
from faintwave.data.waveforms.traces import Grid, GriddedTrace
from faintwave.methods.detectors.stalta import StaLta
from tests import synthetic


@given(st.integers(0, 99), st.integers(2, 20), st.integers(21, 80))
def test_the_published_ratio_is_equation_24(seed, short, long):
    samples = np.random.default_rng(seed).standard_normal(300)
    power = samples**2
    expected = [
        power[i - short : i].mean() / power[i - short - long : i - short].mean() for i in range(short + long, 301)
    ]
    ratio = StaLta(short, long, 5, published=True).statistic(GriddedTrace(Grid.at(50), 0, samples)).values
    assert np.isnan(ratio[: short + long - 1]).all()
    np.testing.assert_allclose(ratio[short + long - 1 :], expected, rtol=1e-5)


@pytest.mark.parametrize("method", ["auto", "stalta", "correlation", "subspace", "empirical"])
def test_every_method_times_each_event_at_its_onset(method):
    synthetic.assert_events(faintwave.detect(synthetic.trace(synthetic.samples()), method=method))


@pytest.mark.parametrize("method", ["stalta", "correlation", "subspace"])
def test_published_forms_find_every_event_and_let_noise_through_at_the_percentile(method):
    catalog = faintwave.detect(synthetic.trace(synthetic.samples()), method=method, published=True)
    distances = np.abs(synthetic.seconds(catalog)[:, None] - synthetic.ONSETS_S)
    assert distances.min(axis=0).max() < 0.2
    assert 1 <= (distances.min(axis=1) > 3).sum() <= 60  # Of 60 000 samples, one in 1000 passes, in clumps.


def test_a_ringing_event_is_one_event():
    times_s = np.arange(120_000) / 100
    values = synthetic.samples(onsets_s=[])
    onsets_s = np.arange(40.0, 1150, 60)
    for onset_s in onsets_s:
        after = np.maximum(times_s - onset_s, 0)
        values += 3000 * np.sin(2 * np.pi * 3 * after) * np.exp(-after / 1.5)
    synthetic.assert_events(faintwave.detect(synthetic.trace(values), learn={"length_s": 1.5}), onsets_s)


def test_tremor_that_hides_events_from_the_plain_statistic_does_not_hide_them_from_the_default():
    detectors = faintwave.learn(synthetic.trace(synthetic.samples()))
    tremor = 400 * np.sin(2 * np.pi * 1.3 * np.arange(120_000) / 100)
    stormy = synthetic.trace(synthetic.samples(seed=1, size=150) + tremor)
    synthetic.assert_events(faintwave.detect(stormy, detector=detectors))
    assert len(faintwave.detect(stormy, detector=detectors, subspace={"whiten": False})) < 10


def test_bursts_with_the_familys_spectrum_are_not_taken_for_it():
    rng = np.random.default_rng(2)
    times_s = np.arange(500) / 100
    shape = np.convolve(rng.standard_normal(500), synthetic.pulse(times_s[:150], 3))[:500] * np.exp(-times_s / 2)
    learning, bursts = synthetic.samples(onsets_s=[]), synthetic.samples(onsets_s=[], seed=1)
    for start in range(2000, 118_000, 4000):
        learning[start : start + 500] += 200 * shape
        bursts[start : start + 1000] += (
            100 * np.convolve(rng.standard_normal(1000), synthetic.pulse(times_s[:150], 3))[:1000]
        )
    detectors = faintwave.learn(synthetic.trace(learning), length=5)
    published = faintwave.detect(synthetic.trace(bursts), detector=detectors, published=True, false_alarms="1/day")
    assert len(published) > 15
    assert len(faintwave.detect(synthetic.trace(bursts), detector=detectors)) <= 1


@pytest.mark.parametrize("apart_s", [1.5, 2.0])
@pytest.mark.parametrize("size", [250, 3000])
def test_two_equal_pulses_a_template_apart_are_both_found(apart_s, size):
    detectors = faintwave.learn(synthetic.trace(synthetic.samples()))
    onsets_s = np.sort([*synthetic.ONSETS_S[:12], *(synthetic.ONSETS_S[:12:2] + apart_s)])
    catalog = faintwave.detect(synthetic.trace(synthetic.samples(onsets_s=onsets_s, size=size)), detector=detectors)
    synthetic.assert_events(catalog, onsets_s)


def test_a_huge_one_off_event_stays_beside_the_family():
    values = synthetic.samples()
    start = round(100 * synthetic.ONSETS_S[5]) + 70
    values[start : start + 400] += 1e5 * np.random.default_rng(1).standard_normal(400) * np.exp(-np.arange(400) / 80)
    table = faintwave.detect(synthetic.trace(values)).to_pandas()
    assert table.loc[table.amplitude.idxmax(), "method"] == "vineda"
    assert table.family.notna().sum() >= len(synthetic.ONSETS_S) - 1


def test_measures_are_those_of_the_event():
    times_s = np.arange(120_000) / 100
    values = synthetic.samples(onsets_s=[]) + 5000 * np.sin(2 * np.pi * 5 * times_s) * np.exp(-((times_s - 300) ** 2))
    (event,) = faintwave.detect(synthetic.trace(values), method="stalta").to_pandas().itertuples()
    assert event.amplitude == pytest.approx(5000, rel=0.02)
    assert event.frequency_hz == pytest.approx(5, abs=0.1)
    assert event.snr_db == pytest.approx(20 * np.log10(5000 * 0.94 / np.sqrt(2) / (30 * np.sqrt(9.2 / 50))), abs=0.5)
