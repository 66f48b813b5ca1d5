"""Peaks of a match statistic that are no events, but bursts that only share an event's spectrum."""

from functools import cache

import numpy as np

from faintwave.base.signal import lane_fft
from faintwave.base.signal.arrays import FloatArray, IntArray
from faintwave.base.signal.compiled import kernel
from faintwave.base.signal.fir import dot
from faintwave.base.signal.lane_fft import in_all_lanes, point, set_point, times
from faintwave.base.signal.lanes import HALF, LANES, add_product, load, multiply, spread, store
from faintwave.methods.detectors.matching import tuning


def chance_match_factors(
    samples: FloatArray, basis: FloatArray, starts: IntArray, positions: IntArray, in_noise: float
) -> FloatArray:
    """For the window at each position, the factor by which the spectrum of its residual favours chance matches.

    Within another event or a burst of tremor, energy may crowd into the basis's frequencies, and the effective
    dimension of equation 20 is lower by that factor. The first three arrays are as in `signal.screening`. `in_noise`
    is the mean share of energy that the subspace takes from the epoch's noise.
    """
    size = lane_fft.size_for(basis.shape[2])
    twiddles, shift = lane_fft.twiddles(size), _quarter_bin_shift(size)
    return _factors(samples, basis, starts, positions, in_noise, twiddles, shift)


@cache
def _quarter_bin_shift(size: int) -> FloatArray:
    """Times this, a real waveform's transform samples its power spectrum as well as one of twice the size would."""
    return np.asarray(np.exp(-0.5j * np.pi / size * np.arange(size)), np.complex64).view(np.float32)


@kernel
def _factors(
    samples: FloatArray,
    basis: FloatArray,
    starts: IntArray,
    positions: IntArray,
    in_noise: float,
    twiddles: FloatArray,
    shift: FloatArray,
) -> FloatArray:
    (dimension, channels, length), size = basis.shape, len(shift) // 2
    batch, sums = np.empty(size * LANES, np.float32), np.empty(LANES, np.float32)
    powers, rows = np.zeros((channels, size), np.float32), np.empty((channels, HALF, length), np.float32)
    for channel in range(channels):
        for first in range(0, dimension, HALF):
            _transform(np.ascontiguousarray(basis[first : first + HALF, channel]), twiddles, shift, batch)
            for k in range(size):
                for lane in range(min(HALF, dimension - first)):
                    powers[channel, k] += batch[k * LANES + lane] ** 2 + batch[k * LANES + HALF + lane] ** 2
    out, left = np.empty(len(positions)), np.empty(HALF)
    for first in range(0, len(positions), HALF):
        count, total = min(HALF, len(positions) - first), spread(0)
        for i in range(count):
            left[i] = _fill_residual(samples, basis, starts, positions[first + i], rows, i)
        for channel in range(channels):
            _transform(rows[channel, :count], twiddles, shift, batch)
            for k in range(size):
                value = load(batch, k * LANES)
                total = add_product(total, multiply(value, value), spread(powers[channel, k]))
        store(sums, 0, total)
        for i in range(count):
            by_chance = (sums[i] + sums[HALF + i]) / (size * length * left[i] + 1e-30)
            factor = max(1.0, by_chance / in_noise / tuning.USUAL_BAND_EXCESS)
            out[first + i] = 1 + (factor - 1) * min(left[i] / tuning.MOSTLY_EXPLAINED, 1.0) ** 2
    return out


@kernel
def _transform(rows: FloatArray, twiddles: FloatArray, shift: FloatArray, batch: FloatArray) -> None:
    lane_fft.fill_with_rows(batch, rows)
    for t in range(rows.shape[1]):
        set_point(batch, t, times(point(batch, t), in_all_lanes(shift, 2 * t, 2 * t + 1)))
    lane_fft.forward(batch, twiddles)


@kernel
def _fill_residual(
    samples: FloatArray, basis: FloatArray, starts: IntArray, position: int, rows: FloatArray, lane: int
) -> float:
    """Set `rows[:, lane]` to what the subspace leaves of a window of unit energy, and return the energy of that."""
    energy = left = 1e-30
    for channel in range(len(starts)):
        window = samples[starts[channel, 0], position + starts[channel, 1] :][: basis.shape[2]]
        energy += dot(window, window)
    for channel in range(len(starts)):
        window, own = samples[starts[channel, 0], position + starts[channel, 1] :], rows[channel, lane]
        for t in range(len(own)):
            own[t] = window[t] * np.float32(1 / np.sqrt(energy))
    for row in range(len(basis)):
        share = 0.0
        for channel in range(len(starts)):
            share += dot(rows[channel, lane], basis[row, channel])
        for channel in range(len(starts)):
            own, vector = rows[channel, lane], basis[row, channel]
            for t in range(len(own)):
                own[t] -= np.float32(share) * vector[t]
    for channel in range(len(starts)):
        left += dot(rows[channel, lane], rows[channel, lane])
    return left
