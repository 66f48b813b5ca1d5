"""Simulated pulses from two vents, which sometimes fire together, on a small infrasound array."""

import numpy as np

from faintwave.base.signal.arrays import FloatArray
from faintwave.data.waveforms.geometry import Projected
from faintwave.evaluation.simulation import backgrounds
from faintwave.evaluation.simulation.backgrounds import Random
from faintwave.evaluation.simulation.recording import NETWORK, SimulatedTrace, Simulation, TrueEvent
from faintwave.evaluation.simulation.strombolian import RingingVent

RATE_HZ, BAND, SOUND_M_S = 50.0, (1.0, 5.0), 340.0
POSITIONS_M = np.array([(0, 5), (75, 40), (-30, 80), (-70, -45), (35, -75)], float)
AZIMUTHS_DEG = {"north": 70.0, "south": 110.0}
_VENTS = (RingingVent("north", (2.6, 2.8), 1.5, 0.2, 1), RingingVent("south", (1.9, 1.8), 1.8, 0.26, 1))
_COUNTS, _SLOPE, _PULSE_S = 200.0, 1.5, 2.0
_INTERVAL_S, _FOLLOWS_S = 25.0, (0.5, 4.0)


def two_vents(rng: Random, duration_s: float, snr: float, positions: FloatArray = POSITIONS_M) -> Simulation:
    """Simulate a pulse about every 25 s, of which every other is followed by a second one within 0.5 to 4 s.

    Each is from either vent. Their peaks lie from half to twice `snr`, in units of one element's noise from 1 to 5 Hz.
    """
    count, positions = round(duration_s * RATE_HZ), positions - positions.mean(axis=0)
    samples = np.array([backgrounds.red(rng, count, RATE_HZ, _SLOPE, BAND) for _ in positions])
    channels = tuple(f"{NETWORK}.VA{number:02}..HDF" for number in range(1, len(positions) + 1))
    firsts_s = np.arange(_INTERVAL_S / 2, duration_s - _INTERVAL_S / 3, _INTERVAL_S)
    firsts_s += rng.uniform(-0.2, 0.1, len(firsts_s)) * _INTERVAL_S
    events = []
    for onset_s in np.sort([*firsts_s, *(firsts_s[::2] + rng.uniform(*_FOLLOWS_S, len(firsts_s[::2])))]):
        vent, peak = _VENTS[rng.integers(len(_VENTS))], snr * 2 ** rng.uniform(-1, 1)
        azimuth, shape = np.radians(AZIMUTHS_DEG[vent.name]), rng.integers(2**32)
        for row, lead_s in zip(samples, positions @ [np.sin(azimuth), np.cos(azimuth)] / SOUND_M_S, strict=True):
            places = np.arange(np.ceil((onset_s - lead_s) * RATE_HZ), (onset_s - lead_s + _PULSE_S) * RATE_HZ)
            times_s, places = places / RATE_HZ - onset_s + lead_s, places[places < count].astype(int)
            row[places] += peak * vent.pulse(np.random.default_rng(shape), times_s, onset_s / duration_s)[: len(places)]
        figures = vent.name, _COUNTS * peak, AZIMUTHS_DEG[vent.name]
        events.append(TrueEvent(float(onset_s), 5 * vent.rise_s, channels, *figures))
    rows = zip(channels, samples, positions.tolist(), strict=True)
    return Simulation([SimulatedTrace(name, RATE_HZ, _COUNTS * row, Projected(*at)) for name, row, at in rows], events)
