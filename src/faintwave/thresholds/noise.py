"""Finding the noise in a stretch of data, even where events fill most of it."""

from dataclasses import dataclass, field

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, special

from faintwave.signal.arrays import BoolArray, FloatArray, true_runs, typical_size
from faintwave.signal.filters import Band, slowest_period_s
from faintwave.signal.whitening import whitening_filter, whitening_order

_FRAME_PERIODS = 2.0
_FLOOR_QUANTILE = 0.1  # Events may touch up to nine frames in ten.
_LOUD_CHANCE = 0.002  # That a frame of pure noise is taken for an event.
_FEWEST_FRAMES = 8


@dataclass(frozen=True, eq=False)
class Noise:
    """Band-passed noise with unit power, and the root mean square that it had in the data's units."""

    samples: FloatArray
    rms: float
    _known: list[FloatArray] = field(default_factory=list, repr=False)

    @classmethod
    def of(cls, samples: FloatArray) -> "Noise":
        size = typical_size(samples)
        rms = size * float(np.sqrt(np.mean((samples / size) ** 2)))
        return cls(samples / rms, rms)

    def autocovariance(self, length: int) -> FloatArray:
        """At lags 0 to `length - 1`. The estimate is that of a valid spectrum."""
        if not self._known or len(self._known[0]) < length:
            size = fft.next_fast_len(len(self.samples) + max(length, 2048), real=True)
            spectrum = fft.rfft(self.samples, size)
            lags = fft.irfft(spectrum.real**2 + spectrum.imag**2, size)[: max(length, 2048)]
            self._known[:] = [lags / len(self.samples)]
        return self._known[0][:length]

    def spectrum(self, lags: int) -> FloatArray:
        """At `lags + 1` frequencies from 0 to the Nyquist frequency."""
        tapered = self.autocovariance(lags) * np.cos(np.pi / 2 * np.arange(lags) / lags) ** 2
        return np.asarray(np.maximum(2 * fft.rfft(tapered, 2 * lags).real - tapered[0], 1e-9))

    def whitening(self, band: Band, rate_hz: float) -> FloatArray:
        """The taps of the filter that flattens it within the band."""
        return whitening_filter(self.autocovariance(whitening_order(band, rate_hz) + 1), band, rate_hz)

    def filtered(self, taps: FloatArray) -> "Noise":
        return Noise.of(np.convolve(self.samples, self.rms * taps, "valid"))


def all_as_noise(samples: FloatArray, band: Band, rate_hz: float) -> Noise | None:
    """Noise from a span that the user vouches for. None if it holds too little."""
    return _splice(samples, np.isfinite(samples), _frame_length(band, rate_hz))


def find_noise(samples: FloatArray, band: Band, rate_hz: float) -> Noise | None:
    """The quiet parts of band-passed samples, joined. None if there are too few samples to tell.

    Pure noise is kept almost whole, so the choice does not bias its spectrum.
    """
    frame = _frame_length(band, rate_hz)
    hop = frame // 2
    if len(samples) < frame:
        return None
    frames = sliding_window_view((samples / typical_size(samples)).astype(np.float32), frame)[::hop]
    whole = np.isfinite(frames.sum(axis=1))
    if whole.sum() < _FEWEST_FRAMES:
        return None
    quiet = np.zeros(len(frames), bool)
    quiet[whole] = _are_quiet(frames[whole], band, rate_hz)
    # A frame speaks for its middle half, where its taper is high.
    kept = np.zeros(len(samples), bool)
    kept[hop // 2 : hop // 2 + hop * len(frames)] = np.repeat(quiet, hop)
    return _splice(samples, kept, frame) or _splice(samples, np.isfinite(samples), frame)


def shortest_noise_s(band: Band) -> float:
    """About the least data in which noise can be found."""
    return _FRAME_PERIODS * slowest_period_s(band) * (_FEWEST_FRAMES + 1) / 2


def _frame_length(band: Band, rate_hz: float) -> int:
    return 4 * int(fft.next_fast_len(round(_FRAME_PERIODS * slowest_period_s(band) * rate_hz / 4), real=True))


def _are_quiet(frames: FloatArray, band: Band, rate_hz: float) -> BoolArray:
    """Judge frames by their whitened power, so that tremor at one frequency cannot hide an event at another."""
    length = frames.shape[1]
    low, high = (round(corner * length / rate_hz) for corner in band)
    spectra = fft.rfft(frames * np.hanning(length).astype(np.float32))[:, low : high + 1]
    power = np.abs(spectra).astype(np.float64) ** 2
    typical = np.median(power[:: max(1, len(power) // 256)], axis=0)
    loudness = (power / np.maximum(typical, np.finfo(float).tiny)).mean(axis=1)
    shape = power.shape[1] / 1.9  # Of the gamma law in noise: a Hann taper ties neighbouring bins together.
    spread = special.gammainccinv(shape, _LOUD_CHANCE) / special.gammaincinv(shape, _FLOOR_QUANTILE)
    return np.asarray(loudness <= spread * np.quantile(loudness, _FLOOR_QUANTILE))


def _splice(samples: FloatArray, kept: BoolArray, frame: int) -> Noise | None:
    """Join the kept runs with cross-fades of constant power, which add no clicks to the spectrum."""
    fade = frame // 2
    rising = np.sin(np.pi / 2 * (np.arange(fade) + 0.5) / fade)
    joined = np.zeros(len(samples))
    used = 0
    for start, stop in true_runs(kept):
        if stop - start >= 2 * fade:
            part = samples[start:stop].copy()
            part[:fade] *= rising
            part[-fade:] *= rising[::-1]
            joined[used : used + len(part)] += part
            used += len(part) - fade
    enough = used >= _FEWEST_FRAMES * fade // 2 and joined.any()
    return Noise.of(joined[: used + fade]) if enough else None
