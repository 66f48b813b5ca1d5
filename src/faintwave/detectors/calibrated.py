"""A detector joined to its threshold rule."""

from dataclasses import dataclass
from functools import lru_cache

from faintwave.detectors.base import Detector
from faintwave.signal.arrays import FloatArray
from faintwave.signal.filters import Band
from faintwave.thresholds.counting import Counting, count_in_white_noise
from faintwave.thresholds.noise import Noise
from faintwave.thresholds.rule import Rule, Threshold
from faintwave.waveforms.segment import Grid, Segment


@dataclass(frozen=True)
class Calibrated:
    detector: Detector
    rule: Rule
    counting: Counting

    @property
    def label(self) -> str:
        """What names this detector among those of its channel."""
        return self.detector.family or self.detector.method

    def threshold(self, noise: Noise, sharers: int = 1) -> Threshold:
        return self.rule.threshold(self.detector, noise, self.counting, sharers)


def calibrate(detector: Detector, rule: Rule, band: Band, grid: Grid) -> Calibrated:
    """Depends on no recording, so it is the same for every chunk and every run."""
    if rule.by_paper:  # The paper's tail depends on templates, which a detector's identity need not.
        return Calibrated(detector, rule, _count(detector, rule, band, grid))
    return Calibrated(detector, rule, _count_once(detector, band, grid))


@lru_cache(maxsize=32)
def _count_once(detector: Detector, band: Band, grid: Grid) -> Counting:
    return _count(detector, Rule(per_day=1), band, grid)


def _count(detector: Detector, rule: Rule, band: Band, grid: Grid) -> Counting:
    def peak_heights(samples: FloatArray, floor: float) -> FloatArray:
        segment = Segment(grid, 0, samples)
        return detector.peak_heights(segment, detector.statistic(segment), floor)

    return count_in_white_noise(peak_heights, lambda noise: rule.tail(detector, noise), band, grid.rate_hz)
