"""Measuring the S/N, amplitude and dominant frequency of a detected event."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from faintwave.signal.arrays import FloatArray
from faintwave.signal.sliding import sliding_sum


@dataclass(frozen=True)
class Measures:
    """An event's S/N, its peak amplitude in the units of its samples, and the frequency of its spectral peak."""

    snr_db: float
    amplitude: float
    frequency_hz: float


def measure(event: FloatArray, noise_rms: float, short: int, rate_hz: float) -> Measures:
    """Measure an event from its band-passed samples, which run from onset to end.

    The S/N is that of the strongest `short` consecutive samples.
    """
    scaled = np.nan_to_num(event / noise_rms)
    short = min(short, len(scaled))
    power = max(float(sliding_sum(scaled**2, short).max()) / short, np.finfo(float).tiny)
    size = fft.next_fast_len(max(1024, 2 * len(scaled)), real=True)
    frequency_hz = int(np.argmax(np.abs(fft.rfft(scaled, size)))) * rate_hz / size
    return Measures(10 * float(np.log10(power)), noise_rms * _peak(scaled), frequency_hz)


def _peak(samples: FloatArray) -> float:
    """The peak absolute amplitude, interpolated by a parabola through the largest sample and its neighbours."""
    top = int(np.argmax(np.abs(samples)))
    if not 0 < top < len(samples) - 1:
        return float(abs(samples[top]))
    before, at, after = samples[top - 1 : top + 2] * np.sign(samples[top])
    return float(at + (after - before) ** 2 / (8 * (2 * at - before - after)))
