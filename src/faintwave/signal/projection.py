"""The share of each sliding window's energy that lies in a subspace."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from faintwave.signal.arrays import FloatArray, typical_size
from faintwave.signal.compiled import kernel
from faintwave.signal.sliding import sliding_sum

_BLOCK = 1024  # Windows at a time: the working arrays stay in the first-level cache.
_TAPS = 8  # Taps at a time: each loaded sample serves two basis vectors.
_LONGEST_DIRECT = 1024  # From here on, overlap-save is faster.


def projected_fraction(samples: FloatArray, basis: FloatArray) -> FloatArray:
    """Energy of the projection of `samples[i : i + N]` on the rows of `basis`, over its whole energy.

    Sciotto and Montalto (2021), equations 11 and 12. The rows are orthonormal and N long. The result is as
    long as `samples`, and NaN where the window holds a NaN or runs off the end.
    """
    dimension, length = basis.shape
    fraction = np.empty(len(samples), np.float32)
    count = max(0, len(samples) - length + 1)
    fraction[count:] = np.nan
    if count and length > _LONGEST_DIRECT:
        fraction[:count] = _by_overlap_save(samples / typical_size(samples), basis)
    elif count:
        padded = np.zeros((dimension + dimension % 2, -(-length // _TAPS) * _TAPS), np.float32)
        padded[:dimension, :length] = basis
        scale = 1 / typical_size(samples)
        _directly(np.ascontiguousarray(samples, dtype=np.float64), scale, padded, length, fraction[:count])
    return fraction


@kernel
def _directly(samples: FloatArray, scale: float, basis: FloatArray, length: int, out: FloatArray) -> None:
    block = np.zeros(_BLOCK + basis.shape[1], np.float32)
    squares, spare = np.zeros_like(block), np.zeros_like(block)
    first, second = np.empty(_BLOCK, np.float32), np.empty(_BLOCK, np.float32)
    inside, total = np.empty(_BLOCK, np.float32), np.empty(_BLOCK, np.float32)
    for start in range(0, len(out), _BLOCK):
        source = samples[start : start + _BLOCK + length - 1]
        for i in range(len(source)):
            value = np.float32(source[i] * scale)
            squares[i] = value * value
            # The taps that pad the basis reach past the window, where a NaN must not be picked up.
            block[i] = value if abs(value) < np.inf else np.float32(0)
        _window_sums(squares, spare, length, total)
        inside[:] = 0
        for row in range(0, len(basis), 2):
            _correlate_pair(block, basis[row], basis[row + 1], first, second)
            for i in range(_BLOCK):
                inside[i] += first[i] * first[i] + second[i] * second[i]
        target = out[start : start + _BLOCK]
        for i in range(len(target)):
            ratio = inside[i] / total[i]
            target[i] = np.float32(1) if ratio > 1 else ratio


@kernel
def _correlate_pair(block: FloatArray, u: FloatArray, v: FloatArray, by_u: FloatArray, by_v: FloatArray) -> None:
    by_u[:] = 0
    by_v[:] = 0
    for j in range(0, len(u), _TAPS):
        u0, u1, u2, u3, u4, u5, u6, u7 = u[j], u[j + 1], u[j + 2], u[j + 3], u[j + 4], u[j + 5], u[j + 6], u[j + 7]
        v0, v1, v2, v3, v4, v5, v6, v7 = v[j], v[j + 1], v[j + 2], v[j + 3], v[j + 4], v[j + 5], v[j + 6], v[j + 7]
        x = block[j:]
        for i in range(_BLOCK):
            a, b, c, d, e, f, g, h = x[i], x[i + 1], x[i + 2], x[i + 3], x[i + 4], x[i + 5], x[i + 6], x[i + 7]
            by_u[i] += u0 * a + u1 * b + u2 * c + u3 * d + u4 * e + u5 * f + u6 * g + u7 * h
            by_v[i] += v0 * a + v1 * b + v2 * c + v3 * d + v4 * e + v5 * f + v6 * g + v7 * h


@kernel
def _window_sums(values: FloatArray, spare: FloatArray, length: int, sums: FloatArray) -> None:
    """Sliding sums from sums of 1, 2, 4... values, which vectorises. Overwrites `values` and `spare`."""
    sums[:] = 0
    width, done = 1, 0
    while width <= length:
        if length & width:
            part = values[done:]
            for i in range(len(sums)):
                sums[i] += part[i]
            done += width
        later = values[width:]
        for i in range(len(later)):
            spare[i] = values[i] + later[i]
        values, spare = spare, values
        width *= 2


def _by_overlap_save(samples: FloatArray, basis: FloatArray) -> FloatArray:
    """In double precision, since a transform spreads a burst's rounding error over its whole frame."""
    length = basis.shape[1]
    count = len(samples) - length + 1
    size = fft.next_fast_len(4 * length, real=True)
    hop = size - length + 1
    filled = np.pad(np.nan_to_num(samples), (0, -count % hop))
    spectra = fft.rfft(sliding_window_view(filled, size)[::hop])
    inside = np.zeros((len(spectra), hop))
    for row in fft.rfft(basis, size).conj():
        inside += fft.irfft(spectra * row, size)[:, :hop] ** 2
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.asarray(np.minimum(inside.ravel()[:count] / sliding_sum(samples**2, length), 1))
