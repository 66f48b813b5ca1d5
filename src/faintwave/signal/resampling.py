"""Resampling by band-limited interpolation, at any ratio and any time offset."""

from functools import lru_cache

import numpy as np

from faintwave.signal.arrays import FloatArray, typical_size
from faintwave.signal.compiled import kernel
from faintwave.signal.fir import standardise, strided_correlation

_ZERO_CROSSINGS = 14  # On each side: flat to 0.4 of the lower rate, and 80 dB down from 0.6 of it.
_KAISER_BETA = 8.4
_MATLAB_ZERO_CROSSINGS, _MATLAB_BETA = 10, 5.0
PHASES = 1024  # Times are rounded to this fraction of a sample at the lower rate.


def interpolate(samples: FloatArray, first: float, step: float, count: int) -> FloatArray:
    """Values at the positions `first + step * k`, counted in input samples, free of aliasing and of delay.

    `samples` holds no NaN. Beyond its ends it is continued by reflection about the end samples.
    """
    nearest = round(first)
    on_grid = abs(first - nearest) + abs(step - 1) * count < 0.5 / PHASES
    if on_grid and nearest >= 0 and nearest + count <= len(samples):
        return samples[nearest : nearest + count]
    table = phase_table(round(max(step, 1.0), 3))
    half = table.shape[1] // 2
    start, stop = int(np.floor(first)) - half, int(first + step * count) + half + 2
    short_by = (max(0, -start), max(0, stop - len(samples)))
    needed = samples[max(0, start) : stop]
    padded, out = np.pad(needed, short_by, "reflect", reflect_type="odd") if any(short_by) else needed, np.empty(count)
    if step == round(step):  # Every value has the same taps.
        taps = table[int((first - start) % 1 * (len(table) - 1) + 0.5)]
        strided_correlation(padded[int(first - start) + 1 - half :], taps, round(step), out, keeps_level=True)
        return out
    _apply(padded - needed[0], table, first - start, step, out)
    return np.asarray(out + needed[0])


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
