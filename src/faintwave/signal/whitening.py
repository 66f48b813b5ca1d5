"""Flattening the spectrum of noise within a band, with a short causal filter."""

import numpy as np
from scipy import fft, linalg

from faintwave.signal.arrays import FloatArray, unit_rows
from faintwave.signal.filters import Band, slowest_period_s
from faintwave.signal.fir import strided_correlation

NO_WHITENING = np.ones(1)
_ORDER_PERIODS, _LOWEST_ORDER, _HIGHEST_ORDER = 0.64, 16, 64
_FREQUENCIES = 4096


def whitening_order(band: Band, rate_hz: float) -> int:
    """The order of the autoregressive noise model for whitening this band: from 16 to 64."""
    return int(np.clip(round(_ORDER_PERIODS * slowest_period_s(band) * rate_hz), _LOWEST_ORDER, _HIGHEST_ORDER))


def whitening_filter(autocovariance: FloatArray, band: Band, rate_hz: float) -> FloatArray:
    """The taps that whiten noise with this autocovariance, one for each of its lags.

    They are the prediction-error filter of an autoregressive model.

    White noise, a little weaker than the band's quietest part, is added to the model first. So the filter only
    turns down what is loud, and does not bring back what the band-pass took out.
    """
    taps, variance = _predictor(autocovariance, 1e-7 * autocovariance[0])
    frequencies = fft.rfftfreq(_FREQUENCIES, 1 / rate_hz)
    spectrum = variance / np.abs(fft.rfft(taps, _FREQUENCIES)) ** 2
    inside = np.interp(np.linspace(*band, 64), frequencies, spectrum)
    return _predictor(autocovariance, max(0.5 * inside.min(), 0.05 * float(np.median(inside))))[0]


def _predictor(autocovariance: FloatArray, floor: float) -> tuple[FloatArray, float]:
    """The prediction-error filter and its error variance, after adding white noise of variance `floor`."""
    lags = np.array(autocovariance, np.float64)
    lags[0] += floor
    taps = np.append(1, -linalg.solve_toeplitz(lags[:-1], lags[1:]))
    return taps, float(taps @ lags)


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
    bands = np.repeat(taps[: rows.shape[1], None], rows.shape[1], axis=1)
    return np.asarray(linalg.lapack.dtbtrs(bands, rows.T, uplo="L")[0].T)
