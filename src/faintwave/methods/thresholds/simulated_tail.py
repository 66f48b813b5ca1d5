"""The tail of a statistic whose law is not known, from about a day of it in simulated noise."""

from dataclasses import dataclass

import numpy as np

from faintwave.base.errors import InputError
from faintwave.base.signal.arrays import FloatArray
from faintwave.base.signal.peaks import window_peaks
from faintwave.methods.thresholds.tail import Tail

_QUARTILES = (0.25, 0.5, 0.75)
_PEAKS_FITTED = 400
_HEAVIEST = 0.5  # Of the generalised Pareto law's shape. The lightest that is trusted is 0, an exponential tail.
_BEYOND = np.concatenate((np.linspace(0, 30, 121)[1:], np.geomspace(31, 700, 40)))  # Falls in the log chance.
_FEWEST_VALUES = 50


@dataclass(frozen=True, eq=False)
class SimulatedTail:
    """A statistic's tail in simulated noise, in units of its interquartile range above its median."""

    tail: Tail

    @classmethod
    def of(cls, values: FloatArray, separation: int, method: str) -> "SimulatedTail":
        """The tail as counted up to the highest few hundred peaks, and beyond that by a Pareto law through those.

        The law is fitted by probability-weighted moments (Hosking and Wallis, 1987).
        """
        known = np.sort(values[np.isfinite(values)])
        low, median, high = np.quantile(known, _QUARTILES) if len(known) else (0, 0, 0)
        peaks = np.sort(values[window_peaks(values, high, separation)])[-_PEAKS_FITTED - 1 :].astype(float)
        if not (high > low and len(peaks) > _FEWEST_VALUES and peaks[-1] > peaks[0]):
            raise InputError(f"The statistic of {method} hardly varies in noise, so no threshold can be set for it.")
        excess = peaks[1:] - peaks[0]
        mean, weighted = excess.mean(), np.mean(excess * np.linspace(1, 0, len(excess)))
        shape = float(np.clip(2 - mean / (mean - 2 * weighted), 1e-6, _HEAVIEST))
        chances = np.geomspace(1, np.mean(known >= peaks[0]), 60)
        counted = known[((1 - chances) * len(known)).astype(int)]
        beyond = peaks[0] + mean * (1 - shape) * np.expm1(shape * _BEYOND) / shape
        levels = (np.concatenate((counted, beyond)) - median) / (high - low)
        return cls(Tail.through(levels, np.concatenate((np.log(chances), np.log(chances[-1]) - _BEYOND))))

    def fitted_to(self, values: FloatArray) -> Tail:
        """The tail, shifted and stretched to the median and the interquartile range of these values."""
        known = values[::7][np.isfinite(values[::7])].astype(float)
        low, median, high = np.quantile(known, _QUARTILES) if len(known) else (0.0, 0.0, 1.0)
        return Tail.through(median + max(high - low, 1e-30) * self.tail.levels, self.tail.log_chances)
