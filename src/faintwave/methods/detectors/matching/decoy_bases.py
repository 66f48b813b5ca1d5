"""Making decoys: subspaces with a family's spectrum and about its envelope, but another waveform."""

import math
from functools import cache

import numpy as np

from faintwave.base.signal import lane_fft
from faintwave.base.signal.arrays import FloatArray, IntArray
from faintwave.base.signal.compiled import kernel, whole
from faintwave.base.signal.fir import dot
from faintwave.base.signal.lane_fft import in_all_lanes, point, set_point, times
from faintwave.base.signal.lanes import HALF, LANES, correlate
from faintwave.base.signal.resampling import phase_table
from faintwave.methods.detectors.matching import tuning
from faintwave.methods.detectors.matching.projector import orthonormal

COUNT = 4
_BETWEEN_SAMPLES = np.ascontiguousarray(phase_table(1.0, 4, 5.0)[:-1:256], np.float32)  # At each quarter of a sample.


def decoy_rows(rows: FloatArray, most_alike: float, count: int, first: int) -> list[FloatArray]:
    """The waveforms of `count` decoys for a family, each indexed by row, channel and sample.

    Candidate 0 is the family reversed in time. In the others each frequency is delayed by its own amount, more in each
    than in the last. They are tried from number `first` on. If possible, none that is taken captures more than the
    share `most_alike` of the family's first basis vector. A short pulse leaves little room to differ, so its decoys
    are spread out more.
    """
    size, tried = lane_fft.size_for(2 * rows.shape[2]), list[tuple[float, FloatArray]]()
    twiddles, frequencies = lane_fft.twiddles(size), lane_fft.frequency_numbers(size)
    spectra, below, duration = _described(rows, twiddles, frequencies)
    for number in range(first, tuning.DECOY_CANDIDATES):
        decoy = rows
        if number:
            draws, longest = (
                _draws(rows.shape[1])[number - 1],
                min(0.8 * rows.shape[2], duration * max(0.5, number / 6)),
            )
            decoy = _dispersed(rows, spectra, below, draws, longest, twiddles, frequencies)
        decoy = decoy if number % 3 else decoy[..., ::-1].copy()
        tried.append((max(most_alike, _likeness(decoy, rows[0], _BETWEEN_SAMPLES)), decoy))
        if sum(likeness == most_alike for likeness, _ in tried) == count:
            break
    return [decoy for _, decoy in sorted(tried, key=lambda pair: pair[0])[:count]]


@cache
def _draws(channels: int) -> FloatArray:
    """For each candidate but the first: the delay at each knot, then the phase on each channel, from 0 to 1."""
    return np.random.default_rng(0).random((tuning.DECOY_CANDIDATES - 1, tuning.DECOY_KNOTS + channels))


