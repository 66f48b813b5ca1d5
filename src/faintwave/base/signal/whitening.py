"""Flattening the spectrum of noise within a band, with a short causal filter."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from faintwave.base.signal.arrays import FloatArray, unit_rows
from faintwave.base.signal.compiled import kernel
from faintwave.base.signal.filters import Band, slowest_period_s
from faintwave.base.signal.fir import strided_correlation

NO_WHITENING = np.ones(1)
_ORDER_PERIODS, _LOWEST_ORDER, _HIGHEST_ORDER = 0.64, 16, 64
_FREQUENCIES = 64


def whitening_order(band: Band, rate_hz: float) -> int:
    """The order of the autoregressive noise model for whitening this band: from 16 to 64."""
    return int(np.clip(round(_ORDER_PERIODS * slowest_period_s(band) * rate_hz), _LOWEST_ORDER, _HIGHEST_ORDER))


def whitening_filter(autocovariance: FloatArray, band: Band, rate_hz: float) -> FloatArray:
    """The taps that whiten noise with this autocovariance, one for each of its lags.

    They are the prediction-error filter of an autoregressive model.

    White noise, a little weaker than the band's quietest part, is added to the model first. So the filter only
    turns down what is loud, and does not bring back what the band-pass took out.
    """
    autocovariance = np.ascontiguousarray(autocovariance, np.float64)
    taps, variance = _predictor(autocovariance, 1e-7 * autocovariance[0])
    inside = np.sort(variance / abs(_waves_in_band(band, rate_hz, len(taps)) @ taps) ** 2)
    return _predictor(autocovariance, max(0.5 * inside[0], 0.05 * inside[len(inside) // 2]))[0]


@lru_cache(maxsize=16)
def _waves_in_band(band: Band, rate_hz: float, length: int) -> NDArray[np.complex128]:
    return np.asarray(np.exp(-2j * np.pi / rate_hz * np.outer(np.linspace(*band, _FREQUENCIES), np.arange(length))))


@kernel
def _predictor(lags: FloatArray, floor: float) -> tuple[FloatArray, float]:
    """The prediction-error filter and its error variance, after adding white noise of variance `floor`.

    It is Levinson's recursion, which stops at the order at which rounding would make the model unstable.
    """
    taps, variance = np.zeros(len(lags)), lags[0] + floor
    taps[0] = 1
    for order in range(1, len(lags)):
        reflection = 0.0
        for i in range(order):
            reflection -= taps[i] * lags[order - i] / variance
        if not abs(reflection) < 1:
            break
        for i in range(order // 2 + 1):
            one, other = taps[i], taps[order - i]
            taps[i], taps[order - i] = one + reflection * other, other + reflection * one
        variance *= 1 - reflection**2
    return taps, variance


def whiten(samples: FloatArray, taps: FloatArray) -> FloatArray:
    """The samples after the whitening filter, at the same length, and NaN wherever it reaches a missing sample."""
    whitened = np.empty(len(samples))
    whitened[: len(taps) - 1] = np.nan
    if len(samples) >= len(taps):
        strided_correlation(samples, taps[::-1], 1, whitened[len(taps) - 1 :], keeps_level=False)
    return whitened


def whiten_rows(rows: FloatArray, taps: FloatArray) -> FloatArray:
    """Each row whitened and scaled to unit energy, taking the samples before it as zero."""
    return unit_rows(np.array([np.convolve(row, taps)[: len(row)] for row in rows]))


def colour_rows(rows: FloatArray, taps: FloatArray) -> FloatArray:
    """Each row with its whitening undone, scaled to unit energy: the inverse of `whiten_rows`."""
    return unit_rows(unwhiten(rows, taps))


def unwhiten(rows: FloatArray, taps: FloatArray) -> FloatArray:
    """The waveforms that the whitening filter turns into these rows, taking the samples before them as zero."""
    return _undone(np.array(rows, np.float64, order="C"), np.ascontiguousarray(taps, np.float64))


@kernel
def _undone(rows: FloatArray, taps: FloatArray) -> FloatArray:
    for row in range(len(rows)):
        for t in range(rows.shape[1]):
            for lag in range(1, min(t + 1, len(taps))):
                rows[row, t] -= taps[lag] * rows[row, t - lag]
            rows[row, t] /= taps[0]
    return rows
