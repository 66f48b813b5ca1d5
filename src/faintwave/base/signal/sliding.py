"""Sums over sliding windows that one huge sample cannot spoil."""

import numpy as np

from faintwave.base.signal.arrays import FloatArray, IntArray
from faintwave.base.signal.compiled import kernel
from faintwave.base.signal.lanes import greatest, least


def sliding_sum(values: FloatArray, length: int) -> FloatArray:
    """The sum of `values[i : i + length]` for each i at which the window fits.

    Nothing is ever subtracted, so a burst or a NaN touches only the windows that hold it.

    >>> sliding_sum(np.array([1e20, 1.0, 2.0, 3.0]), 2).tolist()
    [1e+20, 3.0, 5.0]
    """
    sums = np.empty(max(0, len(values) - length + 1))
    sum_in_blocks(np.ascontiguousarray(values, dtype=np.float64), length, sums)
    return sums


@kernel
def sum_in_blocks(values: FloatArray, length: int, sums: FloatArray) -> None:
    """Fill `sums`, taking each window as the tail of one group of `length` values plus the head of the next."""
    heads = np.empty(length)
    for first in range(0, len(sums), length):
        own, following, target = values[first : first + length], values[first + length :], sums[first : first + length]
        tail = head = 0.0
        for i in range(length - 1, len(target) - 1, -1):
            tail += own[i]
        for i in range(len(target) - 1):  # The two sums do not wait for each other.
            back = np.uint64(len(target) - 1 - i)
            tail, head = tail + own[back], head + following[i]
            target[back], heads[i + 1] = tail, head
        target[0], heads[0] = tail + own[0], 0.0
        for i in range(len(target)):
            target[i] += heads[i]


@kernel
def bin_ranges(values: FloatArray, width: int) -> FloatArray:
    """A row with the minimum and maximum of each bin of `width` values, ignoring NaN. NaN if a bin has nothing else."""
    out = np.empty((-(-len(values) // width), 2))
    for number in range(len(out)):
        part = values[number * width : (number + 1) * width]
        low, high = np.inf, -np.inf
        for t in range(len(part)):
            low = least(low, part[t] if part[t] < np.inf else np.inf)
            high = greatest(high, part[t] if part[t] > -np.inf else -np.inf)
        out[number, 0], out[number, 1] = (low, high) if low <= high else (np.nan, np.nan)
    return out


@kernel
def mean_magnitudes(samples: FloatArray, edges: IntArray) -> FloatArray:
    """The mean absolute value of the known samples between each two edges."""
    means = np.empty(len(edges) - 1)
    for number in range(len(means)):
        own, total, count = samples[max(0, edges[number]) : max(0, edges[number + 1])], 0.0, 0
        for t in range(len(own)):
            size = abs(own[t])
            total, count = total + (size if size >= 0 else 0.0), count + (size >= 0)
        means[number] = total / count if count else np.nan
    return means


@kernel
def lagged_rows(rows: FloatArray, count: int) -> FloatArray:
    """For each row, the sums of its products with itself at the first `count` lags."""
    length, width = rows.shape[1], (count + 31) // 32 * 32  # A round number of lags is quicker.
    lagged, own, sums = np.empty((len(rows), count)), np.zeros(length + width + 4), np.empty(width)
    for row in range(len(rows)):
        for t in range(length):
            own[t] = rows[row, t]
        sums[:] = 0
        for t in range(0, length, 4):
            later = own[t:]
            a, b, c, d = later[0], later[1], later[2], later[3]
            for lag in range(width):
                sums[lag] += a * later[lag] + b * later[lag + 1] + c * later[lag + 2] + d * later[lag + 3]
        for lag in range(count):
            lagged[row, lag] = sums[lag]
    return lagged
