"""A running estimate of the noise power that events do not raise."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from faintwave.base.signal.arrays import FloatArray
from faintwave.base.signal.compiled import kernel

_STRIDE = 10  # The level is computed at every tenth power value, and interpolated between.
_FEWEST = 8  # The fewest power values that give a level, unless no window has that many.
# The mean is over this share of the values, the quietest, and of those only up to this many times the lower quartile.
_KEPT_SHARE, _KEPT_RATIO = 0.7, 2.5
_FASTEST_RISE = 1.4


def running_level(powers: FloatArray, reach: int) -> FloatArray:
    """The noise power at each of a series of short-term powers: the mean of the quieter of the `reach` before it.

    The values after it raise that a little, so that a slow rise is followed and a long coda does not hide its onset.
    The result is NaN only if no positive level is found anywhere, as when all the powers are NaN.
    """
    padded = np.concatenate((np.full(reach, np.nan), powers, np.full(reach, np.nan)))
    places = np.arange(0, len(powers), _STRIDE)
    step = math.gcd(_STRIDE, reach)  # The window after one place is that before another.
    means = _quiet_means(np.sort(sliding_window_view(padded, reach)[::step], axis=1))
    before, after = means[places // step], means[(places + reach) // step]
    levels = np.fmax(before, np.fmin(after, np.where(np.isnan(after), np.nan, _FASTEST_RISE * before)))
    known = levels > 0
    return np.interp(np.arange(len(powers)), places[known], levels[known]) if known.any() else powers * np.nan


@kernel
def _quiet_means(rows: FloatArray) -> FloatArray:
    """The mean of the quieter values in each sorted row, or NaN where it has too few that are known."""
    means, counts = np.full(len(rows), np.nan), np.zeros(len(rows), np.int64)
    fewest = 1
    for row in range(len(rows)):
        for value in rows[row]:
            counts[row] += value < np.inf
        fewest = max(fewest, min(_FEWEST, counts[row]))
    for row in range(len(rows)):
        if counts[row] >= fewest:
            total, kept, limit = 0.0, 0, _KEPT_RATIO * rows[row, counts[row] // 4]
            for value in rows[row, : math.ceil(_KEPT_SHARE * counts[row])]:
                total, kept = (total + value, kept + 1) if value <= limit else (total, kept)
            means[row] = total / kept
    return means
