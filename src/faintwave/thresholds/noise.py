"""Finding the background noise in a trace, even where events fill most of it."""

from dataclasses import dataclass, field

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, special

from faintwave.signal.arrays import BoolArray, FloatArray, IntArray, true_runs, typical_size
from faintwave.signal.filters import Band, slowest_period_s
from faintwave.signal.fir import lagged_products, standardise
from faintwave.signal.whitening import whiten, whitening_filter, whitening_order

_WINDOW_PERIODS = 2.0
_FLOOR_QUANTILE = 0.1  # Events may touch up to nine windows in ten.
_LOUD_CHANCE = 0.002  # The probability that a window of pure noise is taken for an event.
_FEWEST_WINDOWS = 8
_MOST_DIRECT_LAGS = 320  # For more lags, a Fourier transform is quicker.


@dataclass(frozen=True, eq=False)
class Noise:
    """A sample of band-passed noise scaled to unit power, and the RMS that it had in the data's units."""

    samples: FloatArray
    rms: float
    _lags: dict[int, FloatArray] = field(default_factory=dict, repr=False)
    _flat: "dict[tuple[Band, float], tuple[FloatArray, Noise]]" = field(default_factory=dict, repr=False)

    @classmethod
    def of(cls, samples: FloatArray) -> "Noise":
        """The noise model of samples that are all noise and have no gap."""
        size = typical_size(samples)
        scaled = samples * (1 / size)
        rms = float(np.sqrt(np.einsum("i,i", scaled, scaled) / len(scaled)))
        scaled *= 1 / rms
        return cls(scaled, size * rms)

    def autocovariance(self, length: int) -> FloatArray:
        """The autocovariance at lags 0 to `length - 1`, estimated so that its spectrum is never negative."""
        count = length if length <= _MOST_DIRECT_LAGS else -(-length // 2048) * 2048
        if count not in self._lags:
            self._lags[count] = _lagged_products(self.samples, count) / len(self.samples)
        return self._lags[count][:length]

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
            self._flat[band, rate_hz] = taps, self.filtered(taps)
        return self._flat[band, rate_hz]


def _lagged_products(samples: FloatArray, count: int) -> FloatArray:
    if count <= _MOST_DIRECT_LAGS:
        return lagged_products(samples, count)
    size = fft.next_fast_len(len(samples) + count, real=True)
    spectrum = fft.rfft(samples, size)
    return np.asarray(fft.irfft(spectrum.real**2 + spectrum.imag**2, size)[:count])


def all_as_noise(samples: FloatArray, band: Band, rate_hz: float) -> Noise | None:
    """The noise model of all the samples, as for a span that the user declares to be noise. None if too short."""
    return _splice(samples, true_runs(np.isfinite(samples)), _window_length(band, rate_hz))


def find_noise(samples: FloatArray, band: Band, rate_hz: float) -> Noise | None:
    """The noise model from the quiet parts of band-passed samples. None if there are too few samples to tell.

    Pure noise is kept almost whole, so the choice does not bias its spectrum.
    """
    window_length = _window_length(band, rate_hz)
    hop = window_length // 2
    if len(samples) < window_length:
        return None
    scaled = np.empty(len(samples), np.float32)
    standardise(samples, 0.0, 1 / typical_size(samples), scaled)
    windows = sliding_window_view(scaled, window_length)[::hop]
    halves = np.isfinite(scaled[: hop * (len(windows) + 1)].reshape(-1, hop) @ np.ones(hop, np.float32))
    whole = halves[1:] & halves[:-1]
    if whole.sum() < _FEWEST_WINDOWS:
        return None
    quiet = np.zeros(len(windows), bool)
    quiet[whole] = _are_quiet(windows[whole], band, rate_hz)
    # A window's test counts for its middle half, where its taper is high.
    return _splice(samples, hop // 2 + hop * true_runs(quiet), window_length) or all_as_noise(samples, band, rate_hz)


def shortest_noise_s(band: Band) -> float:
    """About the shortest length of data, in seconds, in which noise can be found in this band."""
    return _WINDOW_PERIODS * slowest_period_s(band) * (_FEWEST_WINDOWS + 1) / 2


def _window_length(band: Band, rate_hz: float) -> int:
    return 4 * int(fft.next_fast_len(round(_WINDOW_PERIODS * slowest_period_s(band) * rate_hz / 4), real=True))


def _are_quiet(windows: FloatArray, band: Band, rate_hz: float) -> BoolArray:
    """For each window, whether it holds only noise.

    The test is on whitened power, so that tremor at one frequency cannot hide an event at another.
    """
    length = windows.shape[1]
    low, high = (round(corner * length / rate_hz) for corner in band)
    windows *= np.hanning(length).astype(np.float32)
    power = np.square(np.abs(fft.rfft(windows)[:, low : high + 1]), dtype=np.float64)
    typical = np.median(power[:: max(1, len(power) // 256)], axis=0)
    loudness = power @ (1 / np.maximum(typical, 1e-200))
    shape = power.shape[1] / 1.9  # Of loudness's gamma law in noise: a Hann taper ties neighbouring bins together.
    spread = special.gammainccinv(shape, _LOUD_CHANCE) / special.gammaincinv(shape, _FLOOR_QUANTILE)
    return np.asarray(loudness <= spread * np.quantile(loudness, _FLOOR_QUANTILE))


def _splice(samples: FloatArray, runs: IntArray, window_length: int) -> Noise | None:
    """Join the kept runs with cross-fades of constant power, which add no clicks to the spectrum."""
    fade = window_length // 2
    rising = np.sin(np.pi / 2 * (np.arange(fade) + 0.5) / fade)
    joined, used = np.empty(len(samples)), 0
    joined[:fade] = 0
    for start, stop in runs.tolist():
        if stop - start >= 2 * fade:
            joined[used : used + fade] += samples[start : start + fade] * rising
            joined[used + fade : used + stop - start] = samples[start + fade : stop]
            used += stop - start - fade
            joined[used : used + fade] *= rising[::-1]
    enough = used >= _FEWEST_WINDOWS * fade // 2 and joined[: used + fade].any()
    return Noise.of(joined[: used + fade]) if enough else None
