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
_PULSE_S = 2.0
_COUNTS = 200.0  # The root mean square of the ambient noise in the band. Other sizes are relative to that.
_GUSTS, _GUSTS_PER_HOUR = 4.0, 14
_SIZE_EXPONENT = 1.0


@dataclass(frozen=True)
class RingingVent:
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


VENTS = (RingingVent("main", (4.6, 5.4), 1.6, 0.2, 1), RingingVent("second", (3.5, 3.3), 2.0, 0.26, -1))


@dataclass(frozen=True)
class Eruption:
    """The vents, the rhythm and the noise of an eruption. Sizes are relative to the ambient noise in the band."""

    vents: tuple[RingingVent, RingingVent] = VENTS
    shortest_interval_s: float = 0.8
    mean_interval_s: float = 1.9
    """These two hold within an episode."""
    weakest: float = 3.3
    tremor: float = 8.0
    slope: float = 7 / 3
    """The noise spectrum falls with this power of frequency. The default is that of turbulence."""


STEADY = Eruption()
DRIFTING = Eruption(
    (RingingVent("main", (6.0, 4.0), 1.5, 0.2, 1), VENTS[1]), 0.5, 1.7, weakest=4.5, tremor=2.0, slope=1.0
)
"""As the paper describes its hour: the main vent's tone falls by a third, some pulses overlap, and a band-pass from
1 Hz removes the tremor."""


def strombolian(rng: Random, duration_s: float, eruption: Eruption = STEADY) -> Simulation:
    """Simulate about 670 explosions an hour from two vents, in ambient noise, tremor and wind."""
    samples = background(rng, round(duration_s * RATE_HZ), eruption)
    events = []
    for onset_s, size in zip(*_explosions(rng, duration_s, eruption), strict=True):
        vent = eruption.vents[int(rng.random() < _SECOND_VENT_SHARE)]
        amplitude = float(_COUNTS * size)
        positions = np.arange(np.ceil(onset_s * RATE_HZ), (onset_s + _PULSE_S) * RATE_HZ).astype(int)
        samples[positions] += amplitude * vent.pulse(rng, positions / RATE_HZ - onset_s, _drift(onset_s))
        events.append(TrueEvent(float(onset_s), 5 * vent.rise_s, (CHANNEL,), vent.name, amplitude))
    return Simulation([SimulatedTrace(CHANNEL, RATE_HZ, samples)], events)


def background(rng: Random, count: int, eruption: Eruption = STEADY) -> FloatArray:
    """The noise in counts: red ambient noise, tremor at 0.6 Hz that waxes and wanes, and gusts of wind."""
    ambient = backgrounds.red(rng, count, RATE_HZ, eruption.slope, _BAND)
    tremor = backgrounds.tremor(rng, count, RATE_HZ, 0.6, 0.2) * np.exp(
        0.1 * backgrounds.wander(rng, count, RATE_HZ, 600)
    )
    gusts = backgrounds.red(rng, count, RATE_HZ, eruption.slope, _BAND) * backgrounds.gust_envelope(
        rng, count, RATE_HZ, _GUSTS_PER_HOUR
    )
    return np.asarray(_COUNTS * (ambient + eruption.tremor * tremor + _GUSTS * gusts))


def _explosions(rng: Random, duration_s: float, eruption: Eruption) -> tuple[FloatArray, FloatArray]:
    """The explosions' onsets in seconds, and their peaks relative to the ambient noise.

    They come in episodes, within which they hide each other from a trigger as they did at Etna. The episodes' vigour
    follows a power law, and builds up and dies down within each.
    """
    count = round(_EVENTS_PER_HOUR * duration_s / 3600)
    first = rng.random(count) < 1 / _EVENTS_PER_EPISODE
    first[0] = True
    episode = np.cumsum(first) - 1
    shortest_s, mean_s = eruption.shortest_interval_s, eruption.mean_interval_s
    waits_s = shortest_s + rng.gamma(5, (mean_s - shortest_s) / 5, count)
    pauses = rng.gamma(3, size=episode[-1] + 2)
    waits_s[first] += pauses[:-1] / pauses.sum() * (duration_s - _PULSE_S - waits_s.sum())
    ranks = (rng.permutation(episode[-1] + 1) + 0.5) / (episode[-1] + 1)
    vigour = ranks ** (-1 / _SIZE_EXPONENT)
    progress = (np.arange(count) - np.flatnonzero(first)[episode] + 0.5) / np.bincount(episode)[episode]
    return np.cumsum(waits_s), eruption.weakest * vigour[episode] ** np.sin(np.pi * progress) * rng.lognormal(
        0, 0.15, count
    )


def _drift(time_s: float) -> float:
    """How far the vents' frequencies have glided: from 0 to 1 in an hour, and back in the next."""
    return float(1 - np.cos(np.pi * time_s / 3600)) / 2
