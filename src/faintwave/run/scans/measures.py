"""Measuring the S/N, amplitude and dominant frequency of a detected event."""

import math
import sys
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import fft

from faintwave.base.signal.arrays import FloatArray, IntArray
from faintwave.base.signal.compiled import kernel
from faintwave.base.signal.sliding import lagged_rows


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
    short = min(short, len(event))
    (scaled,), ((peak, power),) = cut_events(event, np.zeros(1, np.int64), len(event), short, 1 / noise_rms)
    (frequency_hz,) = dominant_hz(scaled[None], short, rate_hz).tolist()
    return Measures(
        10 * math.log10(max(power, sys.float_info.min)), float(noise_rms * peak * _peak(scaled)), frequency_hz
    )


@kernel
def cut_events(
    samples: FloatArray, starts: IntArray, length: int, short: int, scale: float
) -> tuple[FloatArray, FloatArray]:
    """Windows of the scaled samples, each divided by its peak, with zeros for what is missing.

    Also a row for each with that peak, and the highest mean power of `short` samples in a row.
    """
    windows, sizes = np.empty((len(starts), length)), np.zeros((len(starts), 2))
    for row in range(len(starts)):
        own, peak, energy, most = windows[row], 0.0, 0.0, 0.0
        for t in range(length):
            value = samples[min(max(starts[row] + t, 0), len(samples) - 1)] * scale
            own[t] = value if abs(value) < np.inf else 0.0
            peak = max(peak, abs(own[t]))
        for t in range(length if peak else 0):
            own[t] /= peak
            energy += own[t] ** 2 - (own[t - short] ** 2 if t >= short else 0.0)  # Only its highest is wanted.
            most = max(most, energy)
        sizes[row, 0], sizes[row, 1] = peak, most / short * peak * peak
    return windows, sizes


def dominant_hz(events: FloatArray, short: int, rate_hz: float) -> FloatArray:
    """The dominant frequency of each row from `cut_events`, in a spectrum smoothed as if from `short` samples.

    It is the mean frequency, weighted by the square of the power. So it is that of the spectrum's peak if one stands
    out, and it does not jump between peaks of about the same height.
    """
    taper, frequencies = _taper_and_frequencies(short)
    tapered = lagged_rows(events, short) * taper
    weights = np.square(np.maximum(0, fft.dct(tapered.astype(np.float32), 1, len(frequencies))))
    return np.asarray(rate_hz * (weights @ frequencies) / np.maximum(weights.sum(axis=-1), 1e-30), np.float64)


@lru_cache(maxsize=64)
def _taper_and_frequencies(short: int) -> tuple[FloatArray, FloatArray]:
    count = fft.next_fast_len(2 * short, real=True) + 1
    return np.cos(np.pi / 2 * np.arange(short) / short) ** 2, np.linspace(0, 0.5, count, dtype=np.float32)


def _peak(samples: FloatArray) -> float:
    """The peak absolute amplitude, interpolated by a parabola through the largest sample and its neighbours."""
    top = int(np.argmax(np.abs(samples)))
    if not 0 < top < len(samples) - 1:
        return float(abs(samples[top]))
    before, at, after = samples[top - 1 : top + 2] * np.sign(samples[top])
    return float(at + (after - before) ** 2 / (8 * (2 * at - before - after)))
