"""The tail probabilities of the subspace and STA/LTA statistics in Gaussian noise of any spectrum.

The paper's laws treat coloured noise as white noise with fewer samples, which goes wrong far out in the tail.
Both statistics exceed a level g where `numerator - g * denominator`, a quadratic form in the noise, is positive.
The cumulant function of that form is known exactly, and its saddlepoint gives the tail at any depth.
"""

import math

import numpy as np
from scipy import fft

from faintwave.base.signal.arrays import FloatArray
from faintwave.base.signal.compiled import kernel
from faintwave.methods.thresholds.noise import Noise
from faintwave.methods.thresholds.tail import Tail

_TILTS = np.geomspace(1e-3, 1e6, 100)  # Each is the saddlepoint of one level, for noise of unit power.
_LONGEST_EXACT = 128


def projection_tail(basis: FloatArray, noise: Noise) -> Tail:
    """The tail of the subspace statistic for the orthonormal rows of `basis`."""
    variances, weights = _uncorrelated_axes(noise, basis)
    shares = _TILTS[:, None] * variances / (1 + _TILTS[:, None] * variances)
    poles = np.linalg.eigvalsh((weights * shares[:, None, :]) @ weights.T)
    return _saddlepoint_tail(poles, variances, 1.0)


def power_ratio_tail(short: int, long: int, noise: Noise) -> Tail:
    """The tail of mean power over `short` samples divided by that over `long` other samples."""
    denominator, numerator = _variances(noise, long), _variances(noise, short)
    return _saddlepoint_tail(_TILTS[:, None] * numerator[numerator > 1e-3 * numerator.max()], denominator, long / short)


def _variances(noise: Noise, length: int) -> FloatArray:
    """The noise's variance along each principal axis of a window."""
    if length > _LONGEST_EXACT:
        return noise.spectrum(length, floor=0)[:length]
    return np.asarray(np.maximum(np.linalg.eigvalsh(_covariances(noise, length)), 0))


def _covariances(noise: Noise, length: int) -> FloatArray:
    return noise.autocovariance(length).take(abs(np.arange(length) - np.arange(length)[:, None]))


def _uncorrelated_axes(noise: Noise, rows: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The noise's variance along each principal axis of a window, and `rows` in those axes."""
    length = rows.shape[1]
    if length <= _LONGEST_EXACT:
        variances, axes = np.linalg.eigh(_covariances(noise, length))
        return np.maximum(variances, 0), rows @ axes
    # The axes of a long window are close to cosines, and their variances to the spectrum.
    return noise.spectrum(length, floor=0)[:length], fft.dct(rows, norm="ortho")


def _saddlepoint_tail(poles: FloatArray, variances: FloatArray, scale: float) -> Tail:
    """The tail for the cumulant function `-(sum log(1 + s * variances) + sum log(1 - poles(s) / level)) / 2`.

    `poles` has a row for each tilt s. The statistic is `scale` times the level.
    """
    poles = np.maximum(poles, np.finfo(float).tiny)
    growth = _by_log_tilt(np.log(poles))
    # First and second derivatives, times s and s squared.
    slopes, bends = poles * np.maximum(growth, 0), poles * (growth**2 - growth + _by_log_tilt(growth))
    levels, log_chances = _at_saddlepoints(poles, slopes, bends, np.ascontiguousarray(variances))
    return Tail.through(scale * levels, log_chances)


def _by_log_tilt(values: FloatArray) -> FloatArray:
    """The derivative of each column by the logarithm of the tilt."""
    return np.asarray(np.gradient(values, math.log(_TILTS[1] / _TILTS[0]), axis=0))


@kernel
def _at_saddlepoints(
    poles: FloatArray, slopes: FloatArray, bends: FloatArray, variances: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """For each tilt, the level whose saddlepoint it is, and the log chance of passing that level."""
    levels, log_chances = np.empty(len(_TILTS)), np.empty(len(_TILTS))
    for i, tilt in enumerate(_TILTS):
        target = curvature = cumulant = 0.0
        for first in range(0, len(variances), 16):
            own, product = variances[first : first + 16], 1.0
            for j in range(len(own)):
                share = tilt * own[j] / (1 + tilt * own[j])
                target, curvature, product = target + share, curvature + share * share, product * (1 + tilt * own[j])
            cumulant += math.log(product)
        # Solve `sum(slopes / (level - poles)) = target` above the last pole, by Newton's method on the reciprocal.
        last = 0
        for j in range(poles.shape[1]):
            last = j if poles[i, j] > poles[i, last] else last
        level, product = poles[i, last] * (1 + 1e-12) + slopes[i, last] / target, 1.0
        for _ in range(8):
            total, steepness = 0.0, 1e-300
            for j in range(poles.shape[1]):
                nearness = 1 / (level - poles[i, j])
                total, steepness = total + slopes[i, j] * nearness, steepness + slopes[i, j] * nearness * nearness
            level += max(0.0, total * (total / target - 1) / steepness)
        for j in range(poles.shape[1]):
            room = level - poles[i, j]
            curvature, product = curvature + (slopes[i, j] / room) ** 2 + bends[i, j] / room, product * room / level
            if product < 1e-200 or j == poles.shape[1] - 1:
                cumulant, product = cumulant + np.log(product), 1.0
        # Laplace's approximation, made to reach one half at the mean, where the cumulant and the curvature vanish.
        levels[i], log_chances[i] = level, -cumulant / 2 - math.log(np.pi * max(curvature, 0.0) + 4) / 2
    return levels, log_chances
