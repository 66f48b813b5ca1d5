"""The share of each sliding window's energy that lies in a subspace."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from faintwave.signal.arrays import FloatArray, typical_size
from faintwave.signal.compiled import kernel
from faintwave.signal.lanes import LANES, add_product, four_correlations, load, spread, store
from faintwave.signal.sliding import sliding_sum

_BLOCK = 1024  # Windows at a time: the working arrays stay in the first-level cache.
_LONGEST_DIRECT = 1024  # From here on, overlap-save is faster.


def projected_fraction(samples: FloatArray, basis: FloatArray) -> FloatArray:
    """Energy of the projection of `samples[i : i + N]` on the rows of `basis`, over its whole energy.

    Sciotto and Montalto (2021), equations 11 and 12. The rows are orthonormal and N long. The result is as
    long as `samples`, and NaN where the window holds a NaN or runs off the end.
    """
    length = basis.shape[1]
    fraction = np.empty(len(samples), np.float32)
    count = max(0, len(samples) - length + 1)
    fraction[count:] = np.nan
    if count and length > _LONGEST_DIRECT:
        fraction[:count] = _by_overlap_save(samples / typical_size(samples), basis)
    elif count:
        scale, rows = 1 / typical_size(samples), np.ascontiguousarray(basis, np.float32)
        _directly(np.ascontiguousarray(samples, dtype=np.float64), scale, rows, fraction[:count])
    return fraction


@kernel
def _directly(samples: FloatArray, scale: float, basis: FloatArray, out: FloatArray) -> None:
    dimension, length = basis.shape
    block = np.zeros(_BLOCK + length, np.float32)
    squares, spare = np.zeros_like(block), np.zeros_like(block)
    inside, total = np.empty(_BLOCK, np.float32), np.empty(_BLOCK, np.float32)
    for start in range(0, len(out), _BLOCK):
        source = samples[start : start + _BLOCK + length - 1]
        for i in range(len(source)):
            value = np.float32(source[i] * scale)
            block[i], squares[i] = value, value * value
        _window_sums(squares, spare, length, total)
        inside[:] = 0
        for row in range(0, dimension - 3, 4):
            _add_four_squares(block, basis[row : row + 4], inside)
        for row in range(dimension - dimension % 4, dimension):
            _add_square(block, basis[row], inside)
        target = out[start : start + _BLOCK]
        for i in range(len(target)):
            ratio = inside[i] / total[i]
            target[i] = np.float32(1) if ratio > 1 else ratio


@kernel
def _add_four_squares(block: FloatArray, rows: FloatArray, inside: FloatArray) -> None:
    """Each loaded sample serves four basis vectors."""
    for i in range(0, _BLOCK, LANES):
        a = b = c = d = spread(0)
        for j in range(rows.shape[1]):
            x = load(block, i + j)
            a, b = add_product(a, x, spread(rows[0, j])), add_product(b, x, spread(rows[1, j]))
            c, d = add_product(c, x, spread(rows[2, j])), add_product(d, x, spread(rows[3, j]))
        total = add_product(add_product(load(inside, i), a, a), b, b)
        store(inside, i, add_product(add_product(total, c, c), d, d))


@kernel
def _add_square(block: FloatArray, row: FloatArray, inside: FloatArray) -> None:
    for i in range(0, _BLOCK, 4 * LANES):
        for part, sums in enumerate(four_correlations(block, i, row, 0, len(row))):
            store(inside, i + part * LANES, add_product(load(inside, i + part * LANES), sums, sums))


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
