"""Events on close microphones. A gust reaches them all at once, but only a sound wave has the same waveform on each.

The waveforms are compared at each onset. The background comes from the same windows, with each microphone's taken at
another onset, so that gusts are set against gusts.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from itertools import combinations

import numpy as np
import scipy
from numpy.typing import NDArray
from scipy import fft

from faintwave.base.signal.arrays import FloatArray, IntArray
from faintwave.base.signal.filters import Band, pass_band
from faintwave.base.signal.graphs import connected_labels
from faintwave.data.waveforms.traces import Grid, GriddedTrace
from faintwave.events.catalog.scales import SHARP
from faintwave.events.onsets import tuning
from faintwave.events.onsets.onset_function import BandPowers
from faintwave.events.onsets.own_noise import ExponentialTail

Spectra = NDArray[np.complex64]
_TAIL_SHARE, _NARROWEST = 0.03, 0.02
_SECOND_TICKS, _TREND_S, _LEAST_SHARED_S = 10, 31, 60
_DELAYS_S = (-8, -5, -3, -2, -1, 1, 2, 3, 5, 8)  # Far microphones that hear one source agree best at some delay.
_MOST_COMPARED = 6  # Microphones. More add little, and the cost grows with their pairs.


@dataclass(frozen=True, eq=False)
class CoherenceTest:
    """For each window: the mean correlation between the microphones, and the law of that in the slides."""

    correlations: FloatArray
    tail: ExponentialTail

    def log_per_day(self) -> FloatArray:
        """The logarithm of how often a day incoherent noise gives each window's correlation."""
        return self.tail.log_per_day(np.arctanh(self.correlations))

    def threshold(self, per_day: float) -> float:
        """The correlation that noise passes at this rate."""
        return float(np.tanh(self.tail.start + self.tail.scale * np.log(self.tail.per_day / per_day)))


def compare_waveforms(windows: FloatArray, most_lag: int, days: float, seed: int) -> CoherenceTest:
    """Test whitened windows, by microphone, onset and sample. They are all that `days` of data gave."""
    windows = windows[:_MOST_COMPARED]
    count, size = windows.shape[1], fft.next_fast_len(windows.shape[2] + 2 * most_lag, real=True)
    scaled = windows / np.maximum(np.linalg.norm(windows, axis=2, keepdims=True), 1e-30)
    spectra = fft.rfft(scaled.astype(np.float32), size)
    rng, slides = np.random.default_rng(seed), max(1, min(count - 1, -(-tuning.COHERENCE_SLIDES // count)))
    shifts = np.array([rng.permutation(max(count, len(windows)))[: len(windows)] for _ in range(slides)]).T
    slid = np.array(
        [row[(np.arange(count) + own[:, None]).ravel() % count] for row, own in zip(spectra, shifts, strict=True)]
    )
    background = np.arctanh(_mean_correlations(slid, size, most_lag))
    tail = ExponentialTail.through(background, days * slides, max(8, round(_TAIL_SHARE * len(background))), _NARROWEST)
    return CoherenceTest(_mean_correlations(spectra, size, most_lag), tail)


def _mean_correlations(spectra: Spectra, size: int, most_lag: int) -> FloatArray:
    """The mean correlation over all pairs, at one delay for each microphone, as a wave would have."""
    count, rows = len(spectra), np.arange(spectra.shape[1])[:, None]
    lags = np.arange(-most_lag, most_lag + 1)
    products = {(i, j): fft.irfft(spectra[i].conj() * spectra[j], size) for i, j in combinations(range(count), 2)}

    def at(i: int, j: int, lag: IntArray) -> FloatArray:
        return np.asarray(products[i, j][rows, lag % size] if i < j else products[j, i][rows, -lag % size])

    delays = np.zeros((count, len(rows), 1), np.int64)
    for j, others in [*((j, range(j)) for j in range(1, count)), *((j, range(count)) for j in range(1, count - 1))]:
        fits = np.sum([at(i, j, lags - delays[i]) for i in others if i != j], axis=0)
        delays[j] = lags[np.argmax(fits, axis=1)][:, None]
    mean = np.mean([at(i, j, delays[j] - delays[i])[:, 0] for i, j in products], axis=0)
    return np.asarray(np.clip(mean, 0, 0.9999), float)


@cache
def steady_noise_tail(band: Band, grid: Grid, time_scale: float) -> ExponentialTail:
    """The law of onsets in steady noise. Tremor or surf is coherent too, so an event must also rise above that."""
    count = min(2**20, round(3 * 3600 * time_scale * grid.rate_hz))
    samples = pass_band(np.random.default_rng(0).standard_normal(count), band, grid.rate_hz)
    _, rises = BandPowers.of(GriddedTrace(grid, 0, samples), band, time_scale).peaks(SHARP)
    return ExponentialTail.through(rises, count / grid.rate_hz / 86400, max(8, len(rises) // 20), _NARROWEST)


def sharing_noise(powers: Sequence[FloatArray]) -> list[list[int]]:
    """The groups of microphones whose noise swells and fades together within a second, as close ones' does.

    `powers` holds each one's power on the same ticks. The loudest seconds are left out, since events reach all.
    """
    whole = len(powers[0]) // _SECOND_TICKS * _SECOND_TICKS
    seconds = np.log(np.array(powers)[:, :whole].reshape(len(powers), -1, _SECOND_TICKS).mean(axis=2) + 1e-30)
    is_close = np.eye(len(powers), dtype=bool)
    for i, j in combinations(range(len(powers)), 2):
        pair = seconds[[i, j]][:, np.isfinite(seconds[[i, j]]).all(axis=0)]
        if pair.shape[1] >= _LEAST_SHARED_S:
            one, other = pair - scipy.ndimage.median_filter(pair, (1, _TREND_S))
            at_once, delayed = (
                _calm_correlation(one, other),
                (_calm_correlation(one, np.roll(other, s)) for s in _DELAYS_S),
            )
            is_close[i, j] = at_once > max(tuning.CLOSE_CORRELATION, 4 / np.sqrt(len(one)), *delayed)
    labels = connected_labels(is_close)
    return [np.flatnonzero(labels == label).tolist() for label in np.unique(labels)]


def _calm_correlation(one: FloatArray, other: FloatArray) -> float:
    is_calm = (one < np.quantile(one, 0.8)) & (other < np.quantile(other, 0.8))
    if is_calm.sum() < 3 or not (one[is_calm].std() and other[is_calm].std()):
        return 0.0
    return float(np.corrcoef(one[is_calm], other[is_calm])[0, 1])
