"""Finding the background noise in a trace, even where events fill most of it."""

import copy
import math
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, special

from faintwave.base.signal import lane_fft
from faintwave.base.signal.arrays import BoolArray, FloatArray, IntArray, true_runs, typical_size
from faintwave.base.signal.compiled import kernel
from faintwave.base.signal.filters import Band, slowest_period_s
from faintwave.base.signal.fir import dot, standardise
from faintwave.base.signal.gaps import finite_runs
from faintwave.base.signal.whitening import whiten, whitening_filter, whitening_order

_WINDOW_PERIODS = 2.0
_FLOOR_QUANTILE = 0.1  # Events may touch up to nine windows in ten.
_LOUD_CHANCE = 0.002  # The probability that a window of pure noise is taken for an event.
_FEWEST_WINDOWS, _MOST_DIRECT_FREQUENCIES = 8, 48
_CACHED_WINDOWS = 256  # So many at a time stay in the processor's cache.
_LOUDEST = 1e12  # Times the typical sample, so that powers fit single precision.
_LEAST_POWER_LEFT = 1e-5  # By a whitening filter, for its output to be told from a single-precision autocovariance.


class Noise:
    """A sample of band-passed noise scaled to unit power, and the RMS that it had in the data's units."""

    def __init__(self, samples: FloatArray, rms: float) -> None:
        self._samples, self.rms = samples, rms
        self._lags: list[FloatArray] = [np.empty(0)]  # The longest autocovariance so far. Copies share the list.
        self._flat: dict[tuple[Band, float], tuple[FloatArray, Noise]] = {}

    @staticmethod
    def of(samples: FloatArray) -> "Noise":
        """The noise model of samples that are all noise and have no gap."""
        size, scaled = typical_size(samples), np.empty(len(samples), np.float32)
        standardise(samples, 0.0, 1 / size, scaled)
        return _of_scaled(scaled, size)

    @property
    def samples(self) -> FloatArray:
        """The noise, with a mean power of 1."""
        return self._samples

    def autocovariance(self, length: int) -> FloatArray:
        """The autocovariance at lags 0 to `length - 1`, estimated so that its spectrum is never negative."""
        if length > len(self._lags[0]):
            self._lags[0] = lane_fft.lagged_products(self.samples, length) / len(self.samples)
        return self._lags[0][:length]

    def spectrum(self, lags: int, floor: float = 1e-9) -> FloatArray:
        """The power spectrum at `lags + 1` frequencies from 0 to the Nyquist frequency."""
        tapered = self.autocovariance(lags) * np.cos(np.pi / 2 * np.arange(lags) / lags) ** 2
        return np.asarray(np.maximum(2 * fft.rfft(tapered, 2 * lags).real - tapered[0], floor))

    def whitening(self, band: Band, rate_hz: float) -> FloatArray:
        """The taps of the filter that flattens the noise's spectrum within the band."""
        return whitening_filter(self.autocovariance(whitening_order(band, rate_hz) + 1), band, rate_hz)

    def filtered(self, taps: FloatArray) -> "Noise":
        """This noise after an FIR filter, without the filter's start-up transient."""
        noise = Noise.of(whiten(self.samples, taps)[min(len(taps), len(self.samples)) - 1 :])
        return Noise(noise.samples, self.rms * noise.rms)

    def flattened(self, band: Band, rate_hz: float) -> "tuple[FloatArray, Noise]":
        """The taps of the whitening filter, and this noise after that filter."""
        if (band, rate_hz) not in self._flat:
            taps = self.whitening(band, rate_hz)
            flat = _FilteredNoise(self, taps)
            is_precise = (flat.rms / self.rms) ** 2 > _LEAST_POWER_LEFT * (taps @ taps)
            self._flat[band, rate_hz] = taps, flat if is_precise else self.filtered(taps)
        return self._flat[band, rate_hz]


