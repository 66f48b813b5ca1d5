"""Scenarios for detectors that have no templates, on one sensor at 100 Hz."""

import numpy as np

from faintwave.base.signal.arrays import FloatArray
from faintwave.evaluation.simulation import backgrounds
from faintwave.evaluation.simulation.backgrounds import Random
from faintwave.evaluation.simulation.recording import NETWORK, SimulatedTrace, Simulation, TrueEvent

RATE_HZ, _COUNTS = 100.0, 200.0
_SEISMIC, _INFRASOUND = f"{NETWORK}.ARMA..HHZ", f"{NETWORK}.EXPL..HDF"
# The empirical detector's paper gives neither its ARMA(2,2) coefficients nor its events' band and length.
# With these, weak events are harder for the published form than in its Table I.
_MOVING_AVERAGE, _AUTOREGRESSIVE = (1, 0.5, 0.3), (1, -0.9, 0.4)
_EVENT_CORNER_HZ, _EVENT_S, _EVENTS_PER_HOUR = 15.0, 4.0, 30
_BAND = (1.0, 3.0)


def arma_gaussian(rng: Random, duration_s: float, snr: float) -> Simulation:
    """Simulate 4 s events in Gaussian ARMA(2,2) noise: Experiment I of the empirical detector's paper.

    S/N is the root mean square of the whole event over that of the noise.
    """
    return _in_arma_noise(rng, rng.standard_normal(round(duration_s * RATE_HZ)), snr)


def arma_mixed(rng: Random, duration_s: float, snr: float) -> Simulation:
    """Simulate 4 s events in ARMA(2,2) noise whose driving samples are Gaussian or uniform, at even odds.

    The events and S/N are as in `arma_gaussian`.
    """
    count = round(duration_s * RATE_HZ)
    drive = np.where(rng.random(count) < 0.5, rng.standard_normal(count), rng.uniform(-(3**0.5), 3**0.5, count))
    return _in_arma_noise(rng, drive, snr)


def _in_arma_noise(rng: Random, drive: FloatArray, snr: float) -> Simulation:
    from scipy import signal  # It takes a second, and the demo imports this module.

    samples = signal.lfilter(_MOVING_AVERAGE, _AUTOREGRESSIVE, drive)
    samples *= _COUNTS / samples.std()
    length, events = round(_EVENT_S * RATE_HZ), []
    low_pass = signal.butter(4, _EVENT_CORNER_HZ, fs=RATE_HZ, output="sos")
    for onset_s in _onsets_s(rng, len(samples) / RATE_HZ, _EVENTS_PER_HOUR, 25):
        start = round(onset_s * RATE_HZ)
        event = signal.sosfilt(low_pass, rng.standard_normal(2 * length))[length:] * np.exp(
            -(np.linspace(0, 3, length) ** 2) / 2
        )
        event *= _COUNTS * snr / np.sqrt(np.mean(event**2))
        samples[start : start + length] += event
        events.append(TrueEvent(start / RATE_HZ, _EVENT_S, (_SEISMIC,), "", float(abs(event).max())))
    return Simulation([SimulatedTrace(_SEISMIC, RATE_HZ, samples)], events)


def explosions(rng: Random, duration_s: float) -> Simulation:
    """Simulate infrasound explosions among what misleads a trigger: gusts, emergent signals and spikes.

    The explosions are of 1 to 3 Hz and last 2 to 5 s.
    """
    count = round(duration_s * RATE_HZ)
    gusts = backgrounds.red(rng, count, RATE_HZ, 7 / 3, _BAND) * backgrounds.gust_envelope(rng, count, RATE_HZ, 40)
    samples = backgrounds.red(rng, count, RATE_HZ, 1.5, _BAND) + 4 * gusts + _emergent(rng, count)
    samples += 6 * backgrounds.tremor(rng, count, RATE_HZ, 0.2, 0.1)
    events = []
    for onset_s in _onsets_s(rng, duration_s, 60, 12):
        size, lasts_s = float(np.exp(rng.uniform(np.log(4), np.log(60)))), rng.uniform(2, 5)
        places = np.arange(np.ceil(onset_s * RATE_HZ), (onset_s + 2 * lasts_s) * RATE_HZ).astype(int)
        times_s = places / RATE_HZ - onset_s
        modes = np.sin(2 * np.pi * rng.uniform(1.2, 2.8, (2, 1)) * times_s).T @ [1, rng.uniform(0, 0.7)]
        pulse = modes * np.exp(-3 * times_s / lasts_s)
        samples[places] += size * pulse / abs(pulse).max()
        quality = 1 if size > 20 else 2 if size > 8 else 3
        events.append(TrueEvent(float(onset_s), lasts_s, (_INFRASOUND,), "", _COUNTS * size, quality=quality))
    for start in rng.integers(0, count, round(20 * duration_s / 3600)):
        samples[start : start + rng.choice([1, 1, 1, 2, 5, 30])] += rng.choice([-1, 1]) * 10 ** rng.uniform(1.3, 2.7)
    return Simulation([SimulatedTrace(_INFRASOUND, RATE_HZ, _COUNTS * samples)], events)


def _emergent(rng: Random, count: int) -> FloatArray:
    """Emergent signals in the explosions' band, ten an hour. Like a rockfall or degassing, each swells for 10-30 s."""
    envelope = np.zeros(count)
    for start in rng.integers(0, count, round(10 * count / RATE_HZ / 3600)):
        swell = rng.uniform(3, 12) * np.hanning(round(rng.uniform(20, 60) * RATE_HZ))[: count - start]
        envelope[start : start + len(swell)] += swell
    return envelope * backgrounds.tremor(rng, count, RATE_HZ, 2.0, 1.5)


def _onsets_s(rng: Random, duration_s: float, per_hour: float, apart_s: float) -> FloatArray:
    """Random onset times, at least `apart_s` seconds from each other and from the ends."""
    count = round(per_hour * duration_s / 3600)
    return np.asarray(
        np.sort(rng.uniform(0, duration_s - apart_s * (count + 1), count)) + apart_s * (1 + np.arange(count))
    )
