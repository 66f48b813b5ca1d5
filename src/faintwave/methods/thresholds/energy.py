"""The distribution of a window's mean power in Gaussian noise."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from faintwave.base.signal.arrays import FloatArray
from faintwave.methods.thresholds.tail import Tail

SIGMAS = np.concatenate((np.linspace(-1, 12, 131), np.geomspace(12.5, 1e4, 100)))
NORMAL_TAIL = Tail(SIGMAS, special.log_ndtr(-SIGMAS))


@dataclass(frozen=True)
class EnergyLaw:
    """A gamma distribution with the first three moments of a window's mean power in Gaussian noise."""

    freedom: float
    """The effective number of degrees of freedom in the window."""
    skew: float
    """The skewness, relative to that of a chi-square variable with as many degrees of freedom."""

    @classmethod
    def of(cls, spectrum: FloatArray, length: float) -> "EnergyLaw":
        """The distribution for `length` samples of noise with this spectrum, from 0 to the Nyquist frequency."""
        # A window cannot tell apart what lies within its own resolution.
        width = max(1, round(2 * len(spectrum) / length))
        shape = np.convolve(spectrum / spectrum.mean(), np.full(width, 1 / width), "same")
        first, second, third = (float(np.mean(shape**power)) for power in (1, 2, 3))
        return cls(max(1.0, float(length) * first**2 / second), third * first / second**2)

    def sigmas(self, power: FloatArray) -> FloatArray:
        """The normal deviate that is as rare as this multiple of the mean power, by Wilson and Hilferty's cube root."""
        variance = float(2 * self.skew**2 / (9 * self.freedom))
        return np.asarray(
            (np.exp(np.log(np.maximum(1e-30, 1 + (power - 1) * self.skew)) / 3) - 1 + variance) / variance**0.5
        )

    def power(self, sigmas: FloatArray) -> FloatArray:
        """The multiple of the mean power that is as rare as this normal deviate: the inverse of `sigmas`."""
        variance = 2 * self.skew**2 / (9 * self.freedom)
        return np.asarray(1 + (np.maximum(0, 1 - variance + sigmas * variance**0.5) ** 3 - 1) / self.skew)
