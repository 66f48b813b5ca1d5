"""What a recorder does is no event, and what the ground does is not mended away."""

import numpy as np
import obspy
import pytest
from scipy import signal

import faintwave
from testbed import networks
from tests.synthetic import assert_events, counts, pulse, samples, seconds, trace

TIMES_S = np.arange(60_000) / 100


def noise():
    return samples(onsets_s=[], duration_s=600)


@pytest.mark.parametrize("name", ["XX.A..HHZ", "XX.A..HDF"])
@pytest.mark.parametrize("shape", [[1] * 7 + [0.4], [0.5] + [1] * 12 + [0.7, 0.3, 0.1], [1] * 30 + [0.6, 0.3]])
def test_a_dropout_that_returns_over_a_few_samples(name, shape):
    values = noise() + 900 * pulse(TIMES_S - 400)
    values[20_000:][: len(shape)] -= 2500 * np.array(shape)
    assert_events(faintwave.detect(trace(np.rint(values), name=name)), [400])


@pytest.mark.parametrize(
    ("band", "offset", "is_zero_phase"), [((0.5, 20), 9000, True), ((1, 10), -4000, False), ((2, 30), 0, True)]
)
def test_zero_fill_that_has_been_filtered(caplog, band, offset, is_zero_phase):
    caplog.set_level("INFO")
    values = noise() + offset + 900 * pulse(TIMES_S - 450)
    values[25_000:31_000] = 0
    sections = signal.butter(4, band, "bandpass", fs=100, output="sos")
    values = signal.sosfiltfilt(sections, values) if is_zero_phase else signal.sosfilt(sections, values - 0)[2000:]
    filtered = trace(values.astype(np.float32), offset_s=0 if is_zero_phase else 20)
    assert_events(faintwave.detect(filtered), [450], 0.3)
    assert "masked zero fill" in caplog.text


@pytest.mark.parametrize("size", [3e4, 1e5, 1e6])
def test_a_blast_that_clips_at_once_keeps_its_onset(size):
    after_s = np.maximum(TIMES_S - 200, 0)
    blast = size * (1 - np.exp(-after_s / 0.01)) * (1 - after_s / 0.3) * np.exp(-after_s / 0.2)
    catalog = faintwave.detect(trace(np.rint(noise() + blast).clip(-2048, 2047)))
    assert_events(catalog, [200], 0.05)
    assert "clipped" in catalog.to_pandas()["flags"][0]


@pytest.mark.parametrize("name", ["XX.A..HHZ", "XX.A..HDF"])
def test_a_step_in_gain_is_no_event_and_the_start_of_tremor_is(name):
    is_later = TIMES_S >= 300
    assert len(faintwave.detect(trace(noise() * np.where(is_later, 5, 1), name=name))) == 0
    tremor = signal.sosfilt(
        signal.butter(3, (2, 6), "bandpass", fs=100, output="sos"), samples(onsets_s=[], duration_s=600, seed=1)
    )
    catalog = faintwave.detect(trace(noise() + 12 * tremor * is_later, name=name), method="stalta")
    assert seconds(catalog)[0] == pytest.approx(300, abs=0.4)


def test_pulses_as_regular_as_a_clock_are_warned_of(caplog):
    faintwave.detect(trace(counts(onsets_s=np.arange(20, 580, 45), duration_s=600)))
    assert "F1 repeats every 45 s" in caplog.text


def test_kilohertz_data_are_told_which_flag_to_give(caplog):
    times_s, onsets_s = np.arange(400_000) / 4000, [20, 50, 80]
    values = np.random.default_rng(0).normal(0, 10, len(times_s)) + sum(
        300 * pulse(100 * (times_s - s)) for s in onsets_s
    )
    faintwave.detect(data := trace(values, 4000.0, name="XX.A..GPZ"))
    assert (
        "is sampled at 4000 Hz, and the default band is 1-400 Hz. For events of higher frequency, give --band"
        in caplog.text
    )
    assert_events(faintwave.detect(data, band=(200, 1000)), onsets_s, 0.01)


@pytest.mark.parametrize("method", ["auto", "stalta", "vineda", "empirical"])
def test_a_step_in_gain_and_a_dropout_in_real_noise_on_a_large_offset(real_data, method):
    own = obspy.read(real_data / "fournaise-day" / "YA.UV06*")[0]
    own = own.slice(own.stats.starttime + 18_000, own.stats.starttime + 18_600)
    own.data = own.data + 300 * own.data.std()
    own.data[40_000:40_005] *= [0, 0, 0, 0.4, 0.8]
    own.data[20_000:] *= 10
    times_s = networks.seconds(faintwave.detect(own, method=method).to_pandas()) - own.stats.starttime.timestamp
    assert not (abs(times_s[:, None] - (200, 400)) < 8).any()


def test_a_dropout_at_20_hz():
    values = np.random.default_rng(0).normal(9000, 10, 12_000)
    values[6000:6007] *= [0, 0, 0, 0, 0, 0.4, 0.8]
    assert len(faintwave.detect(trace(np.rint(values), 20.0, name="XX.A..BDF"), method="vineda")) == 0
