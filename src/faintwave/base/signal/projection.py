"""The subspace detector's statistic: the share of each sliding window's energy that lies in a subspace."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from faintwave.base.signal.arrays import FloatArray, typical_size
from faintwave.base.signal.compiled import kernel, whole
from faintwave.base.signal.lanes import correlate
from faintwave.base.signal.sliding import sliding_sum

_BLOCK = 1024  # Windows at a time: the working arrays stay in the first-level cache.
_LONGEST_DIRECT = 1024  # Samples. For longer basis vectors, overlap-save is faster.


def projected_fraction(samples: FloatArray, basis: FloatArray) -> FloatArray:
    """For each window `samples[i : i + N]`, the fraction of its energy that lies in the span of the rows of `basis`.

    Sciotto and Montalto (2021), equations 11 and 12. The rows are orthonormal and N long. The result is as
    long as `samples`, and NaN where the window holds a NaN or runs off the end.
    """
    fraction, scale = np.empty(len(samples), np.float32), 1 / typical_size(samples)
    count = max(0, len(samples) - basis.shape[1] + 1)
    fraction[count:] = np.nan
    if count and basis.shape[1] <= _LONGEST_DIRECT:
        rows = np.ascontiguousarray(basis, np.float32)
        _directly(np.ascontiguousarray(samples, np.float64), scale, rows, fraction[:count])
    elif count:
        fraction[:count] = _by_overlap_save(samples.astype(np.float64) * scale, basis)
    return fraction


@kernel
def _directly(samples: FloatArray, scale: float, basis: FloatArray, out: FloatArray) -> None:
    """The time-domain form, for short basis vectors."""
    length = basis.shape[1]
    wide, narrow = np.zeros((3, _BLOCK + length), np.float32), np.empty((3, _BLOCK), np.float32)
    block, squares, spare, products, inside, total = wide[0], wide[1], wide[2], narrow[0], narrow[1], narrow[2]
    for start in range(0, len(out), _BLOCK):
        source, inside[:] = samples[start : start + _BLOCK + length - 1], 0
        for i in range(len(source)):
            block[i] = source[i] * scale
            squares[i] = block[i] * block[i]
        _window_sums(squares, spare, length, total)
        for row in range(len(basis)):
            correlate(block, whole(0), basis[row], whole(0), length, whole(_BLOCK), products)
            for i in range(_BLOCK):
                inside[i] += products[i] * products[i]
        target = out[start : start + _BLOCK]
        for i in range(len(target)):
            ratio = inside[i] / total[i]
            target[i] = np.float32(1) if ratio > 1 else ratio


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
    """The same by FFT, in double precision, since a transform spreads a burst's rounding error over its length."""
    length = basis.shape[1]
    count = len(samples) - length + 1
    size = fft.next_fast_len(4 * length, real=True)
    hop = size - length + 1
    spectra = fft.rfft(sliding_window_view(np.pad(np.nan_to_num(samples), (0, -count % hop)), size)[::hop])
    inside = np.zeros((len(spectra), hop))
    for row in fft.rfft(basis.astype(np.float64), size).conj():
        inside += fft.irfft(spectra * row, size)[:, :hop] ** 2
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.asarray(np.minimum(inside.ravel()[:count] / sliding_sum(samples**2, length), 1))
