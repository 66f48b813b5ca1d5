"""A simulation of four stations in a noisy caldera, after Campi Flegrei in Capuano et al."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from faintwave.base.signal.arrays import FloatArray
from faintwave.evaluation.simulation import backgrounds
from faintwave.evaluation.simulation.backgrounds import Random
from faintwave.evaluation.simulation.recording import NETWORK, SimulatedTrace, Simulation, TrueEvent

RATE_HZ, _HOUR = 100.0, 360_000
CHANNELS = [f"{NETWORK}.CF{number}..HHZ" for number in range(1, 5)]
_CULTURAL_HZ = ((2, 5), (8, 12), (8, 10), (15, 18))  # The paper's Table 1, one band by each station.
# Root mean squares in counts, but for the earthquakes' peak.
_MICROSEISM, _TREMOR, _CULTURAL, _EARTHQUAKE, _SENSOR = 4000.0, 400.0, 120.0, 150.0, 10.0
_PATH_TAPS = 48


def path_filters(rng: Random, sources: int, stations: int = 4) -> FloatArray:
    """Random impulse responses of the paths, by source, station and tap: a direct arrival and a short coda."""
    filters = np.zeros((sources, stations, _PATH_TAPS))
    for taps in filters.reshape(-1, _PATH_TAPS):
        first = rng.integers(0, _PATH_TAPS // 2)
        taps[first:] = 0.06 * rng.standard_normal(_PATH_TAPS - first) * np.exp(-np.arange(_PATH_TAPS - first) / 6)
        taps[first] = rng.uniform(0.5, 1) * rng.choice([-1, 1])
    return filters


def earthquakes(rng: Random, count: int, onsets: list[int]) -> tuple[FloatArray, list[float]]:
    """A source trace with an earthquake at each of the sample indices `onsets`, and each event's peak in counts.

    Their velocity spectra peak at corner frequencies of 14 +- 2 Hz.
    """
    samples, peaks, times_s = np.zeros(count), [], np.arange(300) / RATE_HZ
    for onset in onsets:
        corner_hz, peak = rng.normal(14, 2), _EARTHQUAKE * rng.lognormal(0, 0.5)
        noise = backgrounds.shaped(rng, 300, RATE_HZ, lambda f, c=corner_hz: (f / c / (1 + (f / c) ** 2)) ** 6)  # type: ignore[misc]
        event = noise * np.exp(-times_s / 0.5)
        samples[onset : onset + 300] += peak * event / abs(event).max()
        peaks.append(peak)
    return samples, peaks


def hours(rng: Random, in_swarm: list[bool]) -> Iterator[tuple[FloatArray, list[TrueEvent]]]:
    """Yield the stations' samples and the earthquakes for each hour, starting at midnight.

    `in_swarm` says which hours may have earthquakes. Going hour by hour lets weeks fit in little memory.
    """
    from scipy import signal  # It takes a second, and the demo imports this module.

    paths = path_filters(rng, 3 + len(_CULTURAL_HZ))
    paths[3:] *= (0.1 + 0.9 * np.eye(4))[:, :, None]  # Cultural noise is local.
    # Recursive filters carry each steady source, and each path, from one hour into the next.
    shapes = [signal.butter(4, band, "bandpass", fs=RATE_HZ, output="sos") for band in ((0.24, 0.37), (0.72, 0.88))]
    shapes += [signal.butter(4, band, "bandpass", fs=RATE_HZ, output="sos") for band in _CULTURAL_HZ]
    gains = [1 / np.linalg.norm(signal.sosfilt(shape, signal.unit_impulse(20_000))) for shape in shapes]
    states, echoes = [np.zeros((len(shape), 2)) for shape in shapes], np.zeros((4, _PATH_TAPS - 1))
    for hour, is_swarm in enumerate(in_swarm):
        daytime = np.interp((hour + np.arange(_HOUR) / _HOUR) % 24, [6, 8, 18, 20], [0.05, 1, 1, 0.05])
        sources = []
        for i, shape in enumerate(shapes):
            size = (
                (_MICROSEISM, _TREMOR)[i]
                if i < 2
                else _CULTURAL * daytime * np.exp(0.5 * backgrounds.wander(rng, _HOUR, RATE_HZ, 40))
            )
            samples, states[i] = signal.sosfilt(shape, size * gains[i] * rng.standard_normal(_HOUR), zi=states[i])
            sources.append(samples)
        count = rng.poisson(12) if is_swarm and rng.random() < 0.7 else 0
        onsets = sorted(
            (1000 * rng.choice(np.arange(1, 358, 2), count, replace=False) + rng.integers(0, 1000, count)).tolist()
        )
        quakes, peaks = earthquakes(rng, _HOUR, onsets)
        sources.insert(2, quakes)
        mixed: Any = sum(
            signal.oaconvolve(source[None], taps, axes=1) for source, taps in zip(sources, paths, strict=True)
        )
        mixed[:, : _PATH_TAPS - 1] += echoes
        echoes = mixed[:, _HOUR:]
        events = [
            TrueEvent(3600 * hour + onset / RATE_HZ, 2.0, tuple(CHANNELS), "VT", peak)
            for onset, peak in zip(onsets, peaks, strict=True)
        ]
        yield mixed[:, :_HOUR] + _SENSOR * rng.standard_normal((4, _HOUR)), events


def caldera(rng: Random, duration_s: float, swarm: tuple[float, float] = (0.5, 1.0)) -> Simulation:
    """Simulate four stations with microseism, tremor, daytime cultural noise and a swarm of small earthquakes.

    `swarm` gives the swarm's start and end as fractions of the recording: by default its second half.
    """
    count = int(np.ceil(duration_s / 3600))
    samples, events = np.empty((4, count * _HOUR), np.float32), []
    for hour, (rows, own) in enumerate(hours(rng, [swarm[0] <= (h + 0.5) / count < swarm[1] for h in range(count)])):
        samples[:, hour * _HOUR : (hour + 1) * _HOUR] = rows
        events += [event for event in own if event.onset_s < duration_s - 3]
    length = round(duration_s * RATE_HZ)
    return Simulation(
        [SimulatedTrace(name, RATE_HZ, row[:length]) for name, row in zip(CHANNELS, samples, strict=True)], events
    )


def quiet_caldera(rng: Random, duration_s: float) -> Simulation:
    """Simulate the caldera's noise and tremor, with no earthquakes."""
    return caldera(rng, duration_s, (1, 1))
