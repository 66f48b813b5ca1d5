"""Telling a repeating source from gusts by its polarity.

A gust is as likely upside down, with the same spectrum and envelope, and a repeating source is not. So a channel's
cutouts, turned over, show how alike its noise bursts can be.
"""

import numpy as np
from scipy import special

from faintwave.base.signal.arrays import FloatArray, IntArray, unit_rows
from faintwave.methods.families import alignment, tuning
from faintwave.methods.families.cutouts import CutoutGroup


def lead_over_turned(matrices: tuple[FloatArray, FloatArray], rows: IntArray) -> float:
    """How much more the cutouts in `rows` are like each other than like any others turned over, in Fisher's z.

    `matrices` are those of `clustering.similarities`. Each member counts with its two nearest of each kind.
    """
    upright, turned = matrices[0][np.ix_(rows, rows)] * (1 - np.eye(len(rows))), matrices[1][rows]
    turned[:, rows] = 0
    nearest = (np.sort(each, axis=1)[:, -min(2, len(rows) - 1) :].mean(axis=1) for each in (upright, turned))
    return float(np.median(np.subtract(*(np.arctanh(each.clip(0, 0.9999)) for each in nearest))))


def chance_of_signs(everything: CutoutGroup, seed: int, count: int, length: int, slack: int) -> float:
    """How likely gusts are to be so often the same way up as the cutouts are that are most like number `seed`.

    The `count` most like it are stacked, whichever way up, and the stack ranks them all again. Since no sign has a part
    in that, the signs of gusts are those of a fair coin.
    """
    stack = everything.take(np.array([seed])).unit_windows(length)
    for _ in range(tuning.ALIGNMENT_PASSES):
        (correlations,) = alignment.lagged_correlations(everything, stack, slack)
        lags = abs(correlations).argmax(axis=1)
        fits = correlations[np.arange(len(lags)), lags]
        order = np.argsort(-abs(fits), kind="stable")
        best = order[:count]
        stack = unit_rows(np.sign(fits[best]) @ everything.moved(lags - slack).take(best).unit_windows(length))[None]
    upright = np.cumsum(fits[order[order != seed]] > 0)
    return float(special.bdtrc(upright - 1, np.arange(1, len(upright) + 1), 0.5).min())
