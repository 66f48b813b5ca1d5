"""Simulated plane waves on an infrasound array, after the experiments of Averbuch et al. (2018).

The paper's array is I18DK. This one stands in for it: eight elements, about 1.5 km across. As in the paper, the noise
is uniform and white. S/N is a ratio of root mean squares from 1 to 5 Hz, on one element.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft

from faintwave.base.signal.arrays import FloatArray
from faintwave.data.waveforms.geometry import Projected
from faintwave.evaluation.simulation import backgrounds
from faintwave.evaluation.simulation.backgrounds import Random
from faintwave.evaluation.simulation.recording import NETWORK, SimulatedTrace, Simulation, TrueEvent

RATE_HZ, BAND, VELOCITY_M_S = 20.0, (1.0, 5.0), 340.0
POSITIONS_M = np.array(
    [(-20, 35), (135, 110), (-170, 160), (45, -190), (690, 310), (-260, 735), (-740, -330), (330, -720)], float
)
_COUNTS = 300.0  # The noise's root mean square in the band.
_CENTRE_HZ, _WIDTH_HZ = 2.5, 1.2
_PULSE_INTERVAL_S, _WINDOW_S = 20.0, 25.6


@dataclass(frozen=True, eq=False)
class Wave:
    """A plane wave to simulate. Its samples are those at the array's centre, in units of the noise RMS in the band."""

    name: str
    samples: FloatArray
    onset_s: float
    duration_s: float
    back_azimuth_deg: float
    velocity_m_s: float = VELOCITY_M_S


def noise_only(rng: Random, duration_s: float) -> Simulation:
    """Simulate the array with incoherent noise and no signal."""
    return on_array(rng, duration_s, [])


def long_signal(rng: Random, duration_s: float, snr: float) -> Simulation:
    """Simulate 700 s of continuous signal from a back azimuth of 90 degrees."""
    return on_array(rng, duration_s, [continuous(rng, duration_s, "long", 150, 700, 90, snr)])


def two_sources(rng: Random, duration_s: float, snr: float) -> Simulation:
    """Simulate 700 s of signal from 90 degrees, and at the same time one 6 dB weaker from 215 degrees."""
    strong, weak = ("strong", 150, 700, 90, snr), ("weak", 150, 700, 215, snr / 2)
    return on_array(rng, duration_s, [continuous(rng, duration_s, *strong), continuous(rng, duration_s, *weak)])


def repeating_pulses(rng: Random, duration_s: float, snr: float) -> Simulation:
    """Simulate ten Ricker pulses from 90 degrees, 20 s apart. S/N is that of a 25.6 s window with one pulse."""
    times_s = np.arange(round(duration_s * RATE_HZ)) / RATE_HZ
    samples = np.zeros(len(times_s))
    for centre_s in 210 + _PULSE_INTERVAL_S * np.arange(10):
        near = np.abs(times_s - centre_s) < 2
        phase = (np.pi * _CENTRE_HZ * (times_s[near] - centre_s)) ** 2
        samples[near] = (1 - 2 * phase) * np.exp(-phase)
    samples *= snr * np.sqrt(10 * _WINDOW_S * RATE_HZ / (samples @ samples))
    return on_array(rng, duration_s, [Wave("pulses", samples, 209.6, 9 * _PULSE_INTERVAL_S + 0.8, 90)])


def continuous(
    rng: Random, record_s: float, name: str, onset_s: float, duration_s: float, azimuth_deg: float, snr: float
) -> Wave:
    """A plane wave of random signal from 1 to 5 Hz, lasting `duration_s` within a recording of `record_s` seconds."""

    def density(f: FloatArray) -> FloatArray:
        return np.asarray(np.exp(-(((f - _CENTRE_HZ) / _WIDTH_HZ) ** 2) / 2) * (f >= BAND[0]) * (f <= BAND[1]))

    count = round(record_s * RATE_HZ)
    envelope = np.interp(np.arange(count) / RATE_HZ - onset_s, [0, 1, duration_s - 1, duration_s], [0, snr, snr, 0])
    return Wave(name, envelope * backgrounds.shaped(rng, count, RATE_HZ, density), onset_s, duration_s, azimuth_deg)


def on_array(rng: Random, duration_s: float, waves: Sequence[Wave], positions: FloatArray = POSITIONS_M) -> Simulation:
    """Simulate these waves in uniform white noise, on elements at `positions` in metres east and north."""
    count = round(duration_s * RATE_HZ)
    half_range = np.sqrt(3 * RATE_HZ / 2 / (BAND[1] - BAND[0]))
    recordings = []
    for number, position in enumerate(positions, 1):
        samples = rng.uniform(-half_range, half_range, count)
        for wave in waves:
            samples += _samples_at(wave, position - positions.mean(axis=0))
        recordings.append(
            SimulatedTrace(f"{NETWORK}.AR{number:02}..BDF", RATE_HZ, _COUNTS * samples, Projected(*position))
        )
    channels = tuple(recording.channel for recording in recordings)
    events = [
        TrueEvent(w.onset_s, w.duration_s, channels, w.name, _COUNTS * float(abs(w.samples).max()), w.back_azimuth_deg)
        for w in waves
    ]
    return Simulation(recordings, events)


def _samples_at(wave: Wave, position: FloatArray) -> FloatArray:
    """The wave's samples at a position in metres east and north of the array's centre."""
    azimuth = np.radians(wave.back_azimuth_deg)
    lead_s = position @ [np.sin(azimuth), np.cos(azimuth)] / wave.velocity_m_s
    turns = np.exp(2j * np.pi * lead_s * fft.rfftfreq(len(wave.samples), 1 / RATE_HZ))
    return np.asarray(fft.irfft(fft.rfft(wave.samples) * turns, len(wave.samples)))
