"""Converting the probability that one sample exceeds a threshold into false detections a day.

Neighbouring samples pass a threshold together, and peak picking makes one detection of them. How many, on
average, depends on the detector's waveform and rules, so it is counted once, in simulated noise.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from faintwave.signal.arrays import FloatArray
from faintwave.signal.filters import Band, pass_band
from faintwave.thresholds.noise import Noise

_PARTS, _PART_SAMPLES = 8, 2**19
_PEAKS_COUNTED = 600
# Excursions get shorter as the level rises. Rice's formula gives the exponent 1/2 for a smooth statistic.
# Side peaks thin out too, which takes it towards 1. benchmarks/false_alarms.py checks the result.
_THINNING = 2 / 3
_LOG_CHANCES = -np.geomspace(1, 1e4, 400)


@dataclass(frozen=True)
class PeakRate:
    """For one detector, the relation between the exceedance probability per sample and detections a day.

    In simulated noise, `peaks_per_exceedance` peaks came for each sample above the level whose log probability is
    `counted_at_log_chance`. Logarithms are natural ones.
    """

    samples_per_day: float
    peaks_per_exceedance: float
    counted_at_log_chance: float

    def log_per_day(self, log_chance: FloatArray) -> FloatArray:
        """The logarithm of the detections a day, at a level that one sample exceeds with this log probability."""
        depth = np.minimum(log_chance, -1) / self.counted_at_log_chance
        # One peak for each exceedance is the limit, unless the count shows that the tail itself is too low.
        share = np.minimum(max(1, self.peaks_per_exceedance), self.peaks_per_exceedance * depth**_THINNING)
        return np.asarray(np.log(self.samples_per_day * share) + log_chance)

    def log_chance(self, per_day: float) -> float:
        """The log probability per sample that gives this many detections a day."""
        return float(np.interp(-np.log(per_day), self._surprises, _LOG_CHANCES))

    @cached_property
    def _surprises(self) -> FloatArray:
        return -self.log_per_day(_LOG_CHANCES)


def count_in_white_noise(
    peak_chances: Callable[[FloatArray, Noise], FloatArray], band: Band, rate_hz: float
) -> PeakRate:
    """Measure a detector's `PeakRate` in band-passed white noise, by comparing its highest peaks with its tail.

    `peak_chances` gives the log chance, by that tail, of each detection at a low threshold.
    """
    parts, spectrum = _white_noise(band, rate_hz)
    log_chances = np.sort(np.concatenate([peak_chances(part, spectrum) for part in parts]))
    # Among the highest few, one peak hardly ever hides another.
    count = min(_PEAKS_COUNTED, len(log_chances) // 8)
    if count < 10:
        return PeakRate(86400 * rate_hz, 1.0, -1.0)
    log_chance = float(log_chances[count - 1])
    return PeakRate(86400 * rate_hz, count / (sum(map(len, parts)) * np.exp(log_chance)), log_chance)


@lru_cache(maxsize=2)
def _white_noise(band: Band, rate_hz: float) -> tuple[list[FloatArray], Noise]:
    """Band-passed white noise in several parts, and its noise model.

    Parts keep a detector's working arrays small. One part is enough to give the spectrum.
    """
    rng = np.random.default_rng(0)
    filtered = (pass_band(rng.standard_normal(_PART_SAMPLES), band, rate_hz) for _ in range(_PARTS))
    parts = [part[np.isfinite(part)] for part in filtered]
    return parts, Noise.of(parts[0])
