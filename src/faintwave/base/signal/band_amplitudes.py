"""The mean and median amplitudes in many frequency bands at once, from a bank of Butterworth band-passes."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from faintwave.base.signal.arrays import FloatArray, IntArray
from faintwave.base.signal.compiled import inlined, kernel
from faintwave.base.signal.filters import Band, butterworth_sections
from faintwave.base.signal.lanes import LANES, add, add_product, larger, load, multiply, spread, store, subtract

HISTOGRAM_BINS = 4096
_MANTISSA_BITS_DROPPED = 19  # A 32-bit float's other bits are its bin, which is a sixteenth of an octave wide.
_HIGHEST_SHARE = 0.49  # Of the sampling rate.


@lru_cache(maxsize=64)
def band_bank(integrated: Sequence[Band], plain: Sequence[Band], rate_hz: float) -> FloatArray:
    """The coefficients for `sum_amplitudes`, by section, coefficient and band.

    The two `integrated` bands come first, and give the integral of the samples by the trapezoid rule. A band that does
    not lie under the Nyquist frequency gives zeros.
    """
    bank = np.zeros((4, 5, LANES), np.float32)
    for lane, band in enumerate((*integrated, *plain)):
        if band[1] < _HIGHEST_SHARE * rate_hz:
            sections = butterworth_sections(band, rate_hz)
            # The bank is given steps between samples, which stand for one zero at 1. An integral cancels another.
            zeros = np.array([[1, 1, 0], [1, 0, -1], [1, 0, -1], [1, 0, -1]], float)
            if lane < len(integrated):
                zeros[1] = np.array([1, 2, 1]) / (2 * rate_hz)
            bank[:, :, lane] = np.hstack((zeros * sections[:, :1], -sections[:, 1:]))
    return bank


@kernel
def sum_amplitudes(
    samples: FloatArray,
    scale: float,
    bank: FloatArray,
    edges: IntArray,
    group_of: IntArray,
    sums: FloatArray,
    counts: IntArray,
    histograms: IntArray,
) -> None:
    """Filter the samples times `scale`, and add up each band's absolute output between each two `edges`.

    Each interval has a row of `sums`, and an entry in `counts` for its samples that are not missing. The first two
    bands' values are also counted in `histograms`, by the interval's group, the band and the bin.
    """
    flat, out, zero = bank.ravel(), sums.ravel(), spread(np.float32(0))
    sizes = np.empty(LANES, np.float32)
    bits = sizes.view(np.int32)
    a = b = c = d = (zero, zero)
    for interval in range(len(edges) - 1):
        total, count, own = load(out, interval * LANES), 0, histograms[group_of[interval]]
        for t in range(max(1, edges[interval]), min(len(samples), edges[interval + 1])):
            step = (samples[t] - samples[t - 1]) * scale
            value = spread(np.float32(min(max(step, -1e15), 1e15) if step == step else 0.0))
            value, a = _section(value, flat, 0, a)
            value, b = _section(value, flat, 5 * LANES, b)
            value, c = _section(value, flat, 10 * LANES, c)
            value, d = _section(value, flat, 15 * LANES, d)
            if step == step:
                size = larger(value, subtract(zero, value))
                total, count = add(total, size), count + 1
                store(sizes, 0, size)
                for band in range(2):
                    own[band, (bits[band] >> _MANTISSA_BITS_DROPPED) & (HISTOGRAM_BINS - 1)] += 1
        store(out, interval * LANES, total)
        counts[interval] += count


@inlined
def _section(value: Any, bank: FloatArray, first: int, state: Any) -> Any:
    """Pass one sample of each band through a second-order section, in the transposed direct form."""
    result = add_product(state[0], load(bank, first), value)
    near = add_product(add_product(state[1], load(bank, first + LANES), value), load(bank, first + 3 * LANES), result)
    far = add_product(multiply(load(bank, first + 2 * LANES), value), load(bank, first + 4 * LANES), result)
    return result, (near, far)


@kernel
def histogram_medians(histograms: IntArray) -> FloatArray:
    """The median of the values that each row has counted, or NaN if it has none."""
    medians = np.full(len(histograms), np.nan)
    corners = (np.arange(HISTOGRAM_BINS + 1) << _MANTISSA_BITS_DROPPED).astype(np.int32).view(np.float32)
    for row in range(len(histograms)):
        left = histograms[row].sum() / 2
        for place in range(HISTOGRAM_BINS if left else 0):
            if histograms[row, place] >= left:
                medians[row] = corners[place] + (corners[place + 1] - corners[place]) * left / histograms[row, place]
                break
            left -= histograms[row, place]
    return medians
