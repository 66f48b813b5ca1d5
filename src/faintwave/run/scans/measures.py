"""Measuring the S/N, amplitude and dominant frequency of a detected event."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from faintwave.base.signal.arrays import FloatArray
from faintwave.base.signal.sliding import sliding_sum


@dataclass(frozen=True)
class Measures:
    """An event's S/N, its peak amplitude in the units of its samples, and its dominant frequency."""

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
    frequency_hz = float(dominant_hz(scaled, short, rate_hz))
    return Measures(10 * float(np.log10(power)), noise_rms * _peak(scaled), frequency_hz)


def dominant_hz(events: FloatArray, short: int, rate_hz: float) -> FloatArray:
    """The dominant frequency of each row of samples, in a spectrum that is smoothed as if from `short` samples.

    It is the mean frequency, weighted by the square of the power. So it is that of the spectrum's peak if one stands
    out, and it does not jump between peaks of about the same height.
    """
    peaks, size = abs(events).max(axis=-1, keepdims=True), fft.next_fast_len(events.shape[-1] + short, real=True)
    lagged = fft.irfft(abs(fft.rfft(events / np.where(peaks, peaks, 1), size)) ** 2, size)[..., :short]
    tapered = lagged * np.cos(np.pi / 2 * np.arange(short) / short) ** 2
    weights = np.maximum(0, 2 * fft.rfft(tapered, 4 * short).real - tapered[..., :1]) ** 2
    return np.asarray(weights @ np.linspace(0, rate_hz / 2, 2 * short + 1) / np.maximum(weights.sum(axis=-1), 1e-30))


def _peak(samples: FloatArray) -> float:
    """The peak absolute amplitude, interpolated by a parabola through the largest sample and its neighbours."""
    top = int(np.argmax(np.abs(samples)))
    if not 0 < top < len(samples) - 1:
        return float(abs(samples[top]))
    before, at, after = samples[top - 1 : top + 2] * np.sign(samples[top])
    return float(at + (after - before) ** 2 / (8 * (2 * at - before - after)))
