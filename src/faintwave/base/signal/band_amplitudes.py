"""The mean and median amplitudes in many frequency bands at once, from a bank of Butterworth band-passes."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from faintwave.base.signal.arrays import FloatArray, IntArray
from faintwave.base.signal.compiled import kernel
from faintwave.base.signal.filters import Band, butterworth_sections
from faintwave.base.signal.lanes import (
    LANES,
    add,
    add_product,
    larger,
    load,
    load_poles,
    multiply,
    pole_pair,
    spread,
    store,
    subtract,
)

HISTOGRAM_BINS = 4096
_MANTISSA_BITS_DROPPED = 19  # A 32-bit float's other bits are its bin, which is a sixteenth of an octave wide.
_BATCH = 128  # Samples that are filtered before they are counted, so that the filters never wait for a histogram.
_COEFFICIENTS = 11  # The gain, two for the zeros that differ among the bands, and two for each pair of poles.
_HIGHEST_SHARE = 0.49  # Of the sampling rate.


@lru_cache(maxsize=64)
def band_bank(integrated: Sequence[Band], plain: Sequence[Band], rate_hz: float) -> FloatArray:
    """The coefficients for `sum_amplitudes`, with a column for each band.

    The two `integrated` bands come first, and give the integral of the samples by the trapezoid rule. A band that does
    not lie under the Nyquist frequency gives zeros.
    """
    bank = np.zeros((_COEFFICIENTS, LANES), np.float32)
    for lane, band in enumerate((*integrated, *plain)):
        if band[1] < _HIGHEST_SHARE * rate_hz:
            sections = butterworth_sections(band, rate_hz)
            # The bank is given steps between samples, which stand for one zero at 1. An integral cancels another.
            gain, *zeros = (1 / (2 * rate_hz), 2, 1) if lane < len(integrated) else (1, 0, -1)
            bank[:, lane] = gain * sections[:, 0].prod(), *zeros, *-sections[:, 1:].ravel()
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
    gain, near, far = load(flat, 0), load(flat, LANES), load(flat, 2 * LANES)
    first, second, third, fourth = load_poles(flat, 3), load_poles(flat, 5), load_poles(flat, 7), load_poles(flat, 9)
    a = b = c = d = (zero, zero)
    inputs, last = np.empty(_BATCH + 1, np.float32), np.float32(0)
    for interval in range(len(edges) - 1):
        total, own = load(out, interval * LANES), histograms[group_of[interval]]
        stop = min(len(samples), edges[interval + 1])
        for start in range(max(1, edges[interval]), stop, _BATCH):
            count, part = 0, samples[start - 1 : min(stop, start + _BATCH)]
            for t in range(len(part) - 1):
                step = (part[t + 1] - part[t]) * scale
                inputs[t] = -1e15 if step < -1e15 else 1e15 if step > 1e15 else step
            for t in range(len(part) - 1):
                is_known = inputs[t] == inputs[t]
                value = inputs[t] if is_known else np.float32(0)
                from_a, last = pole_pair(multiply(spread(value + last), gain), first, a), value
                from_b = pole_pair(add_product(add_product(from_a, far, a[1]), near, a[0]), second, b)
                from_c = pole_pair(subtract(from_b, b[1]), third, c)
                from_d = pole_pair(subtract(from_c, c[1]), fourth, d)
                a, b, c, d = (from_a, a[0]), (from_b, b[0]), (from_c, c[0]), (from_d, d[0])
                if is_known:
                    size = larger(from_d, subtract(zero, from_d))
                    store(sizes, count * LANES, size)
                    total, count = add(total, size), count + 1
            for t in range(count):
                for band in range(2):
                    own[band, (bits[t * LANES + band] >> _MANTISSA_BITS_DROPPED) & (HISTOGRAM_BINS - 1)] += 1
            counts[interval] += count
        store(out, interval * LANES, total)


@kernel
def histogram_medians(histograms: IntArray) -> FloatArray:
    """The median of the values that each row has counted, or NaN if it has none."""
    medians = np.full(len(histograms), np.nan)
    corners = (np.arange(HISTOGRAM_BINS + 1) << _MANTISSA_BITS_DROPPED).astype(np.int32).view(np.float32)
    for row in range(len(histograms)):
        own, total, first = histograms[row], np.int32(0), np.int32(HISTOGRAM_BINS)
        for place in range(HISTOGRAM_BINS):
            total = np.int32(total + own[place])
            first = min(first, np.int32(place) if own[place] else np.int32(HISTOGRAM_BINS))
        left = total / 2
        for place in range(first, HISTOGRAM_BINS):
            if histograms[row, place] >= left:
                medians[row] = corners[place] + (corners[place + 1] - corners[place]) * left / histograms[row, place]
                break
            left -= histograms[row, place]
    return medians
