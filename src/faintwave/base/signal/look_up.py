"""Linear interpolation in a table, for the many look-ups of a few values that NumPy's overhead would slow."""

import numpy as np

from faintwave.base.signal.arrays import FloatArray
from faintwave.base.signal.compiled import kernel


@kernel
def look_up(value: float, keys: FloatArray, entries: FloatArray) -> float:
    """The entry at a value of the keys, which either never fall or never rise. Beyond their ends it stays as there."""
    low, high, sign = 0, len(keys) - 1, 1.0 if keys[-1] >= keys[0] else -1.0
    if not sign * keys[0] < sign * value < sign * keys[-1]:
        return float(np.nan if value != value else entries[high if sign * value >= sign * keys[-1] else low])
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if sign * keys[middle] <= sign * value else (low, middle)
    return float(entries[low] + (value - keys[low]) / (keys[high] - keys[low]) * (entries[high] - entries[low]))
