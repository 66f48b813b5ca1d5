"""Searching a channel, or a group of channels, with the templates of all its families together."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from faintwave.detectors.base import Hit, Statistic
from faintwave.detectors.calibrated import DetectorOutput
from faintwave.detectors.filtered_epoch import FilteredEpoch
from faintwave.detectors.matching import tuning
from faintwave.detectors.matching.calibration import Activity, fit_decoy_tail
from faintwave.detectors.matching.match_statistic import MatchStatistic
from faintwave.detectors.matching.matches import Match, best_matches
from faintwave.detectors.matching.multichannel import MultichannelSamples
from faintwave.detectors.subspace import SubspaceDetector
from faintwave.memo import Memo
from faintwave.signal.arrays import FloatArray, orthonormal_rows
from faintwave.signal.filters import Band
from faintwave.thresholds.counting import PeakRate, count_in_white_noise
from faintwave.thresholds.decoys import TailFit
from faintwave.thresholds.noise import Noise
from faintwave.thresholds.noise_power import NoisePowerDistribution
from faintwave.thresholds.rule import Threshold, ThresholdRule
from faintwave.waveforms.traces import Grid, GriddedTrace

_PEAK_RATES = Memo[PeakRate](2048, lambda _: 1)
_PLACEHOLDER_RATE = PeakRate(1.0, 1.0, -1.0)


@dataclass(frozen=True)
class TemplateBank:
    """A searcher that runs the detectors of all families, and keeps the best match for each event."""

    matchers: Sequence[SubspaceDetector]
    peak_rates: Sequence[PeakRate]
    rule: ThresholdRule
    known: Mapping[SubspaceDetector, tuple[NoisePowerDistribution | None, TailFit]] = field(default_factory=dict)
    """Each detector's noise power distribution and tail fit from an earlier search, if they are to be reused."""

    @property
    def detectors(self) -> Sequence[SubspaceDetector]:
        """The detector of each family."""
        return self.matchers

    def with_fixed_thresholds(self, findings: Sequence[DetectorOutput]) -> "TemplateBank":
        """A copy that reuses the noise power distributions and tail fits in `findings`, and fits none itself."""
        by_detector = {found.detector: (found.noise_power, found.threshold.tail_fit) for found in findings}
        return replace(self, known={m: by_detector[m] for m in self.matchers if m in by_detector})

    def search(self, filtered_epochs: Sequence[FilteredEpoch | None], detector_count: int) -> list[DetectorOutput]:
        """The statistic, threshold and detections of each family that has a whole window of data in the epoch.

        Sample indices count from the earliest sample of any channel.
        """
        multichannel = MultichannelSamples.of(filtered_epochs, self.matchers[0].whitens)
        pairs = zip(self.matchers, self.peak_rates, strict=True)
        statistics = [
            MatchStatistic.over(multichannel, detector, peak_rate, _adapts(detector, self.rule))
            for detector, peak_rate in pairs
        ]
        statistics = [statistic for statistic in statistics if statistic.projector.runs]
        if not statistics:
            return []
        is_held = all(statistic.matcher in self.known for statistic in statistics)
        if is_held:
            for statistic in statistics:
                statistic.score_with(self.known[statistic.matcher][0])
        else:
            _compute_statistics(statistics)
        activity = None if is_held else Activity.of(statistics)
        tail_fits = (
            fit_decoy_tail(statistic, activity) if activity else self.known[statistic.matcher][1]
            for statistic in statistics
        )
        thresholds = [
            self._threshold(statistic, tail_fit, detector_count)
            for statistic, tail_fit in zip(statistics, tail_fits, strict=True)
        ]
        matches = best_matches(statistics, [threshold.value for threshold in thresholds])
        return [
            DetectorOutput(
                statistic.matcher,
                Statistic(statistic.values),
                threshold,
                [_as_hit(m) for m in matches if m.statistic is statistic],
                statistic.scorer.noise_power,
            )
            for statistic, threshold in zip(statistics, thresholds, strict=True)
        ]

    def _threshold(self, statistic: MatchStatistic, tail_fit: TailFit, detector_count: int) -> Threshold:
        value = self.rule.fixed or statistic.level(tail_fit.surprise(self.rule.per_day / detector_count))
        return Threshold(value, statistic.scorer.tail, statistic.peak_rate, detector_count, tail_fit)


def _compute_statistics(statistics: Sequence[MatchStatistic]) -> None:
    """Compute each family's statistic. If events are common, fit the noise power again without them."""
    for statistic in statistics:
        statistic.compute(None)
    if (
        statistics[0].adapts
        and (events := Activity.of(statistics).surprises > tuning.LIKELY_EVENT).mean() > tuning.BUSY_SHARE
    ):
        for statistic in statistics:
            statistic.compute(events)


def count_peaks(detector: SubspaceDetector, rule: ThresholdRule, band: Band, grid: Grid) -> PeakRate:
    """The detector's rate of peaks in simulated noise.

    It depends on no recording, so it is cached for later scans with the same family in this process.
    """
    key = detector.basis.tobytes(), detector.window, detector.separation, _adapts(detector, rule), band, grid
    return _PEAK_RATES.get(key, lambda: _count_peaks(detector, rule, band, grid))


def _count_peaks(detector: SubspaceDetector, rule: ThresholdRule, band: Band, grid: Grid) -> PeakRate:
    """Measure the rate of peaks. Of several channels, that with most of the family's energy stands for all."""
    if len(detector.subspace.offsets) > 1:
        basis = orthonormal_rows(detector.subspace.by_channel(detector.basis)[:, detector.subspace.loudest])
        detector = replace(detector, basis=basis, subspace=replace(detector.subspace, basis=basis, offsets=(0,)))

    def peak_chances(samples: FloatArray, noise: Noise) -> FloatArray:
        multichannel = MultichannelSamples.of(
            [FilteredEpoch(GriddedTrace(grid, 0, samples), noise, band)], whitens=False
        )
        statistic = MatchStatistic.over(multichannel, detector, _PLACEHOLDER_RATE, _adapts(detector, rule))
        statistic.compute(None)
        peaks = statistic.peaks(statistic.values, statistic.scorer.tail.level(np.log(0.02)))
        return statistic.scorer.tail.log_chance(statistic.values[peaks])

    return count_in_white_noise(peak_chances, band, grid.rate_hz)


def _adapts(detector: SubspaceDetector, rule: ThresholdRule) -> bool:
    """Whether the statistic adapts to the noise power. A fixed threshold applies to the plain share of energy."""
    return detector.whitens and rule.fixed is None


def _as_hit(match: Match) -> Hit:
    detector, start = match.statistic.matcher, match.start
    reach = detector.window + max(detector.subspace.offsets)
    channels = match.statistic.projector.present_at(start)
    return Hit(
        start + detector.subspace.onset,
        start + reach,
        match.value,
        start,
        start + detector.separation,
        match.share,
        channels,
        is_settled=True,
    )
