"""Estimating the signal level at which a given share of events is detected, from trials at a series of levels."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import isotonic_regression

from faintwave.base.signal.arrays import FloatArray


def rising_curve(levels_db: ArrayLike, trials: ArrayLike, found: ArrayLike) -> tuple[FloatArray, FloatArray]:
    """The distinct levels tried, in dB, and the never-falling curve that best fits the share detected at each."""
    rungs, which = np.unique(np.asarray(levels_db, float), return_inverse=True)
    counts, hits = np.bincount(which, np.asarray(trials, float)), np.bincount(which, np.asarray(found, float))
    return rungs, isotonic_regression(hits / counts, weights=counts).x if len(rungs) else rungs


def level_for(share: float, levels_db: ArrayLike, trials: ArrayLike, found: ArrayLike) -> float:
    """The level in dB at which the fitted detection curve reaches `share`. NaN if it never does.

    >>> level_for(0.5, [0, 2, 4], [10, 10, 10], [0, 4, 6])
    3.0
    """
    rungs, curve = rising_curve(levels_db, trials, found)
    if not len(curve) or curve[-1] < share:
        return math.nan
    first = int(np.argmax(curve >= share))
    return float(np.interp(share, curve[max(0, first - 1) : first + 1], rungs[max(0, first - 1) : first + 1]))
