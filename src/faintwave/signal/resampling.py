"""Band-limited interpolation at any ratio and any offset."""

from functools import lru_cache

import numpy as np

from faintwave.signal.arrays import FloatArray
from faintwave.signal.compiled import kernel

_ZERO_CROSSINGS = 14  # On each side: flat to 0.4 of the lower rate, and 80 dB down from 0.6 of it.
_KAISER_BETA = 8.4
_PHASES = 1024  # Times are rounded to this fraction of a sample at the lower rate.


def interpolate(samples: FloatArray, first: float, step: float, count: int) -> FloatArray:
    """Values at the positions `first + step * k`, counted in input samples, free of aliasing and of delay.

    `samples` holds no NaN. Beyond its ends it is continued by reflection about the end samples.
    """
    nearest = round(first)
    on_grid = abs(first - nearest) + abs(step - 1) * count < 0.5 / _PHASES
    if on_grid and nearest >= 0 and nearest + count <= len(samples):
        return samples[nearest : nearest + count]
    table = _phase_table(round(max(step, 1.0), 3))
    half = table.shape[1] // 2
    start, stop = int(np.floor(first)) - half, int(first + step * count) + half + 2
    short_by = (max(0, -start), max(0, stop - len(samples)))
    needed = samples[max(0, start) : stop]
    level = needed[0]
    out = np.empty(count)
    _apply(np.pad(needed - level, short_by, "reflect", reflect_type="odd"), table, first - start, step, out)
    return np.asarray(out + level)


@lru_cache(maxsize=16)
def _phase_table(stretch: float) -> FloatArray:
    """A windowed sinc for each fraction of an input sample from 0 to 1, both included."""
    half = int(np.ceil(_ZERO_CROSSINGS * stretch))
    fractions = np.linspace(0, 1, 2 * int(np.ceil(_PHASES / stretch / 2)) + 1)
    distance = np.arange(1 - half, half + 1) - fractions[:, None]
    window = np.i0(_KAISER_BETA * np.sqrt(np.maximum(0, 1 - (distance / half) ** 2)))
    taps = np.sinc(distance / stretch) * window
    return np.asarray(taps / taps.sum(axis=1, keepdims=True))


@kernel
def _apply(samples: FloatArray, table: FloatArray, first: float, step: float, out: FloatArray) -> None:
    width = table.shape[1]
    for k in range(len(out)):
        position = first + step * k
        whole = int(position)
        taps = table[int((position - whole) * (len(table) - 1) + 0.5)]
        near = samples[whole + 1 - width // 2 :]
        total = 0.0
        for j in range(width):
            total += taps[j] * near[j]
        out[k] = total
