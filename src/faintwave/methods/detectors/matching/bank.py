"""Searching a channel, or a group of channels, with the templates of all its families together."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from faintwave.base.signal.filters import Band
from faintwave.base.signal.screening import CELL
from faintwave.data.waveforms.traces import Grid
from faintwave.methods.detectors.base import Statistic
from faintwave.methods.detectors.calibrated import DetectorOutput
from faintwave.methods.detectors.filtered_epoch import FilteredEpoch
from faintwave.methods.detectors.leftovers import Leftovers
from faintwave.methods.detectors.matching import decoy_bases, sharing, tuning
from faintwave.methods.detectors.matching.calibration import Activity, decoy_models, fit_decoy_tail, fit_turned_tail
from faintwave.methods.detectors.matching.match_statistic import MatchStatistic
from faintwave.methods.detectors.matching.multichannel import MultichannelSamples
from faintwave.methods.detectors.matching.peak_rates import count_peaks
from faintwave.methods.detectors.matching.subtraction import match_and_subtract, share_matched
from faintwave.methods.detectors.subspace import SubspaceDetector
from faintwave.methods.thresholds.counting import PeakRate
from faintwave.methods.thresholds.decoys import TailFit
from faintwave.methods.thresholds.noise_power import NoisePowerDistribution
from faintwave.methods.thresholds.rule import Threshold, ThresholdRule


@dataclass(frozen=True)
class TemplateBank:
    """A searcher that runs the detectors of all families, subtracts the best matches, and searches again.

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
        statistics, thresholds = self._with_thresholds(filtered_epochs, detector_count)
        if not statistics:
            return []
        if not self.known and share_matched(statistics, [each.value for each in thresholds]) >= tuning.CROWDED_SHARE:
            # Events hid the noise, and may have hidden each other behind thresholds that they raised themselves.
            rough = match_and_subtract(statistics, [each.value for each in thresholds], is_rough=True)
            hits = ((statistic.matcher, hit) for statistic, own in zip(statistics, rough, strict=True) for hit in own)
            left = list(Leftovers.of(filtered_epochs, hits).with_own_noise())
            pairs = zip(filtered_epochs, left, strict=True)
            renewed = [own and rest and replace(own, noise=rest.noise) for own, rest in pairs]
            as_noise = MultichannelSamples.of(left, self.matchers[0].whitens)
            statistics, thresholds = self._with_thresholds(renewed, detector_count, as_noise)
        matches = match_and_subtract(statistics, [each.value for each in thresholds])
        return [
            DetectorOutput(
                s.matcher, Statistic(s.highest, step=CELL, exact=s.values), threshold, hits, s.scorer.noise_power
            )
            for s, threshold, hits in zip(statistics, thresholds, matches, strict=True)
        ]

    def _statistics(self, filtered_epochs: Sequence[FilteredEpoch | None]) -> list[MatchStatistic]:
        multichannel = MultichannelSamples.of(filtered_epochs, self.matchers[0].whitens)
        pairs = zip(self.matchers, self.peak_rates, strict=True)
        return [s for pair in pairs if (s := MatchStatistic.over(multichannel, *pair)).windows.channel_sets]

    def _with_thresholds(
        self,
        filtered_epochs: Sequence[FilteredEpoch | None],
        detector_count: int,
        left: MultichannelSamples | None = None,
    ) -> tuple[list[MatchStatistic], list[Threshold]]:
        """The statistic and the threshold of each family that has a whole window of data."""
        if not (statistics := self._statistics(filtered_epochs)):
            return [], []
        activity = None
        if all(statistic.matcher in self.known for statistic in statistics):
            statistics = [statistic.scored_with(self.known[statistic.matcher][0]) for statistic in statistics]
            tail_fits = [self.known[statistic.matcher][1] for statistic in statistics]
        else:
            statistics, tail_fits, activity = self._calibrated(statistics, left)
        thresholds = [self._threshold(*pair, detector_count) for pair in zip(statistics, tail_fits, strict=True)]

        def raise_to(number: int, tail_fit: TailFit) -> None:
            other = self._threshold(statistics[number], tail_fit, detector_count)
            thresholds[number] = max(thresholds[number], other, key=lambda threshold: threshold.value)

        if activity and self.rule.fixed is None:
            if len(statistics) >= tuning.LARGE_BANK and not activity.is_crowded:
                tail_fit = fit_turned_tail(statistics, activity)
                for number in range(len(statistics)):
                    raise_to(number, tail_fit)
            for number in sharing.doubtful(statistics, [threshold.value for threshold in thresholds]):
                raise_to(number, fit_decoy_tail({statistics[number]: decoy_bases.COUNT}, activity))
        for statistic, threshold in zip(statistics, thresholds, strict=True):
            statistic.tail_fit = None if self.rule.fixed else threshold.tail_fit
        return statistics, thresholds

    def _calibrated(
        self, statistics: list[MatchStatistic], left: MultichannelSamples | None
    ) -> tuple[list[MatchStatistic], list[TailFit], Activity]:
        """The statistics, adapted to the epoch's noise, the tail that the decoys show for each, and the events.

        `left` is what an earlier search's matches leave of the samples. It then stands for the noise.
        """
        groups = sharing.like_spectra(statistics)
        models = [decoy_models(group) for group in groups]
        with_decoys = {number for own in models for number in own}
        if self.adapts:
            statistics = sharing.adapted(statistics, groups, None, left)
        activity = Activity.of(statistics, with_decoys)
        if self.adapts and (events := activity.likely_events(statistics)) is not None:
            statistics = sharing.adapted(statistics, groups, events, left)
            activity = Activity.of(statistics, with_decoys)
        tail_fits: dict[int, TailFit] = {}
        for group, counts in zip(groups, models, strict=True):
            tail_fit = fit_decoy_tail({statistics[number]: count for number, count in counts.items()}, activity)
            tail_fits |= dict.fromkeys(group, tail_fit)
        return statistics, [tail_fits[number] for number in range(len(statistics))], activity

    def _threshold(self, statistic: MatchStatistic, tail_fit: TailFit, detector_count: int) -> Threshold:
        value = self.rule.fixed or statistic.level(tail_fit.surprise(self.rule.per_day / detector_count))
        return Threshold(value, statistic.scorer.tail, statistic.peak_rate, detector_count, tail_fit)
