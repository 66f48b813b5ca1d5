"""A running estimate of the noise power that events do not raise."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from faintwave.base.signal.arrays import FloatArray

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
    padded = np.pad(powers, reach, constant_values=np.nan)
    places = np.arange(0, len(powers), _STRIDE)
    rows = np.sort(sliding_window_view(padded, reach)[np.concatenate((places, places + reach))], axis=1)
    counts = np.isfinite(rows).sum(axis=1)
    quartiles = rows[np.arange(len(rows)), counts // 4]
    kept = (np.arange(reach) < np.ceil(_KEPT_SHARE * counts)[:, None]) & (rows <= _KEPT_RATIO * quartiles[:, None])
    enough = counts >= min(_FEWEST, max(1, counts.max(initial=0)))
    means = np.where(kept, rows, 0).sum(axis=1) / np.where(enough, kept.sum(axis=1), np.nan)
    before, after = means.reshape(2, -1)
    levels = np.fmax(before, np.fmin(after, np.where(np.isnan(after), np.nan, _FASTEST_RISE * before)))
    known = levels > 0
    return np.interp(np.arange(len(powers)), places[known], levels[known]) if known.any() else powers * np.nan
