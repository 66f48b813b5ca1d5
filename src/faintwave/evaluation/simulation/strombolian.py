"""Simulated Strombolian explosions on one infrasound sensor, after the hour at Etna in Sciotto and Montalto (2021)."""

from dataclasses import dataclass

import numpy as np

from faintwave.base.signal.arrays import FloatArray
from faintwave.evaluation.simulation import backgrounds
from faintwave.evaluation.simulation.backgrounds import Random
from faintwave.evaluation.simulation.recording import NETWORK, SimulatedTrace, Simulation, TrueEvent

CHANNEL, RATE_HZ = f"{NETWORK}.VOLC..HDF", 50.0
_BAND = (1.0, 10.0)
_EVENTS_PER_HOUR, _EVENTS_PER_EPISODE = 670, 35
_SECOND_VENT_SHARE = 0.12
_SHORTEST_INTERVAL_S, _MEAN_INTERVAL_S, _PULSE_S = 0.8, 1.9, 2.0
_COUNTS = 200.0  # The root mean square of the ambient noise in the band. Other sizes are relative to that.
_TREMOR, _GUSTS, _GUSTS_PER_HOUR = 8.0, 4.0, 14
_SLOPE = 7 / 3  # The noise spectrum falls with this power of frequency, as in turbulence.
_WEAKEST, _SIZE_EXPONENT = 3.3, 1.0


@dataclass(frozen=True)
class _Vent:
    """A volcanic vent that rings in two modes. The lower glides between two frequencies as the conduit changes."""

    name: str
    glide_hz: tuple[float, float]
    overtone: float
    rise_s: float
    polarity: int

    def pulse(self, rng: Random, times_s: FloatArray, drift: float) -> FloatArray:
        """The waveform of one explosion with a peak of 1, at these times since its onset.

        `drift`, from 0 to 1, says how far the frequency has glided.
        """
        frequency_hz = np.interp(drift, (0, 1), self.glide_hz) * rng.lognormal(0, 0.04)
        phase, rise = 2 * np.pi * frequency_hz * times_s, times_s / (self.rise_s * rng.lognormal(0, 0.15))
        overtone = rng.uniform(0.2, 1.0) * np.sin(self.overtone * phase + rng.normal(0, 0.9))
        pulse = (np.sin(phase) + overtone) * rise**1.5 * np.exp(-1.5 * rise)
        return np.asarray(self.polarity * pulse / np.abs(pulse).max())


VENTS = (_Vent("main", (4.6, 5.4), 1.6, 0.2, 1), _Vent("second", (3.5, 3.3), 2.0, 0.26, -1))


def strombolian(rng: Random, duration_s: float) -> Simulation:
    """Simulate about 670 explosions an hour from two vents, in ambient noise, tremor and wind."""
    samples = background(rng, round(duration_s * RATE_HZ))
    events = []
    for onset_s, size in zip(*_explosions(rng, duration_s), strict=True):
        vent = VENTS[int(rng.random() < _SECOND_VENT_SHARE)]
        amplitude = float(_COUNTS * size)
        positions = np.arange(np.ceil(onset_s * RATE_HZ), (onset_s + _PULSE_S) * RATE_HZ).astype(int)
        samples[positions] += amplitude * vent.pulse(rng, positions / RATE_HZ - onset_s, _drift(onset_s))
        events.append(TrueEvent(float(onset_s), 5 * vent.rise_s, (CHANNEL,), vent.name, amplitude))
    return Simulation([SimulatedTrace(CHANNEL, RATE_HZ, samples)], events)


def background(rng: Random, count: int) -> FloatArray:
    """The noise in counts: red ambient noise, tremor at 0.6 Hz that waxes and wanes, and gusts of wind."""
    ambient = backgrounds.red(rng, count, RATE_HZ, _SLOPE, _BAND)
    tremor = backgrounds.tremor(rng, count, RATE_HZ, 0.6, 0.2) * np.exp(
        0.1 * backgrounds.wander(rng, count, RATE_HZ, 600)
    )
    gusts = backgrounds.red(rng, count, RATE_HZ, _SLOPE, _BAND) * backgrounds.gust_envelope(
        rng, count, RATE_HZ, _GUSTS_PER_HOUR
    )
    return np.asarray(_COUNTS * (ambient + _TREMOR * tremor + _GUSTS * gusts))


def _explosions(rng: Random, duration_s: float) -> tuple[FloatArray, FloatArray]:
    """The explosions' onsets in seconds, and their peaks relative to the ambient noise.

    They come in episodes, within which they hide each other from a trigger as they did at Etna. The episodes' vigour
    follows a power law, and builds up and dies down within each.
    """
    count = round(_EVENTS_PER_HOUR * duration_s / 3600)
    first = rng.random(count) < 1 / _EVENTS_PER_EPISODE
    first[0] = True
    episode = np.cumsum(first) - 1
    waits_s = _SHORTEST_INTERVAL_S + rng.gamma(5, (_MEAN_INTERVAL_S - _SHORTEST_INTERVAL_S) / 5, count)
    pauses = rng.gamma(3, size=episode[-1] + 2)
    waits_s[first] += pauses[:-1] / pauses.sum() * (duration_s - _PULSE_S - waits_s.sum())
    ranks = (rng.permutation(episode[-1] + 1) + 0.5) / (episode[-1] + 1)
    vigour = ranks ** (-1 / _SIZE_EXPONENT)
    progress = (np.arange(count) - np.flatnonzero(first)[episode] + 0.5) / np.bincount(episode)[episode]
    return np.cumsum(waits_s), _WEAKEST * vigour[episode] ** np.sin(np.pi * progress) * rng.lognormal(0, 0.15, count)


def _drift(time_s: float) -> float:
    """How far the vents' frequencies have glided: from 0 to 1 in an hour, and back in the next."""
    return float(1 - np.cos(np.pi * time_s / 3600)) / 2
