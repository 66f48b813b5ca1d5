"""From trials at a ladder of levels to the level at which a share of the events is found."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import isotonic_regression


def level_for(share: float, levels_db: ArrayLike, trials: ArrayLike, found: ArrayLike) -> float:
    """Where the best rising curve through the shares found reaches this one. NaN if it never does.

    >>> level_for(0.5, [0, 2, 4], [10, 10, 10], [0, 4, 6])
    3.0
    """
    rungs, which = np.unique(np.asarray(levels_db, float), return_inverse=True)
    counts, hits = np.bincount(which, trials), np.bincount(which, found)
    tried = counts > 0
    if not tried.any():
        return math.nan
    rungs, curve = rungs[tried], isotonic_regression(hits[tried] / counts[tried], weights=counts[tried]).x
    if curve[-1] < share:
        return math.nan
    first = int(np.argmax(curve >= share))
    return float(np.interp(share, curve[max(0, first - 1) : first + 1], rungs[max(0, first - 1) : first + 1]))
