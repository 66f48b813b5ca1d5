"""Finding the peaks of a detection statistic, and picking the onset of a transient."""

import numpy as np

from faintwave.base.signal.arrays import FloatArray, IntArray
from faintwave.base.signal.compiled import kernel
from faintwave.base.signal.lanes import greatest

_LOWEST = np.finfo(np.float32).min


def window_peaks(values: FloatArray, floor: float, reach: int) -> IntArray:
    """The indices of the values that exceed `floor` and are the greatest within `reach` samples either way.

    The first of equal values wins. Whether a sample is a peak depends on neither the floor nor anything
    beyond its reach, so raising a threshold only ever removes detections.

    >>> window_peaks(np.array([0, 3, 2, 0, 0, 5, 5, 0.0]), 1.0, 2).tolist()
    [1, 5]
    """
    return _window_peaks(np.ascontiguousarray(values, dtype=np.float32), float(floor), reach)


@kernel
def _window_peaks(values: FloatArray, floor: float, reach: int) -> IntArray:
    peaks, count = np.empty(len(values) // (reach + 1) + 1, np.int64), 0
    for start in range(0, len(values), reach + 1):  # Only the greatest of so many in a row can be a peak.
        block, top, place = values[start : start + reach + 1], _LOWEST, 0
        for t in range(len(block)):
            top = greatest(top, block[t] if block[t] > _LOWEST else _LOWEST)
        if top > floor and top > _LOWEST:
            while block[np.uint64(place)] != top:
                place += 1
            before, after = values[max(0, start + place - reach) : start], values[start + reach + 1 :][:place]
            rivals = 0
            for t in range(len(before)):
                rivals += before[t] >= top
            for t in range(len(after)):
                rivals += after[t] > top
            peaks[count] = start + place
            count += rivals == 0
    return peaks[:count].copy()


def rise_point(power: FloatArray) -> int:
    """The index at which `power` most likely steps up, by Akaike's criterion for a change of variance.

    >>> rise_point(np.array([1, 1, 1, 1, 1, 9, 9, 9.0]))
    5
    """
    # One sample near a zero crossing says nothing about a variance.
    return step_up(np.ascontiguousarray(power, np.float64), 2) if len(power) >= 4 else 0


@kernel
def step_up(power: FloatArray, earliest: int) -> int:
    """The `rise_point` among the indices from `earliest` on, or 0 if the power steps up at none."""
    rests, before, rest, best, point = np.empty(len(power)), 0.0, 0.0, np.inf, 0
    for count in range(len(power) - 1, 0, -1):
        rests[count] = rest = rest + power[count]
    for count in range(1, len(power)):
        before += power[count - 1]
        early, late = before / count, rests[count] / (len(power) - count)
        if count >= earliest and late > early:
            criterion = count * np.log(early) + (len(power) - count) * np.log(late)
            point, best = (count, criterion) if criterion < best else (point, best)
    return point
