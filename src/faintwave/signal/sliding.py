"""Sums over sliding windows that one huge sample cannot spoil."""

import numpy as np

from faintwave.signal.arrays import FloatArray
from faintwave.signal.compiled import kernel


def sliding_sum(values: FloatArray, length: int) -> FloatArray:
    """The sum of `values[i : i + length]` for each i at which the window fits.

    Nothing is ever subtracted, so a burst or a NaN touches only the windows that hold it.

    >>> sliding_sum(np.array([1e20, 1.0, 2.0, 3.0]), 2).tolist()
    [1e+20, 3.0, 5.0]
    """
    sums = np.empty(max(0, len(values) - length + 1))
    _sum_in_blocks(np.ascontiguousarray(values, dtype=np.float64), length, sums)
    return sums


@kernel
def _sum_in_blocks(values: FloatArray, length: int, sums: FloatArray) -> None:
    """Fill `sums`, taking each window as the tail of one group of `length` values plus the head of the next."""
    for first in range(0, len(sums), length):
        count = min(length, len(sums) - first)
        tail = 0.0
        for i in range(length - 1, -1, -1):
            tail += values[first + i]
            if i < count:
                sums[first + i] = tail
        head = 0.0
        for i in range(1, count):
            head += values[first + length + i - 1]
            sums[first + i] += head
