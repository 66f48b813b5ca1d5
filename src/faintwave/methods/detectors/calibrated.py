"""Running a detector on an epoch, with the threshold that its rule gives in that epoch's noise."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Protocol

import numpy as np

from faintwave.base.signal.arrays import FloatArray
from faintwave.base.signal.filters import Band
from faintwave.data.waveforms.traces import Grid, GriddedTrace
from faintwave.methods.detectors.base import Detector, Hit, Statistic
from faintwave.methods.detectors.filtered_epoch import FilteredEpoch
from faintwave.methods.thresholds.counting import PeakRate, count_in_white_noise
from faintwave.methods.thresholds.noise import Noise
from faintwave.methods.thresholds.noise_power import NoisePowerDistribution
from faintwave.methods.thresholds.rule import Threshold, ThresholdRule
from faintwave.methods.thresholds.tail import Tail


@dataclass(frozen=True, eq=False)
class DetectorOutput:
    """One detector's statistic, threshold and detections in one epoch."""

    detector: Detector
    statistic: Statistic
    threshold: Threshold
    hits: list[Hit]
    noise_power: NoisePowerDistribution | None = None


class Searcher(Protocol):
    """One or more detectors with their threshold rule, ready to search epochs."""

    @property
    def detectors(self) -> Sequence[Detector]:
        """The detectors that it runs."""

    def search(self, filtered_epochs: Sequence[FilteredEpoch | None], detector_count: int) -> list[DetectorOutput]:
        """Search one epoch, given as an entry for each channel (None where it has no data).

        `detector_count` is the number of detectors that share the false-alarm rate equally.
        """

    def with_fixed_thresholds(self, findings: Sequence[DetectorOutput]) -> "Searcher":
        """This searcher with the thresholds that it set in `findings`, for data too short to set their own."""


@dataclass(frozen=True)
class CalibratedDetector:
    """A searcher of one channel: a single detector, its threshold rule, and its rate of peaks in noise."""

    detector: Detector
    rule: ThresholdRule
    peak_rate: PeakRate

    @property
    def detectors(self) -> Sequence[Detector]:
        """A list of its one detector."""
        return [self.detector]

    def with_fixed_thresholds(self, findings: Sequence[DetectorOutput]) -> "CalibratedDetector":
        """A copy whose threshold is fixed at its value in `findings`. Unchanged if it is not among them."""
        own = (
            f
            for f in findings
            if (f.detector.method, f.detector.family) == (self.detector.method, self.detector.family)
        )
        return next((replace(self, rule=replace(self.rule, fixed=found.threshold.value)) for found in own), self)

    def search(self, filtered_epochs: Sequence[FilteredEpoch | None], detector_count: int) -> list[DetectorOutput]:
        """Compute the statistic of one channel's epoch, set the threshold from its noise, and detect."""
        detector, (filtered_epoch,) = self.detector, filtered_epochs
        assert filtered_epoch is not None
        if detector.whitens:
            taps, filtered_epoch = filtered_epoch.whitened()
            detector = detector.after_whitening(taps)
        trace = filtered_epoch.unfiltered if detector.unfiltered and filtered_epoch.unfiltered else filtered_epoch.trace
        statistic = detector.statistic(trace)
        rule = self.rule
        if rule.by_own_rule and rule.fixed is None:
            rule = replace(rule, fixed=statistic.own_threshold)
        threshold = rule.threshold(detector, filtered_epoch.noise, self.peak_rate, detector_count, statistic.tail)
        return [DetectorOutput(detector, statistic, threshold, detector.decide(trace, statistic, threshold.value))]


def calibrate(detector: Detector, rule: ThresholdRule, band: Band, grid: Grid) -> CalibratedDetector:
    """Measure a detector's rate of peaks in simulated noise, so that a false-alarm rate can set its threshold.

    The result depends on no recording, so it is the same for every chunk and every run.
    """
    # The paper's tail depends on the templates, which detectors may ignore in comparisons. So it cannot be cached.
    if rule.by_paper and not rule.by_own_rule:
        return CalibratedDetector(detector, rule, _measure_peak_rate(detector, rule, band, grid))
    return CalibratedDetector(detector, rule, _cached_peak_rate(detector, band, grid))


@lru_cache(maxsize=32)
def _cached_peak_rate(detector: Detector, band: Band, grid: Grid) -> PeakRate:
    return _measure_peak_rate(detector, ThresholdRule(per_day=1), band, grid)


def _measure_peak_rate(detector: Detector, rule: ThresholdRule, band: Band, grid: Grid) -> PeakRate:
    def peak_chances(samples: FloatArray, noise: Noise) -> FloatArray:
        trace = GriddedTrace(grid, 0, samples)
        statistic = detector.statistic(trace)
        if statistic.tail or not tails:
            tails[:] = [statistic.tail or rule.tail(detector, noise)]
        return tails[0].log_chance(detector.peak_heights(trace, statistic, tails[0].level(np.log(0.02))))

    tails: list[Tail] = []
    return count_in_white_noise(peak_chances, band, grid.rate_hz)
