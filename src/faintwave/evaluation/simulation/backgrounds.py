"""Kinds of noise that scenarios are made of. Each has unit power unless it says otherwise."""

from collections.abc import Callable

import numpy as np
from scipy import fft

from faintwave.base.signal.arrays import FloatArray
from faintwave.base.signal.filters import Band

Random = np.random.Generator


def shaped(
    rng: Random, count: int, rate_hz: float, density: Callable[[FloatArray], FloatArray], band: Band | None = None
) -> FloatArray:
    """Gaussian noise with this spectral density, and with unit power in the band if one is given."""
    size = fft.next_fast_len(count, real=True)
    frequencies = fft.rfftfreq(size, 1 / rate_hz)
    power = density(frequencies)
    counted = power if band is None else power * (frequencies >= band[0]) * (frequencies <= band[1])
    spectrum = fft.rfft(rng.standard_normal(size)) * np.sqrt(power / counted.mean())
    return np.asarray(fft.irfft(spectrum, size)[:count])


def red(rng: Random, count: int, rate_hz: float, slope: float, band: Band) -> FloatArray:
    """Red noise with unit power in the band, whose spectrum falls as `f**-slope` above a fifth of the low corner."""
    return shaped(rng, count, rate_hz, lambda f: np.hypot(f, band[0] / 5) ** -slope, band)


def tremor(rng: Random, count: int, rate_hz: float, centre_hz: float, width_hz: float) -> FloatArray:
    """Narrow-band tremor: a resonance at `centre_hz` that is driven by noise."""
    return shaped(rng, count, rate_hz, lambda f: 1 / ((f**2 - centre_hz**2) ** 2 + (f * width_hz) ** 2) ** 2)


def wander(rng: Random, count: int, rate_hz: float, period_s: float) -> FloatArray:
    """A smooth random curve that changes over about `period_s` seconds."""
    knots = int(count / rate_hz / period_s * 16) + 64
    curve = shaped(rng, knots, 16, lambda f: np.exp(-(f**2)))
    return np.asarray(np.interp(np.arange(count) / rate_hz / period_s * 16, np.arange(knots), curve))


def gust_envelope(rng: Random, count: int, rate_hz: float, per_hour: float) -> FloatArray:
    """The amplitude envelope of random wind gusts, which is zero between them.

    Each lasts from 4 to 30 s, rises faster than it falls, and peaks near 1.
    """
    envelope = np.zeros(count)
    for start in rng.integers(0, count, round(per_hour * count / rate_hz / 3600)):
        phase = np.linspace(0, 1, round(np.exp(rng.uniform(np.log(4), np.log(30))) * rate_hz))
        gust = (rng.lognormal(0, 0.4) * np.sin(np.pi * phase**0.6) ** 2)[: count - start]
        envelope[start : start + len(gust)] += gust
    return envelope
