"""A detector joined to its threshold rule."""

from dataclasses import dataclass
from functools import lru_cache

from faintwave.detectors.base import Detector, Hit
from faintwave.detectors.scene import Scene
from faintwave.signal.arrays import FloatArray
from faintwave.signal.filters import Band
from faintwave.thresholds.counting import Counting, count_in_white_noise
from faintwave.thresholds.rule import Rule, Threshold
from faintwave.waveforms.segment import Grid, Segment


@dataclass(frozen=True, eq=False)
class Findings:
    """What one detector made of one scene."""

    detector: Detector
    statistic: FloatArray
    threshold: Threshold
    hits: list[Hit]


@dataclass(frozen=True)
class Calibrated:
    detector: Detector
    rule: Rule
    counting: Counting

    def search(self, scene: Scene, sharers: int = 1) -> Findings:
        """Run as one of so many detectors, which share the false-alarm rate equally."""
        detector = self.detector
        if detector.whitens:
            taps, scene = scene.whitened()
            detector = detector.behind(taps)
        threshold = self.rule.threshold(detector, scene.noise, self.counting, sharers)
        statistic = detector.statistic(scene.segment)
        return Findings(detector, statistic, threshold, detector.decide(scene.segment, statistic, threshold.value))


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