class _FilteredNoise(Noise):
    """Noise after an FIR filter. Its autocovariance follows from that before, so its samples are seldom needed."""

    def __init__(self, source: Noise, taps: FloatArray) -> None:
        self._source, self._taps = copy.copy(source), taps
        self._source._flat = {}  # The source keeps this object. A cycle would keep each epoch's samples in memory.
        super().__init__(np.empty(0), source.rms * math.sqrt(max(0.0, self._unscaled_lags(1)[0])))

    @property
    def samples(self) -> FloatArray:
        """The noise, with a mean power of 1."""
        if not len(self._samples):
            self._samples = self._source.filtered(self._taps).samples
        return self._samples

    def autocovariance(self, length: int) -> FloatArray:
        """The autocovariance at lags 0 to `length - 1`."""
        if length > len(self._lags[0]):
            self._lags[0] = (lags := self._unscaled_lags(length)) / lags[0]
        return self._lags[0][:length]

    def _unscaled_lags(self, length: int) -> FloatArray:
        lags, reach = self._source.autocovariance(length + len(self._taps) - 1), len(self._taps) - 1
        return np.correlate(np.concatenate((lags[reach:0:-1], lags)), np.correlate(self._taps, self._taps, "full"))


def _of_scaled(scaled: FloatArray, size: float) -> Noise:
    """The noise model of samples that have been divided by `size`. They are scaled further, in place."""
    rms = math.sqrt(dot(scaled, scaled) / len(scaled))
    scaled *= 1 / rms
    return Noise(scaled, size * rms)


def all_as_noise(samples: FloatArray, band: Band, rate_hz: float) -> Noise | None:
    """The noise model of all the samples, as for a span that the user declares to be noise. None if too short."""
    return _splice(samples, finite_runs(samples), _window_length(band, rate_hz))


