"""Searching a channel, or a group of channels, with the templates of all its families together."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from faintwave.base.signal.filters import Band
from faintwave.base.signal.screening import CELL
from faintwave.data.waveforms.traces import Grid
from faintwave.methods.detectors.base import Statistic
from faintwave.methods.detectors.calibrated import DetectorOutput
from faintwave.methods.detectors.filtered_epoch import FilteredEpoch
from faintwave.methods.detectors.matching import decoy_bases, sharing
from faintwave.methods.detectors.matching.calibration import Activity, decoy_models, fit_decoy_tail
from faintwave.methods.detectors.matching.match_statistic import MatchStatistic
from faintwave.methods.detectors.matching.matches import best_matches
from faintwave.methods.detectors.matching.multichannel import MultichannelSamples
from faintwave.methods.detectors.matching.peak_rates import count_peaks
from faintwave.methods.detectors.subspace import SubspaceDetector
from faintwave.methods.thresholds.counting import PeakRate
from faintwave.methods.thresholds.decoys import TailFit
from faintwave.methods.thresholds.noise_power import NoisePowerDistribution
from faintwave.methods.thresholds.rule import Threshold, ThresholdRule


@dataclass(frozen=True)
class TemplateBank:
    """A searcher that runs the detectors of all families, and keeps the best match for each event.

    The families share the data's transforms, and groups of them share a calibration. Each one's statistic is computed
    exactly only where a bound from its correlation leaves room for a peak.
    """

    matchers: Sequence[SubspaceDetector]
    peak_rates: Sequence[PeakRate]
    rule: ThresholdRule
    adapts: bool
    """Whether the statistic adapts to the noise's power. A fixed threshold applies to the plain share of energy."""
    known: Mapping[SubspaceDetector, tuple[NoisePowerDistribution | None, TailFit]] = field(default_factory=dict)
    """Each detector's noise power distribution and tail fit from an earlier search, if they are to be reused."""

    @classmethod
    def of(cls, matchers: Sequence[SubspaceDetector], rule: ThresholdRule, band: Band, grid: Grid) -> "TemplateBank":
        """The bank of these detectors, each with its rate of peaks in simulated noise."""
        adapts = matchers[0].whitens and rule.fixed is None
        return cls(matchers, count_peaks(matchers, adapts, band, grid), rule, adapts)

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
        statistics = [s for pair in pairs if (s := MatchStatistic.over(multichannel, *pair)).windows.channel_sets]
        if not statistics:
            return []
        activity = None
        if all(statistic.matcher in self.known for statistic in statistics):
            statistics = [statistic.scored_with(self.known[statistic.matcher][0]) for statistic in statistics]
            tail_fits = [self.known[statistic.matcher][1] for statistic in statistics]
        else:
            statistics, tail_fits, activity = self._calibrated(statistics)
        thresholds = [self._threshold(*pair, detector_count) for pair in zip(statistics, tail_fits, strict=True)]
        matches = best_matches(statistics, [threshold.value for threshold in thresholds])
        if activity and self.rule.fixed is None:
            raised = {}
            for number in sharing.doubtful(statistics, matches):
                tail_fit = fit_decoy_tail({statistics[number]: decoy_bases.COUNT}, activity)
                if (own := self._threshold(statistics[number], tail_fit, detector_count)).value > thresholds[
                    number
                ].value:
                    raised[number] = own
            if raised:
                thresholds = [raised.get(number, threshold) for number, threshold in enumerate(thresholds)]
                matches = best_matches(statistics, [threshold.value for threshold in thresholds])
        return [
            DetectorOutput(
                s.matcher, Statistic(s.highest, step=CELL, exact=s.values), threshold, hits, s.scorer.noise_power
            )
            for s, threshold, hits in zip(statistics, thresholds, matches, strict=True)
        ]

    def _calibrated(self, statistics: list[MatchStatistic]) -> tuple[list[MatchStatistic], list[TailFit], Activity]:
        """The statistics, adapted to the epoch's noise, the tail that the decoys show for each, and the events."""
        groups = sharing.like_spectra(statistics)
        models = [decoy_models(group) for group in groups]
        with_decoys = {number for own in models for number in own}
        if self.adapts:
            statistics = sharing.adapted(statistics, groups, None)
        activity = Activity.of(statistics, with_decoys)
        if self.adapts and (events := activity.likely_events(statistics)) is not None:
            statistics = sharing.adapted(statistics, groups, events)
            activity = Activity.of(statistics, with_decoys)
        tail_fits: dict[int, TailFit] = {}
        for group, counts in zip(groups, models, strict=True):
            tail_fit = fit_decoy_tail({statistics[number]: count for number, count in counts.items()}, activity)
            tail_fits |= dict.fromkeys(group, tail_fit)
        return statistics, [tail_fits[number] for number in range(len(statistics))], activity

    def _threshold(self, statistic: MatchStatistic, tail_fit: TailFit, detector_count: int) -> Threshold:
        value = self.rule.fixed or statistic.level(tail_fit.surprise(self.rule.per_day / detector_count))
        return Threshold(value, statistic.scorer.tail, statistic.peak_rate, detector_count, tail_fit)
