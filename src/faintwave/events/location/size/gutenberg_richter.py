"""The frequency-magnitude distribution of a catalog, with its completeness and its b-value."""

import math
from typing import NamedTuple

import numpy as np

from faintwave.base.signal.arrays import FloatArray

BIN = 0.1
_ABOVE_MODE = 2  # Bins. The commonest magnitude is a little under complete (Woessner and Wiemer, 2005).
_FEWEST_EVENTS, _FEWEST_BINS = 50, 5


class MagnitudeFrequency(NamedTuple):
    """Counts in bins of `BIN`, from the one that is centred on `lowest`. With too few events there is no law."""

    lowest: float
    counts: list[int]
    complete_from: float | None = None
    b_value: float | None = None
    b_error: float | None = None
    """One standard deviation."""


def magnitude_frequency(magnitudes: FloatArray) -> MagnitudeFrequency:
    """Count the magnitudes, and fit the law to those that are complete (Tinti and Mulargia, 1987)."""
    bins = np.rint(magnitudes / BIN).astype(int)
    counts, lowest = np.bincount(bins - bins.min()), int(bins.min())
    first = lowest + int(np.argmax(np.convolve(counts, (1, 2, 1))[1:-1])) + _ABOVE_MODE
    above = bins[bins >= first] - first
    if len(above) < _FEWEST_EVENTS or above.max() < _FEWEST_BINS:
        return MagnitudeFrequency(lowest * BIN, counts.tolist())
    b_value = math.log10(1 + 1 / above.mean()) / BIN
    return MagnitudeFrequency(lowest * BIN, counts.tolist(), first * BIN, b_value, b_value / math.sqrt(len(above)))
