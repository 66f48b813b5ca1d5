"""Peaks of a match statistic that are no events: ring-downs, and bursts that only share an event's spectrum."""

import numpy as np
from scipy import fft

from faintwave.detectors.matching import tuning
from faintwave.signal.arrays import BoolArray, FloatArray, IntArray, unit_rows
from faintwave.signal.compiled import kernel


@kernel
def are_codas(samples: FloatArray, statistic: FloatArray, peaks: IntArray, length: int, onset: int) -> BoolArray:
    """For each peak, whether it is only the coda of the event before it.

    A resonant event's ring-down has the event's own shape. Unlike an event, it brings no rise in power.
    """
    codas = np.zeros(len(peaks), np.bool_)
    reach = max(1, length // 3)
    for i in range(1, len(peaks)):
        earlier, start = peaks[i - 1], peaks[i] + onset
        lengths, height = (peaks[i] - earlier) / length, statistic[peaks[i]]
        before, after = _mean_amplitude(samples, start - reach, reach), _mean_amplitude(samples, start, reach)
        if lengths > tuning.CODA_LENGTHS or not after < tuning.NEW_EVENT_RISE * before:
            continue
        if (
            codas[i - 1]
            and lengths <= tuning.NEAR_CODA_LENGTHS
            and _mean_amplitude(samples, start - 2 * reach, reach) > tuning.NEW_EVENT_RISE * before
        ):
            codas[i] = True  # The ring-down is still dying away.
        elif height < statistic[earlier] and after < _mean_amplitude(samples, earlier, length):
            # Further on, it is a ring-down only if the match has held up to there.
            held = (
                statistic[max(0, peaks[i] - 2 * length) : max(0, peaks[i] - length)] > tuning.CODA_HELD_SHARE * height
            )
            codas[i] = lengths <= tuning.NEAR_CODA_LENGTHS or held.any()
    return codas


@kernel
def _mean_amplitude(samples: FloatArray, start: int, count: int) -> float:
    return float(np.abs(samples[max(0, start) : max(1, start + count)]).mean())


def chance_match_factor(windows: FloatArray, basis: FloatArray, in_noise: float) -> FloatArray:
    """For each window, the factor by which the spectrum of its residual favours chance matches.

    Within another event or a burst of tremor, energy may crowd into the basis's frequencies, and the effective
    dimension of equation 20 is lower by that factor. Arrays are by row, channel and sample. `in_noise` is the mean
    share of energy that the subspace takes from the epoch's noise.
    """
    length, flat = basis.shape[2], basis.reshape(len(basis), -1)
    rows = unit_rows(windows.reshape(len(windows), -1))
    residuals = rows - rows @ flat.T @ flat
    left = (residuals**2).sum(axis=1)
    spectra = np.abs(fft.rfft(residuals.reshape(windows.shape), 2 * length)).reshape(len(rows), -1) ** 2
    by_chance = spectra @ (np.abs(fft.rfft(basis, 2 * length)) ** 2).sum(axis=0).ravel() / (length**2 * left + 1e-30)
    factor = np.maximum(1, by_chance / in_noise / tuning.USUAL_BAND_EXCESS)
    return np.asarray(1 + (factor - 1) * np.clip(left / tuning.MOSTLY_EXPLAINED, 0, 1) ** 2)
