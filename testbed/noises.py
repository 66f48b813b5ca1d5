"""Noise to calibrate against, and detectors that were learned for other sources."""

import os
from functools import cache
from pathlib import Path

import numpy as np
import obspy

import faintwave
from faintwave.evaluation.simulation import backgrounds
from faintwave.evaluation.simulation.scenarios import simulate

DATA = Path(os.environ.get("FAINTWAVE_DATA") or Path(__file__).parents[2] / "shared" / "data")
RATE_HZ, BAND = 50.0, (1.0, 10.0)


@cache
def detectors(name):
    if name == "strombolian":
        return faintwave.learn(simulate(name).recordings[0].samples, rate=RATE_HZ, preset="infrasound")
    if name == "alpine":
        return faintwave.learn(DATA / "alpine-repeaters", channels="NZ.GCSZ.*.EHZ")
    return faintwave.learn(DATA / "redoubt-swarm")


def white(rng, count):
    return rng.standard_normal(count)


def tremor(rng, count):
    """The paper's 0.6 Hz tremor and a harmonic one that waxes and wanes, over red noise."""
    swell = np.exp(0.3 * backgrounds.wander(rng, count, RATE_HZ, 300))
    lines = sum(backgrounds.tremor(rng, count, RATE_HZ, centre_hz, 0.15) / centre_hz for centre_hz in (1.4, 2.8))
    low = backgrounds.tremor(rng, count, RATE_HZ, 0.6, 0.2)
    return backgrounds.red(rng, count, RATE_HZ, 1, BAND) + swell * (10 * low + 4 * lines)


def wind(rng, count):
    """Amplitude and slope change within seconds to minutes, and there are 60 short coloured bursts an hour."""
    level = np.exp(
        0.6 * backgrounds.wander(rng, count, RATE_HZ, 180) + 0.5 * backgrounds.wander(rng, count, RATE_HZ, 8)
    )
    mix = 1 / (1 + np.exp(-1.5 * backgrounds.wander(rng, count, RATE_HZ, 20)))
    steep, gentle = (backgrounds.red(rng, count, RATE_HZ, slope, BAND) for slope in (3.2, 1.2))
    samples = level * (np.sqrt(mix) * steep + np.sqrt(1 - mix) * gentle) + 0.05 * rng.standard_normal(count)
    for start in rng.integers(0, count - 200, round(count / RATE_HZ / 60)):
        length, centre_hz = round(rng.uniform(0.5, 4) * RATE_HZ), np.exp(rng.uniform(0, 2.2))
        burst = backgrounds.tremor(rng, 1024, RATE_HZ, centre_hz, 0.6 * centre_hz)[:length] * np.hanning(length)
        samples[start : start + length] += rng.lognormal(0.7, 0.6) * level[start] * burst
    return samples


def simulated(make, hours, seed=0):
    samples = 100 * make(np.random.default_rng(seed), round(hours * 3600 * RATE_HZ))
    return obspy.Stream([obspy.Trace(samples, {"station": "SIM", "channel": "HDF", "sampling_rate": RATE_HZ})])


def fournaise(station):
    return obspy.read(DATA / "fournaise-day" / f"YA.{station}.*")


def array_channels(name):
    return obspy.read(DATA / f"{name}-array" / ("*.SAC" if name == "brp" else "*.mseed"))


def hours_of(stream):
    return sum(len(trace) / trace.stats.sampling_rate for trace in stream) / 3600
