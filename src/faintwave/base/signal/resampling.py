"""Resampling by band-limited interpolation, at any ratio and any time offset."""

import math
from functools import lru_cache
from itertools import pairwise

import numpy as np

from faintwave.base.signal.arrays import FloatArray, typical_size
from faintwave.base.signal.compiled import kernel
from faintwave.base.signal.fir import standardise, strided_correlation

_ZERO_CROSSINGS = 14  # On each side: flat to 0.4 of the lower rate, and 80 dB down from 0.6 of it.
_KAISER_BETA = 8.4
_MATLAB_ZERO_CROSSINGS, _MATLAB_BETA = 10, 5.0
PHASES = 1024  # Times are rounded to this fraction of a sample at the lower rate.


def interpolate(samples: FloatArray, first: float, step: float, count: int) -> FloatArray:
    """`count` values at the positions `first + step * k`, as `interpolate_into` gives them."""
    interpolate_into(samples, first, step, out := np.empty(count))
    return out


def interpolate_into(samples: FloatArray, first: float, step: float, out: FloatArray) -> None:
    """Write the values at the positions `first + step * k`, counted in input samples, free of aliasing and of delay.

    `samples` holds no NaN. Beyond its ends it is continued by reflection about the end samples.
    """
    nearest, count = round(first), len(out)
    on_grid = abs(first - nearest) + abs(step - 1) * count < 0.5 / PHASES
    if on_grid and nearest >= 0 and nearest + count <= len(samples):
        out[:] = samples[nearest : nearest + count]
        return
    table = phase_table(round(max(step, 1.0), 3))
    edge = math.ceil((table.shape[1] // 2 + 3) / step) + 2
    # The two ends are done apart, so that only they are copied to be padded.
    for low, high in pairwise((0, edge, count - edge, count) if count > 100 * edge else (0, count)):
        _interpolate_part(samples, table, first + step * low, step, out[low:high])


def _interpolate_part(samples: FloatArray, table: FloatArray, first: float, step: float, out: FloatArray) -> None:
    half = table.shape[1] // 2
    start, stop = math.floor(first) - half, int(first + step * len(out)) + half + 2
    needed, before, after = samples[max(0, start) : stop], max(0, -start), max(0, stop - len(samples))
    if max(before, after) >= len(needed):
        needed = np.pad(needed, (before, after), "reflect", reflect_type="odd")
    elif before or after:
        needed = np.concatenate((2 * needed[0] - needed[before:0:-1], needed, 2 * needed[-1] - needed[-2::-1][:after]))
    if step == round(step):  # Every value has the same taps.
        taps = table[int((first - start) % 1 * (len(table) - 1) + 0.5)]
        strided_correlation(needed[int(first - start) + 1 - half :], taps, round(step), out, keeps_level=True)
    else:
        _apply(needed - needed[before], table, first - start, step, out)
        out += needed[before]


def decimate(samples: FloatArray, first: float, step: float, count: int) -> FloatArray:
    """Resample as `interpolate` does, but with the mean removed and the filter of MATLAB's `resample`.

    That filter is shorter, and the samples beyond the ends are taken as zero.
    """
    table = phase_table(round(max(step, 1.0), 3), _MATLAB_ZERO_CROSSINGS, _MATLAB_BETA).astype(np.float32)
    half, mean = table.shape[1] // 2, samples.mean()
    scale = typical_size(samples[:: max(1, len(samples) // 1024)] - mean)
    padded, out = np.zeros(len(samples) + 2 * half + 2, np.float32), np.empty(count)
    standardise(samples, mean, 1 / scale, padded[half:])
    _apply(padded, table, first + half, step, out)
    return out * scale


@lru_cache(maxsize=16)
def phase_table(stretch: float, zero_crossings: int = _ZERO_CROSSINGS, beta: float = _KAISER_BETA) -> FloatArray:
    """Interpolation filters: a row of windowed-sinc taps for each fraction of an input sample from 0 to 1 inclusive.

    `stretch` is the factor by which the rate falls, or 1 if it does not. `beta` is that of the Kaiser window.
    """
    half = int(np.ceil(zero_crossings * stretch))
    fractions = np.linspace(0, 1, 2 * int(np.ceil(PHASES / stretch / 2)) + 1)
    distance = np.arange(1 - half, half + 1) - fractions[:, None]
    window = np.i0(beta * np.sqrt(np.maximum(0, 1 - (distance / half) ** 2)))
    taps = np.sinc(distance / stretch) * window
    return np.asarray(taps / taps.sum(axis=1, keepdims=True))


@kernel
def _apply(samples: FloatArray, table: FloatArray, first: float, step: float, out: FloatArray) -> None:
    """Fill `out` with the values at `first + step * k`, each by the nearest filter in the table."""
    width = table.shape[1]
    for k in range(len(out)):
        position = first + step * k
        whole = int(position)
        taps = table[int((position - whole) * (len(table) - 1) + 0.5)]
        near = samples[whole + 1 - width // 2 :]
        total = taps[0] - taps[0]  # In the precision of the taps.
        for j in range(width):
            total += taps[j] * near[j]
        out[k] = total