@kernel
def _described(rows: FloatArray, twiddles: FloatArray, frequencies: IntArray) -> tuple[FloatArray, FloatArray, int]:
    """The rows' spectra by channel and batch, the share of the power up to each frequency, and their duration."""
    (dimension, channels, length), size = rows.shape, len(frequencies)
    spectra = np.empty((channels, -(-dimension // HALF), size * LANES), np.float32)
    power, envelope, scaled = np.zeros(size), np.zeros(length), np.empty((dimension, length), np.float32)
    scale = 1 / np.sqrt(1e-300 + dot(rows.ravel(), rows.ravel()))
    for channel in range(channels):
        for row in range(dimension):
            for t in range(length):
                scaled[row, t] = rows[row, channel, t] * scale
                envelope[t] += scaled[row, t] ** 2
        for first in range(0, dimension, HALF):
            batch = spectra[channel, first // HALF]
            lane_fft.fill_with_rows(batch, scaled[first : first + HALF])
            lane_fft.forward(batch, twiddles)
            for k in range(size):
                for lane in range(min(HALF, dimension - first)):
                    power[frequencies[k]] += batch[k * LANES + lane] ** 2 + batch[k * LANES + HALF + lane] ** 2
    below, held, duration = np.empty(size // 2 + 1), 0.0, 0
    for k in range(len(below)):
        below[k] = min(1.0, (below[k - 1] if k else 0.0) + power[k] * 2 / size)
    for energy in envelope:
        held += energy
        duration += 1 if 0.1 <= held < 0.9 else 0
    return spectra, below, duration


@kernel
def _dispersed(
    rows: FloatArray,
    spectra: FloatArray,
    below: FloatArray,
    draws: FloatArray,
    longest: float,
    twiddles: FloatArray,
    frequencies: IntArray,
) -> FloatArray:
    """The rows with each frequency delayed by up to `longest` samples, cut to the window with most of their energy."""
    (dimension, channels, length), size = rows.shape, len(frequencies)
    turns, phase = (
        np.zeros(2 * size, np.float32),
        0.0,
    )  # Only positive frequencies are kept, and the real part is taken.
    for k in range(len(below)):
        place = below[k] * (tuning.DECOY_KNOTS - 1)
        knot = min(int(place), tuning.DECOY_KNOTS - 2)
        phase -= 2 * np.pi / size * longest * (draws[knot] + (place - knot) * (draws[knot + 1] - draws[knot]))
        turns[2 * k], turns[2 * k + 1] = math.cos(phase), math.sin(phase)
    batch, moved = np.empty(size * LANES, np.float32), np.empty((dimension, channels, 2 * length))
    energies = np.zeros(2 * length)
    for channel in range(channels):
        angle = 2 * np.pi * draws[tuning.DECOY_KNOTS + channel]
        cosine, sine = math.cos(angle), math.sin(angle)
        for first in range(0, dimension, HALF):
            own = spectra[channel, first // HALF]
            for k in range(size):
                set_point(
                    batch, k, times(point(own, k), in_all_lanes(turns, 2 * frequencies[k], 2 * frequencies[k] + 1))
                )
            lane_fft.inverse_passes(batch, twiddles, whole(0), size, whole(1))
            for lane in range(min(HALF, dimension - first)):
                for t in range(2 * length):
                    value = cosine * batch[t * LANES + lane] + sine * batch[t * LANES + HALF + lane]
                    moved[first + lane, channel, t] = value
                    energies[t] += value * value
    start, gained, most = 0, 0.0, -np.inf
    for t in range(length):
        gained += energies[t + length] - energies[t]
        if gained > most:
            start, most = t + 1, gained
    return moved[:, :, start : start + length].copy()


@kernel
def _likeness(decoy: FloatArray, waveform: FloatArray, between: FloatArray) -> float:
    """The largest share of a multichannel waveform's energy that a decoy's subspace captures at any lag."""
    (dimension, channels, length), width = decoy.shape, between.shape[1]
    basis, lags = orthonormal(decoy.reshape(dimension, -1)), -(-2 * length // (4 * LANES)) * 4 * LANES
    padded, scale = np.zeros((channels, lags + length), np.float32), dot(waveform.ravel(), waveform.ravel()) ** -0.5
    for channel in range(channels):
        for t in range(length):
            padded[channel, length + t] = waveform[channel, t] * scale
    part, products, captured = (
        np.empty(lags, np.float32),
        np.empty(lags + width, np.float32),
        np.zeros((len(between), lags)),
    )
    for row in range(dimension):
        products[:] = 0
        for channel in range(channels):
            correlate(padded[channel], whole(0), basis[row], channel * length, length, lags, part)
            for lag in range(lags):
                products[lag] += part[lag]
        for fraction in range(len(between)):
            correlate(products, whole(0), between[fraction], whole(0), width, lags, part)
            for lag in range(lags):
                captured[fraction, lag] += part[lag] ** 2
    most = 0.0
    for share in captured.ravel():
        most = share if share > most else most
    return most
