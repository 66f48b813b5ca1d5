"""The short-time Fourier transform with Hann frames that overlap by half, and its exact inverse."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft

from faintwave.base.signal.arrays import FloatArray
from faintwave.base.signal.gaps import finite_runs

ComplexArray = NDArray[np.complexfloating]
TIED_BINS = 2  # A Hann frame ties so many bins on each side together, whatever the source.


def _taper(frame: int) -> FloatArray:
    return np.asarray(np.sin(np.pi * np.arange(frame) / frame) ** 2)


def frames_of(samples: FloatArray, frame: int) -> FloatArray:
    """A view of the samples as half-overlapping frames of length `frame`, indexed by channel, frame and sample.

    The samples should be a whole number of half frames long. Any remainder is left out.
    """
    return sliding_window_view(samples, frame, axis=-1)[..., :: frame // 2, :]


def forward(samples: FloatArray, frame: int) -> ComplexArray:
    """The short-time Fourier transform of the samples, indexed by frequency, channel and frame."""
    return np.ascontiguousarray(fft.rfft(frames_of(samples, frame) * _taper(frame)).transpose(2, 0, 1))


def inverse(spectra: ComplexArray) -> FloatArray:
    """The samples that have this short-time Fourier transform. Exact, but for the first and last half frame."""
    frames = fft.irfft(np.ascontiguousarray(spectra.transpose(1, 2, 0)))
    (channels, count, frame), half = frames.shape, frames.shape[2] // 2
    taper = _taper(frame)
    frames *= (taper / (taper**2 + np.roll(taper, half) ** 2)).astype(frames.dtype)
    out = np.zeros((channels, count + 1, half), frames.dtype)
    out[:, :-1] = frames[:, :, :half]
    out[:, 1:] += frames[:, :, half:]
    return out.reshape(channels, -1)


def bridged(samples: FloatArray, reach: int) -> FloatArray:
    """The samples with their gaps filled by reflections that fade out within `reach` samples.

    Zeros would be a step, far louder than a small earthquake.
    """
    out = np.nan_to_num(samples)
    for start, stop in finite_runs(samples).tolist():
        for own, beyond, hole in (
            (samples[start:stop], out[stop:], samples[stop:]),
            (samples[start:stop][::-1], out[:start][::-1], samples[:start][::-1]),
        ):
            count = int(np.argmax(np.append(np.isfinite(hole[:reach]), True)))
            if count:
                mirror = np.pad(own[-count - 1 :], (0, count), "reflect", reflect_type="odd")[-count:]
                beyond[:count] += mirror * np.cos(np.pi / 2 * np.arange(1, count + 1) / (count + 1)) ** 2
    return out


def power_spectra(samples: FloatArray, frame: int) -> FloatArray:
    """Welch's unscaled mean power spectrum over the frames without a gap, indexed by channel and frequency.

    It is zero if there are no such frames.
    """
    frames = frames_of(samples, frame)
    frames = frames[:, np.isfinite(frames[:, :, ::16].sum(axis=(0, 2)))]
    frames = np.nan_to_num(frames - frames.mean(axis=2, keepdims=True), copy=False)
    spectra = fft.rfft(frames * _taper(frame).astype(frames.dtype))
    return np.asarray((spectra.real**2 + spectra.imag**2).sum(axis=1, dtype=np.float64) / max(1, frames.shape[1]))
