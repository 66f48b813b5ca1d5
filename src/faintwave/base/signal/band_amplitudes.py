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
_BATCH = 128  # Samples that are filtered before they are counted, so that the filters never wait for a histogram.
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
    sizes = np.empty(_BATCH * LANES, np.float32)
    bits = sizes.view(np.int32)
    first, second, third, fourth = (
        _coefficients(flat, 0),
        _coefficients(flat, 1),
        _coefficients(flat, 2),
        _coefficients(flat, 3),
    )
    a = b = c = d = (zero, zero)
    for interval in range(len(edges) - 1):
        total, own = load(out, interval * LANES), histograms[group_of[interval]]
        stop = min(len(samples), edges[interval + 1])
        for start in range(max(1, edges[interval]), stop, _BATCH):
            count, part = 0, samples[start - 1 : min(stop, start + _BATCH)]
            for t in range(len(part) - 1):
                step = (part[t + 1] - part[t]) * scale
                value = spread(np.float32(min(max(step, -1e15), 1e15) if step == step else 0.0))
                value, a = _section(value, first, a)
                value, b = _section(value, second, b)
                value, c = _section(value, third, c)
                value, d = _section(value, fourth, d)
                if step == step:
                    size = larger(value, subtract(zero, value))
                    store(sizes, count * LANES, size)
                    total, count = add(total, size), count + 1
            for t in range(count):
                for band in range(2):
                    own[band, (bits[t * LANES + band] >> _MANTISSA_BITS_DROPPED) & (HISTOGRAM_BINS - 1)] += 1
            counts[interval] += count
        store(out, interval * LANES, total)


@inlined
def _coefficients(bank: FloatArray, section: int) -> Any:
    at = 5 * LANES * section
    return (
        load(bank, at),
        load(bank, at + LANES),
        load(bank, at + 2 * LANES),
        load(bank, at + 3 * LANES),
        load(bank, at + 4 * LANES),
    )


@inlined
def _section(value: Any, coefficients: Any, state: Any) -> Any:
    """Pass one sample of each band through a second-order section, in the transposed direct form."""
    b0, b1, b2, a1, a2 = coefficients
    result = add_product(state[0], b0, value)
    near = add_product(add_product(state[1], b1, value), a1, result)
    return result, (near, add_product(multiply(b2, value), a2, result))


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
