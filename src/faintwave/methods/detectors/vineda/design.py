"""The filters that both forms of VINEDA share."""

from dataclasses import dataclass

import numpy as np

from faintwave.base.signal.arrays import FloatArray
from faintwave.base.signal.filters import Band


def half_up(value: float) -> int:
    """Round to the nearest integer with halves going up, as the authors' MATLAB code does."""
    return int(np.floor(value + 0.5))


@dataclass(frozen=True)
class VinedaFilters:
    """The design of VINEDA's filter bank and discriminant filters: the parameters of the paper's Algorithm 1."""

    band: Band
    bands: int
    shortest_s: float
    longest_s: float
    durations: int
    beta: float

    def bank(self, rate_hz: float) -> tuple[FloatArray, FloatArray]:
        """The cosine and the sine taps of the filter bank, each with a row for each sub-band.

        The taps lie under a falling ramp, so they respond to an onset at once.
        """
        low, high = self.band
        centres_hz = low + (np.arange(self.bands) + 0.5) * (high - low) / self.bands  # Equation 1.
        times_s = np.arange(int(rate_hz / low + 1e-9) + 1) / rate_hz
        phases, ramp = 2 * np.pi * centres_hz[:, None] * times_s, np.linspace(1, 0, len(times_s))
        return ramp * np.cos(phases), ramp * np.sin(phases)

    def lengths(self, rate_hz: float) -> list[int]:
        """Half the length of the discriminant filter for each duration, in samples at `rate_hz`."""
        durations_s = np.linspace(self.shortest_s, self.longest_s, self.durations)
        return [max(2, half_up((duration_s + 1 / self.band[0]) * rate_hz)) for duration_s in durations_s]
