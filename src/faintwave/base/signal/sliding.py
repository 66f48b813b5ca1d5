"""Sums over sliding windows that one huge sample cannot spoil."""

import numpy as np

from faintwave.base.signal.arrays import FloatArray
from faintwave.base.signal.compiled import kernel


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
        low, high, other_low, other_high = np.inf, -np.inf, np.inf, -np.inf
        for t in range((len(part) + 1) // 2):  # From both ends, so that the comparisons do not wait for each other.
            one, other = part[t], part[np.uint64(len(part) - 1 - t)]
            low, high = one if one < low else low, one if one > high else high
            other_low, other_high = (
                other if other < other_low else other_low,
                other if other > other_high else other_high,
            )
        low, high = min(low, other_low), max(high, other_high)
        out[number, 0], out[number, 1] = (low, high) if low <= high else (np.nan, np.nan)
    return out


@kernel
def lagged_rows(rows: FloatArray, count: int) -> FloatArray:
    """For each row, the sums of its products with itself at the first `count` lags."""
    lagged = np.zeros((len(rows), count))
    for row in range(len(rows)):
        own, sums = rows[row], lagged[row]
        for t in range(len(own)):
            value, later = own[t], own[t:]
            for lag in range(min(count, len(later))):
                sums[lag] += value * later[lag]
    return lagged