def find_noise(samples: FloatArray, band: Band, rate_hz: float) -> Noise | None:
    """The noise model from the quiet parts of band-passed samples. None if there are too few samples to tell.

    Pure noise is kept almost whole, so the choice does not bias its spectrum.
    """
    window_length = _window_length(band, rate_hz)
    hop = window_length // 2
    if len(samples) < window_length:
        return None
    powers = _band_powers(samples, window_length, band, rate_hz)
    whole = np.isfinite(powers[:, 0])
    if np.count_nonzero(whole) < _FEWEST_WINDOWS:
        return None
    quiet = np.zeros(len(whole), bool)
    quiet[whole] = _are_quiet(powers[whole])
    # A window's test counts for its middle half, where its taper is high.
    return _splice(samples, hop // 2 + hop * true_runs(quiet), window_length) or all_as_noise(samples, band, rate_hz)


def shortest_noise_s(band: Band) -> float:
    """About the shortest length of data, in seconds, in which noise can be found in this band."""
    return _WINDOW_PERIODS * slowest_period_s(band) * (_FEWEST_WINDOWS + 1) / 2


def _window_length(band: Band, rate_hz: float) -> int:
    return 4 * int(fft.next_fast_len(round(_WINDOW_PERIODS * slowest_period_s(band) * rate_hz / 4), real=True))


def _band_powers(samples: FloatArray, length: int, band: Band, rate_hz: float) -> FloatArray:
    """The power at each frequency of the band, in tapered windows that overlap by half. NaN where one has a gap.

    The band has few frequencies, so a matrix product is quicker than a transform. It skips the samples that it can.
    """
    hop = length // 2
    stride = max(step for step in range(1, 9) if step == 1 or (hop % step == 0 and 2 * band[1] * step < rate_hz))
    halves = np.empty((len(samples) // hop, hop // stride), np.float32)
    _thin(samples, stride, 1 / typical_size(samples), halves)
    low, high = (round(corner * length / rate_hz) for corner in band)
    with np.errstate(invalid="ignore"):
        if high - low > _MOST_DIRECT_FREQUENCIES:
            windows = sliding_window_view(halves.ravel(), length // stride)[:: hop // stride]
            taper, powers = np.hanning(length)[::stride].astype(np.float32), []
            for first in range(0, len(windows), _CACHED_WINDOWS):
                powers.append(
                    np.square(abs(fft.rfft(windows[first : first + _CACHED_WINDOWS] * taper)[:, low : high + 1]))
                )
            return np.concatenate(powers)
        early, late = _tapered_waves(length, stride, low, high)
        spectra = halves[:-1] @ early
        spectra += halves[1:] @ late
        return np.asarray(np.square(abs(spectra.view(np.complex64))))


@kernel
def _thin(samples: FloatArray, stride: int, scale: float, halves: FloatArray) -> None:
    """Fill the rows of `halves` with every `stride`-th sample, scaled. A row with a gap begins with NaN."""
    hop = stride * halves.shape[1]
    for row in range(len(halves)):
        own, total = samples[row * hop : (row + 1) * hop], 0.0
        for t in range(hop):
            total += own[t]
        for t in range(halves.shape[1]):
            halves[row, t] = min(max(own[np.uint64(t * stride)] * scale, -_LOUDEST), _LOUDEST)
        if total != total:
            halves[row, 0] = np.nan


@lru_cache(maxsize=16)
def _tapered_waves(length: int, stride: int, low: int, high: int) -> FloatArray:
    """The real and imaginary parts of a tapered Fourier transform's matrix, for each half of a window."""
    turns = np.outer(np.arange(0, length, stride), np.arange(low, high + 1)) / length
    waves = (np.hanning(length)[::stride, None] * np.exp(-2j * np.pi * turns)).astype(np.complex64)
    return np.asarray(waves.view(np.float32).reshape(2, len(waves) // 2, -1))


def _are_quiet(powers: FloatArray) -> BoolArray:
    """For each window, whether it holds only noise.

    The test is on whitened power, so that tremor at one frequency cannot hide an event at another.
    """
    some = np.sort(powers[:: max(1, len(powers) // 256)].T)
    typical = np.maximum(some[:, len(some.T) // 2], 1e-30)
    loudness = powers @ (typical.min() / typical)
    floor = np.sort(loudness)[round(_FLOOR_QUANTILE * (len(loudness) - 1))]
    return np.asarray(loudness <= _loudness_spread(powers.shape[1]) * floor)


@lru_cache
def _loudness_spread(frequency_count: int) -> float:
    shape = frequency_count / 1.9  # Of loudness's gamma law in noise: a Hann taper ties neighbouring bins together.
    return float(special.gammainccinv(shape, _LOUD_CHANCE) / special.gammaincinv(shape, _FLOOR_QUANTILE))


def _splice(samples: FloatArray, runs: IntArray, window_length: int) -> Noise | None:
    """Join the kept runs with cross-fades of constant power, which add no clicks to the spectrum."""
    fade, size = window_length // 2, typical_size(samples)
    rising = np.sin(np.pi / 2 * (np.arange(fade) + 0.5) / fade)
    joined = _joined(np.ascontiguousarray(samples, np.float64), runs, rising, 1 / size)
    return (
        _of_scaled(joined, size) if len(joined) - fade >= _FEWEST_WINDOWS * fade // 2 and dot(joined, joined) else None
    )


@kernel
def _joined(samples: FloatArray, runs: IntArray, rising: FloatArray, scale: float) -> FloatArray:
    fade, joined, used = len(rising), np.empty(len(samples) + len(rising), np.float32), 0
    joined[:fade] = 0
    for start, stop in runs:
        if stop - start >= 2 * fade:
            for t in range(fade):
                joined[used + t] += min(max(samples[start + t] * scale, -_LOUDEST), _LOUDEST) * rising[t]
            source, target = samples[start + fade : stop], joined[used + fade :]
            for t in range(len(source)):
                target[t] = min(max(source[t] * scale, -_LOUDEST), _LOUDEST)
            used += stop - start - fade
            for t in range(fade):
                joined[used + t] *= rising[fade - 1 - t]
    return joined[: used + fade]
