"""Strombolian explosions on one infrasound sensor, after the hour at Etna in Sciotto and Montalto (2021)."""

from dataclasses import dataclass

import numpy as np

from faintwave.evaluation import backgrounds
from faintwave.evaluation.backgrounds import Random
from faintwave.evaluation.simulation import NETWORK, Recording, Simulation, TrueEvent
from faintwave.signal.arrays import FloatArray

CHANNEL, RATE_HZ = f"{NETWORK}.VOLC..HDF", 50.0
_BAND = (1.0, 10.0)
_EVENTS_PER_HOUR = 670
_SECOND_VENT_SHARE = 0.12
_SHORTEST_INTERVAL_S, _PULSE_S = 0.8, 2.0
_COUNTS = 200.0  # The root mean square of the ambient noise in the band. Other sizes are relative to that.
_TREMOR, _GUSTS, _GUSTS_PER_HOUR = 14.0, 4.0, 14
_WEAKEST, _STRONGEST, _SIZE_EXPONENT = 2.0, 150.0, 1.6


@dataclass(frozen=True)
class _Vent:
    """A vent rings in two modes. The lower glides between two frequencies as the conduit changes."""

    name: str
    glide_hz: tuple[float, float]
    overtone: float
    decay_s: float
    polarity: int

    def pulse(self, rng: Random, times_s: FloatArray, drift: float) -> FloatArray:
        """One explosion with a peak of 1, at times since its onset. `drift` goes from 0 to 1."""
        frequency_hz = np.interp(drift, (0, 1), self.glide_hz) * rng.lognormal(0, 0.05)
        decay_s = self.decay_s * rng.lognormal(0, 0.2)
        lower = np.sin(2 * np.pi * frequency_hz * times_s) * np.exp(-times_s / decay_s)
        upper = np.sin(2 * np.pi * self.overtone * frequency_hz * times_s + rng.normal(0, 0.5))
        pulse = (lower + rng.normal(0.4, 0.3) * upper * np.exp(-1.5 * times_s / decay_s)) * -np.expm1(
            -times_s / 0.05
        )
        return np.asarray(self.polarity * pulse / np.abs(pulse).max())


_VENTS = (_Vent("main", (4.2, 5.2), 1.7, 0.25, 1), _Vent("second", (3.0, 2.8), 2.6, 0.3, -1))


def strombolian(rng: Random, duration_s: float) -> Simulation:
    samples = background(rng, round(duration_s * RATE_HZ))
    events = []
    for onset_s in _onsets(rng, duration_s):
        vent = _VENTS[int(rng.random() < _SECOND_VENT_SHARE)]
        # Sizes follow a power law, as explosions' do.
        amplitude = _COUNTS * min(_STRONGEST, _WEAKEST * (1 + rng.pareto(_SIZE_EXPONENT)))
        positions = np.arange(np.ceil(onset_s * RATE_HZ), (onset_s + _PULSE_S) * RATE_HZ).astype(int)
        samples[positions] += amplitude * vent.pulse(rng, positions / RATE_HZ - onset_s, _drift(onset_s))
        events.append(TrueEvent(float(onset_s), 4 * vent.decay_s, CHANNEL, vent.name, amplitude))
    return Simulation([Recording(CHANNEL, RATE_HZ, samples)], events)


def background(rng: Random, count: int) -> FloatArray:
    """Red ambient noise, tremor at 0.6 Hz that waxes and wanes, and gusts of wind."""
    ambient = backgrounds.red(rng, count, RATE_HZ, 3.0, _BAND)
    tremor = backgrounds.tremor(rng, count, RATE_HZ, 0.6, 0.2) * np.exp(
        0.1 * backgrounds.wander(rng, count, RATE_HZ, 600)
    )
    gusts = backgrounds.red(rng, count, RATE_HZ, 7 / 3, _BAND) * backgrounds.gust_envelope(
        rng, count, RATE_HZ, _GUSTS_PER_HOUR
    )
    return _COUNTS * (ambient + _TREMOR * tremor + _GUSTS * gusts)


def _onsets(rng: Random, duration_s: float) -> FloatArray:
    """Irregular, and most frequent towards the end of each hour."""
    count = round(_EVENTS_PER_HOUR * duration_s / 3600)
    pace = 1 + 0.3 * np.sin(2 * np.pi * (np.arange(count + 1) / _EVENTS_PER_HOUR + 0.05))
    waits = rng.gamma(1.8, size=count + 1) * pace
    free_s = duration_s - 4 * _PULSE_S - count * _SHORTEST_INTERVAL_S
    return np.asarray(2 * _PULSE_S + np.cumsum(waits / waits.sum() * free_s + _SHORTEST_INTERVAL_S)[:-1])


def _drift(time_s: float) -> float:
    """From 0 to 1 in an hour, and back in the next."""
    return float(1 - np.cos(np.pi * time_s / 3600)) / 2
