"""The Neyman-Pearson laws of Sciotto and Montalto (2021), equations 15 to 26.

An F law for `c / (1 - c)` is a Beta law for the statistic c itself, which is the form used here.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import special

from faintwave.base.signal.arrays import FloatArray, unit_rows
from faintwave.base.signal.projection import projected_fraction
from faintwave.methods.thresholds.noise import Noise
from faintwave.methods.thresholds.tail import Tail

_LOG_CHANCES = -np.geomspace(0.05, 600, 400)
_MOST_TEMPLATES = 24
_MOST_SAMPLES, _FEWEST_WINDOWS = 2**18, 2**12
_POISSON_TERMS = 41


def false_alarm_probability(threshold: float, dimension: int, effective_dimension: float) -> float:
    """The probability that one window of noise exceeds a threshold of the subspace statistic.

    Equation 21, and with a dimension of 1, equation 23 for the squared correlation.
    """
    return float(special.betaincc(dimension / 2, (effective_dimension - dimension) / 2, threshold))


def subspace_threshold(probability: float, dimension: int, effective_dimension: float) -> float:
    """The threshold that one window of noise exceeds with this probability: the inverse of equation 21."""
    return float(special.betainccinv(dimension / 2, (effective_dimension - dimension) / 2, probability))


def subspace_tail(dimension: int, effective_dimension: float) -> Tail:
    """The tail probabilities of the subspace statistic in noise: equation 21."""
    rest = max(effective_dimension - dimension, 1.0)
    return Tail.through(special.betainccinv(dimension / 2, rest / 2, np.exp(_LOG_CHANCES)), _LOG_CHANCES)


def stalta_tail(short_dimension: float, long_dimension: float) -> Tail:
    """The tail probabilities of the STA/LTA ratio, for the effective dimensions of its two windows: equation 26."""
    long_share = special.betaincinv(long_dimension / 2, short_dimension / 2, np.exp(_LOG_CHANCES))
    with np.errstate(divide="ignore", over="ignore"):
        return Tail.through((1 / long_share - 1) * long_dimension / short_dimension, _LOG_CHANCES)


def squared_correlations(templates: FloatArray, noise: Noise, stride: int = 1) -> FloatArray:
    """The squared correlations of templates with every `stride`-th window of the noise: the square of equation 19."""
    chosen = unit_rows(templates[:: -(-len(templates) // _MOST_TEMPLATES)])
    samples = _at_least(noise.samples[:_MOST_SAMPLES], 2 * templates.shape[1])
    if (stride := min(stride, len(samples) // _FEWEST_WINDOWS)) > 1:
        windows = unit_rows(sliding_window_view(samples, templates.shape[1])[::stride])
        return np.asarray((windows @ chosen.T.astype(windows.dtype)).ravel() ** 2)
    values = np.concatenate([projected_fraction(samples, template[None]) for template in chosen])
    return np.asarray(values[np.isfinite(values)])


def effective_dimension(templates: FloatArray, noise: Noise) -> float:
    """The effective number of independent noise samples in a template's window.

    Equation 20: one more than the inverse variance of the correlation between templates and noise.
    """
    return dimension_for(squared_correlations(templates, noise), templates.shape[1])


def dimension_for(squares: FloatArray, length: int) -> float:
    """The effective dimension of windows of `length` samples that have these squared correlations with templates."""
    return float(np.clip(1 + 1 / float(squares.mean()), 2, length))


def percentile_probability(templates: FloatArray, noise: Noise, percentile: float) -> float:
    """The false-alarm probability whose correlator threshold is a percentile of the correlations with noise."""
    threshold = float(np.percentile(squared_correlations(templates, noise), percentile))
    return false_alarm_probability(threshold, 1, effective_dimension(templates, noise))


def noise_windows(noise: Noise, length: int) -> FloatArray:
    """Stand-ins for templates where there are none: windows of the noise, reversed so that none matches itself."""
    samples = _at_least(noise.samples, 2 * length)
    windows = samples[: len(samples) // length * length].reshape(-1, length)
    return windows[:: max(1, len(windows) // _MOST_TEMPLATES), ::-1]


def detection_probability(
    threshold: float, dimension: int, effective_dimension: float, captured: float, snr: float
) -> float:
    """Equation 16: the chance of detecting an event of which the subspace captures the given share.

    The doubly non-central F law is a Poisson mixture of singly non-central ones.
    """
    energy = effective_dimension * snr
    mean = max(1 - captured, 0.0) * energy / 2
    reach = 6 * np.sqrt(mean) + 4
    terms = np.unique(np.round(np.linspace(max(0, mean - reach), mean + reach, _POISSON_TERMS)))
    weights = np.exp(special.xlogy(terms, mean) - mean - special.gammaln(terms + 1)) * np.gradient(terms)
    rest = effective_dimension - dimension + 2 * terms
    missed = special.ncfdtr(dimension, rest, captured * energy, threshold / (1 - threshold) * rest / dimension)
    return float(1 - np.average(np.nan_to_num(missed), weights=weights))


def _at_least(samples: FloatArray, length: int) -> FloatArray:
    return samples if len(samples) >= length else np.resize(samples, length)
