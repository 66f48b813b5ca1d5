import numpy as np
import obspy
from scipy.signal import resample_poly

from faintwave.data.waveforms.glitches import mend_glitches
from faintwave.data.waveforms.joining import Clock, JoinedTrace


def mended(samples, rate_hz=100.0):
    joined_trace = JoinedTrace(samples.astype(float), (Clock(0, 0, rate_hz),))
    return mend_glitches(joined_trace, 12), joined_trace.samples


def test_a_spike_is_bridged_and_a_blast_wave_keeps_its_edge():
    clean = np.random.default_rng(0).standard_normal(3000)
    times_s = np.arange(200) / 100
    clean[1000:1200] += 500 * (1 - times_s / 0.3) * np.exp(-times_s / 0.3)
    spiked = clean + 300 * (np.arange(3000) == 2000)
    faults, samples = mended(spiked)
    assert [fault.span.start_ns for fault in faults] == [19_990_000_000]
    assert np.flatnonzero(samples != clean).tolist() == [2000]
    assert abs(samples[2000]) < 3


def test_sharp_real_arrivals_are_left_alone(real_data):
    stream = obspy.read(real_data / "alpine-repeaters" / "2013*").select(station="GCSZ")
    assert len(stream) == 42
    assert not any(mended(trace.data)[0] for trace in stream)


def test_the_crest_of_a_short_pulse_is_no_dropout():
    for seed in range(40):
        samples, fine = np.random.default_rng(seed).standard_normal(3000), np.zeros(3000)
        fine[1000 + seed % 10 :][:100] = 30 * np.sin(np.pi * np.arange(100) / 100)
        samples[900:1200] += resample_poly(fine, 1, 10)
        assert not mended(samples)[0]
