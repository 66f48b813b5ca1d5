"""The tail probabilities of the subspace and STA/LTA statistics in Gaussian noise of any spectrum.

The paper's laws treat coloured noise as white noise with fewer samples, which goes wrong far out in the tail.
Both statistics exceed a level g where `numerator - g * denominator`, a quadratic form in the noise, is positive.
The cumulant function of that form is known exactly, and its saddlepoint gives the tail at any depth.
"""

import numpy as np
from scipy import fft, linalg

from faintwave.signal.arrays import FloatArray
from faintwave.thresholds.noise import Noise
from faintwave.thresholds.tail import Tail

_TILTS = np.geomspace(1e-3, 1e6, 200)  # Each is the saddlepoint of one level, for noise of unit power.
_LONGEST_EXACT = 128


def projection_tail(basis: FloatArray, noise: Noise) -> Tail:
    """The tail of the subspace statistic for the orthonormal rows of `basis`."""
    variances, weights = _uncorrelated_axes(noise, basis)
    shares = _TILTS[:, None] * variances / (1 + _TILTS[:, None] * variances)
    poles = np.linalg.eigvalsh((weights * shares[:, None, :]) @ weights.T)
    return _saddlepoint_tail(poles, variances, 1.0)


def power_ratio_tail(short: int, long: int, noise: Noise) -> Tail:
    """The tail of mean power over `short` samples divided by that over `long` other samples."""
    numerator, _ = _uncorrelated_axes(noise, np.empty((0, short)))
    denominator, _ = _uncorrelated_axes(noise, np.empty((0, long)))
    return _saddlepoint_tail(_TILTS[:, None] * numerator, denominator, long / short)


def _uncorrelated_axes(noise: Noise, rows: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The noise's variance along each principal axis of a window, and `rows` in those axes."""
    length = rows.shape[1]
    if length <= _LONGEST_EXACT:
        variances, axes = np.linalg.eigh(linalg.toeplitz(noise.autocovariance(length)))
        return np.maximum(variances, 0), rows @ axes
    # The axes of a long window are close to cosines, and their variances to the spectrum.
    return noise.spectrum(length, floor=0)[:length], fft.dct(rows, norm="ortho")


def _saddlepoint_tail(poles: FloatArray, variances: FloatArray, scale: float) -> Tail:
    """The tail for the cumulant function `-(sum log(1 + s * variances) + sum log(1 - poles(s) / level)) / 2`.

    `poles` has a row for each tilt s. The statistic is `scale` times the level.
    """
    tilted = _TILTS[:, None] * variances
    shares = tilted / (1 + tilted)
    # First and second derivatives, times s and s squared.
    log_poles = np.log(np.maximum(poles, np.finfo(float).tiny))
    growth = np.gradient(log_poles, np.log(_TILTS), axis=0)
    slopes = poles * np.maximum(growth, 0)
    bends = poles * (growth**2 - growth + np.gradient(growth, np.log(_TILTS), axis=0))
    levels = _levels_at_saddlepoint(poles, slopes, shares.sum(axis=1))
    room = levels[:, None] - poles
    cumulant = -(np.log1p(tilted).sum(axis=1) + np.log(room / levels[:, None]).sum(axis=1)) / 2
    curvature = ((shares**2).sum(axis=1) + ((slopes / room) ** 2 + bends / room).sum(axis=1)) / 2
    # Laplace's approximation, made to reach one half at the mean, where the cumulant and the curvature vanish.
    log_chance = cumulant - np.log(2 * np.pi * np.maximum(curvature, 0) + 4) / 2
    return Tail.through(scale * levels, log_chance)


def _levels_at_saddlepoint(poles: FloatArray, slopes: FloatArray, target: FloatArray) -> FloatArray:
    """Solve `sum(slopes / (level - poles)) = target` above the last pole, by Newton's method on the reciprocal."""
    last = np.argmax(poles, axis=1)[:, None]
    nearest = np.take_along_axis(slopes, last, axis=1)[:, 0] / target
    levels = poles.max(axis=1) * (1 + 1e-12) + nearest
    for _ in range(8):
        room = levels[:, None] - poles
        terms = slopes / room
        total = terms.sum(axis=1)
        levels += np.maximum(0, total * (total / target - 1) / np.maximum((terms / room).sum(axis=1), 1e-300))
    return np.asarray(levels)
