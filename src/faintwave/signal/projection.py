"""The subspace detector's statistic: the share of each sliding window's energy that lies in a subspace."""

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from faintwave.signal.arrays import FloatArray, typical_size
from faintwave.signal.compiled import kernel
from faintwave.signal.lanes import LANES, add, add_product, four_correlations, load, spread, store
from faintwave.signal.sliding import sliding_sum

_BLOCK = 1024  # Windows at a time: the working arrays stay in the first-level cache.
_LONGEST_DIRECT = 1024  # Samples. For longer basis vectors, overlap-save is faster.


def projected_fraction(samples: FloatArray, basis: FloatArray) -> FloatArray:
    """For each window `samples[i : i + N]`, the fraction of its energy that lies in the span of the rows of `basis`.

    Sciotto and Montalto (2021), equations 11 and 12. The rows are orthonormal and N long. The result is as
    long as `samples`, and NaN where the window holds a NaN or runs off the end.
    """
    fraction = np.empty(len(samples), np.float32)
    count = max(0, len(samples) - basis.shape[1] + 1)
    fraction[count:] = np.nan
    if count:
        _project(samples[None], 1 / typical_size(samples), basis[:, None], fraction[:count], fraction[:0])
    return fraction


def projected_energy(samples: FloatArray, basis: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The energy inside the subspace, and the total energy, of each sliding window that fits in multichannel samples.

    `samples` is indexed by channel and sample, and `basis` by basis vector, channel and sample. The samples are not
    rescaled, so their squares must fit single precision.
    """
    inside, total = np.empty((2, samples.shape[1] - basis.shape[2] + 1), np.float32)
    _project(samples, 1.0, basis, inside, total)
    return inside, total


def four_projected_energies(samples: FloatArray, bases: FloatArray, out: FloatArray, first: int) -> None:
    """Write each window's energy inside four subspaces into the four rows of `out`, from column `first` on.

    The four are done together so that they share each load of the samples from memory.
    """
    if bases.shape[3] > _LONGEST_DIRECT:
        out[:, first : first + samples.shape[1] - bases.shape[3] + 1] = [
            projected_energy(samples, basis)[0] for basis in bases
        ]
    else:
        _four_directly(
            np.ascontiguousarray(samples), np.ascontiguousarray(bases.swapaxes(0, 1), np.float32), out, first
        )


def _project(samples: FloatArray, scale: float, basis: FloatArray, out: FloatArray, totals: FloatArray) -> None:
    """Fill `out` with the projected energies and `totals` with the whole ones.

    If `totals` is empty, `out` gets their ratio instead.
    """
    if basis.shape[2] <= _LONGEST_DIRECT:
        kind = np.float32 if samples.dtype == np.float32 else np.float64
        _directly(np.ascontiguousarray(samples, kind), scale, np.ascontiguousarray(basis, np.float32), out, totals)
        return
    inside, total = _by_overlap_save(samples.astype(np.float64) * scale, basis)
    totals[:] = total[: len(totals)]
    with np.errstate(invalid="ignore", divide="ignore"):
        out[:] = inside if len(totals) else np.minimum(inside / total, 1)


@kernel
def _directly(samples: FloatArray, scale: float, basis: FloatArray, out: FloatArray, totals: FloatArray) -> None:
    """The time-domain form of `_project`, for short basis vectors."""
    dimension, channels, length = basis.shape
    block = np.zeros((channels, _BLOCK + length), np.float32)
    squares, spare = np.zeros(_BLOCK + length, np.float32), np.zeros(_BLOCK + length, np.float32)
    inside, total = np.empty(_BLOCK, np.float32), np.empty(_BLOCK, np.float32)
    for start in range(0, len(out), _BLOCK):
        squares[:], inside[:] = 0, 0
        for channel in range(channels):
            source, scaled = samples[channel, start : start + _BLOCK + length - 1], block[channel]
            for i in range(len(source)):
                value = np.float32(source[i] * scale)
                scaled[i] = value
                squares[i] += value * value
        _window_sums(squares, spare, length, total)
        for row in range(0, dimension - 3, 4):
            _add_four_squares(block, basis[row : row + 4], inside, np.int64(0))
        for row in range(dimension - dimension % 4, dimension):
            _add_square(block, basis[row], inside)
        target, whole = out[start : start + _BLOCK], totals[start : start + _BLOCK]
        for i in range(len(whole)):
            target[i], whole[i] = inside[i], total[i]
        for i in range(len(target) - len(whole)):
            ratio = inside[i] / total[i]
            target[i] = np.float32(1) if ratio > 1 else ratio


@kernel
def _four_directly(samples: FloatArray, rows: FloatArray, out: FloatArray, first: int) -> None:
    """The time-domain form of `four_projected_energies`.

    `rows` is indexed by dimension, subspace, channel and sample.
    """
    block, inside = np.zeros((len(samples), _BLOCK + rows.shape[3]), np.float32), np.zeros(4 * _BLOCK, np.float32)
    count = samples.shape[1] - rows.shape[3] + 1
    for start in range(0, count, _BLOCK):
        for channel in range(len(samples)):
            source, copy = samples[channel, start : start + block.shape[1]], block[channel]
            for i in range(len(source)):
                copy[i] = source[i]
        for row in range(len(rows)):
            _add_four_squares(block, rows[row], inside, np.int64(_BLOCK))
        for which in range(4):
            target, sums = out[which, first + start : first + min(count, start + _BLOCK)], inside[which * _BLOCK :]
            for i in range(len(target)):
                target[i], sums[i] = sums[i], 0


@kernel
def _add_four_squares(block: FloatArray, rows: FloatArray, inside: FloatArray, apart: Any) -> None:
    """Add the squared correlations with four basis vectors to `inside`, at offsets `apart` from each other.

    Each loaded sample serves all four.
    """
    for i in range(0, _BLOCK, LANES):
        a = b = c = d = spread(0)
        for channel in range(len(block)):
            for j in range(rows.shape[2]):
                x = load(block, channel * block.shape[1] + i + j)
                a, b = add_product(a, x, spread(rows[0, channel, j])), add_product(b, x, spread(rows[1, channel, j]))
                c, d = add_product(c, x, spread(rows[2, channel, j])), add_product(d, x, spread(rows[3, channel, j]))
        for which, sums in enumerate((a, b, c, d)):
            store(inside, i + which * apart, add_product(load(inside, i + which * apart), sums, sums))


@kernel
def _add_square(block: FloatArray, row: FloatArray, inside: FloatArray) -> None:
    """Add the squared correlation with one basis vector to `inside`."""
    taps, length = row.ravel(), row.shape[1]
    for i in range(0, _BLOCK, 4 * LANES):
        a, b, c, d = four_correlations(block, i, taps, 0, length)
        for channel in range(1, len(block)):
            e, f, g, h = four_correlations(block, channel * block.shape[1] + i, taps, channel * length, length)
            a, b, c, d = add(a, e), add(b, f), add(c, g), add(d, h)
        for part, sums in enumerate((a, b, c, d)):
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


def _by_overlap_save(samples: FloatArray, basis: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Each window's projected and total energy, by FFT.

    It works in double precision, since a transform spreads a burst's rounding error over its whole length.
    """
    length = basis.shape[2]
    count = samples.shape[1] - length + 1
    size = fft.next_fast_len(4 * length, real=True)
    hop = size - length + 1
    filled = np.pad(np.nan_to_num(samples), ((0, 0), (0, -count % hop)))
    spectra = fft.rfft(sliding_window_view(filled, size, axis=1)[:, ::hop])
    inside = np.zeros((spectra.shape[1], hop))
    for row in fft.rfft(basis.astype(np.float64), size).conj():
        inside += fft.irfft((spectra * row[:, None]).sum(axis=0), size)[:, :hop] ** 2
    return inside.ravel()[:count], sliding_sum((samples**2).sum(axis=0), length)
