"""FPSDMA: the frequency at which a signal's power spectral density is greatest."""

import numpy as np
import scipy
from scipy import fft

from faintwave.base.signal.arrays import FloatArray
from faintwave.methods.separation import components, transform

_FRAME_S, _SHORTEST_FRAME = 20.48, 16
_SMOOTHING = 0.16


def spectrum(rows: FloatArray, rate_hz: float) -> tuple[FloatArray, FloatArray]:
    """The frequencies above zero in Hz, and the power spectral density at each, averaged over the rows.

    The Fourier frames are shortened if gaps leave no room for a long one.
    """
    frame = 2 * round(_FRAME_S * rate_hz / 2)
    while frame >= _SHORTEST_FRAME:
        if frame <= rows.shape[1] and (power := transform.power_spectra(rows.astype(np.float32), frame)).any():
            return fft.rfftfreq(frame, 1 / rate_hz)[1:], power.mean(axis=0)[1:] / (0.1875 * frame * rate_hz)
        frame = frame // 4 * 2
    return np.array([rate_hz / _SHORTEST_FRAME]), np.array([1e-30])


def fpsdma(frequencies: FloatArray, power: FloatArray, kind: str | None) -> float:
    """The frequency in Hz at which the power spectral density is greatest.

    A few short events give a ragged spectrum, so that of an impulsive component is first smoothed over about a sixth of
    each frequency.
    """
    if kind == components.IMPULSIVE and len(power) > 1:
        even = np.geomspace(frequencies[0], frequencies[-1], 2000)
        width = _SMOOTHING / np.log(even[1] / even[0])
        frequencies, power = even, scipy.ndimage.gaussian_filter1d(np.interp(even, frequencies, np.sqrt(power)), width)
    return float(frequencies[np.argmax(power)])
