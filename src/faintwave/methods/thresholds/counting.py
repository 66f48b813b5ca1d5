"""Converting the probability that one sample exceeds a threshold into false detections a day.

Neighbouring samples pass a threshold together, and peak picking makes one detection of them. How many, on
average, depends on the detector's waveform and rules, so it is counted once, in simulated noise.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from faintwave.base.signal.arrays import FloatArray
from faintwave.base.signal.filters import Band, pass_band
from faintwave.base.signal.look_up import look_up
from faintwave.methods.thresholds.noise import Noise

_PARTS, _PART_SAMPLES = 8, 2**19
_PEAKS_COUNTED = 600
# Excursions get shorter as the level rises. Rice's formula gives the exponent 1/2 for a smooth statistic.
# Side peaks thin out too, which takes it towards 1. benchmarks/false_alarms.py checks the result.
_THINNING = 2 / 3
_DEPTHS = np.concatenate(([0], np.geomspace(1, 1e4, 200), [1e9]))  # Minus the log probability for one sample.


@dataclass(frozen=True)
class PeakRate:
    """For one detector, the relation between the exceedance probability per sample and detections a day.

    In simulated noise, `peaks_per_exceedance` peaks came for each sample above the level whose log probability is
    `counted_at_log_chance`. Logarithms are natural ones.
    """

    samples_per_day: float
    peaks_per_exceedance: float
    counted_at_log_chance: float

    @classmethod
    def among(cls, log_chances: FloatArray, count: int, sample_count: int, rate_hz: float) -> "PeakRate":
        """The rate of the `count` highest among the peaks, with these log chances, of so many samples of noise."""
        if count < 10:
            return cls(86400 * rate_hz, 1.0, -1.0)
        log_chance = float(np.sort(log_chances)[count - 1])
        return cls(86400 * rate_hz, count / (sample_count * math.exp(log_chance)), log_chance)

    def log_per_day(self, log_chance: FloatArray) -> FloatArray:
        """The logarithm of the detections a day, at a level that one sample exceeds with this log probability."""
        return -np.asarray(np.interp(-log_chance, _DEPTHS, self._surprises))

    def surprise_at(self, log_chance: float) -> float:
        """Minus `log_per_day` of a single log probability."""
        return look_up(-log_chance, _DEPTHS, self._surprises)

    def log_chance(self, per_day: float) -> float:
        """The log probability per sample that gives this many detections a day."""
        return self.log_chance_of(-math.log(per_day))

    def log_chance_of(self, surprise: float) -> float:
        """The log probability per sample that gives `exp(-surprise)` detections a day."""
        return -look_up(float(surprise), self._surprises, _DEPTHS)

    @cached_property
    def _surprises(self) -> FloatArray:
        # One peak for each exceedance is the limit, unless the count shows that the tail itself is too low.
        share = self.peaks_per_exceedance * (np.maximum(_DEPTHS, 1) / -self.counted_at_log_chance) ** _THINNING
        return np.asarray(_DEPTHS - np.log(self.samples_per_day * np.minimum(max(1, self.peaks_per_exceedance), share)))


def count_in_white_noise(
    peak_chances: Callable[[FloatArray, Noise], FloatArray], band: Band, rate_hz: float
) -> PeakRate:
    """Measure a trigger's `PeakRate` in band-passed white noise, by comparing its highest peaks with its tail.

    `peak_chances` gives the log chance, by that tail, of each detection at a low threshold.
    """
    samples, noise = white_noise(band, rate_hz, _PARTS)
    log_chances = np.concatenate([peak_chances(part, noise) for part in np.array_split(samples, _PARTS)])
    # Among the highest few, one peak hardly ever hides another.
    return PeakRate.among(log_chances, min(_PEAKS_COUNTED, len(log_chances) // 8), len(samples), rate_hz)


@lru_cache(maxsize=3)
def white_noise(band: Band, rate_hz: float, parts: int) -> tuple[FloatArray, Noise]:
    """So many times half a million samples of band-passed white noise, always the same, and their noise model."""
    filtered = pass_band(np.random.default_rng(0).standard_normal(parts * _PART_SAMPLES), band, rate_hz)
    samples = filtered[np.argmax(np.isfinite(filtered)) :]
    return samples, Noise.of(samples[:_PART_SAMPLES])
