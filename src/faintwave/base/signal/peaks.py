"""Finding the peaks of a detection statistic, and picking the onset of a transient."""

import numpy as np

from faintwave.base.signal.arrays import FloatArray, IntArray
from faintwave.base.signal.compiled import inlined, kernel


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
    peaks = np.empty(len(values) // (reach + 1) + 1, np.int64)
    count = 0
    for i in range(len(values)):
        value = values[i]
        if not value > floor:
            continue
        for step in range(1, reach + 1):
            if (i + step < len(values) and values[i + step] > value) or (step <= i and values[i - step] >= value):
                break
        else:
            peaks[count] = i
            count += 1
    return peaks[:count].copy()


def rise_point(power: FloatArray) -> int:
    """The index at which `power` most likely steps up, by Akaike's criterion for a change of variance.

    >>> rise_point(np.array([1, 1, 1, 1, 1, 9, 9, 9.0]))
    5
    """
    if len(power) < 4:
        return 0
    before_count = np.arange(1, len(power))
    after_count = before_count[::-1]
    before = np.cumsum(power)[:-1] / before_count
    after = np.cumsum(power[::-1])[::-1][1:] / after_count
    with np.errstate(divide="ignore", invalid="ignore"):
        criterion = before_count * np.log(before) + after_count * np.log(after)
    criterion[~(after > before)] = np.inf
    criterion[0] = np.inf  # One sample near a zero crossing says nothing about a variance.
    best = int(np.argmin(criterion))
    return best + 1 if best else 0


@inlined
def between_samples(before: float, at: float, after: float) -> float:
    """The top of the parabola through three samples if the middle one is a peak or a trough, and else that sample."""
    bend = 2 * at - before - after
    return at + (after - before) ** 2 / (8 * bend) if (at - before) * (at - after) >= 0 and bend != 0 else at
