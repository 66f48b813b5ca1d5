"""All the families of a channel, or of a group of channels, searched together."""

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

_COUNTED = Memo[PeakRate](2048, lambda _: 1)
_UNCOUNTED = PeakRate(1.0, 1.0, -1.0)


@dataclass(frozen=True)
class TemplateBank:
    matchers: Sequence[SubspaceDetector]
    peak_rates: Sequence[PeakRate]
    rule: ThresholdRule
    known: Mapping[SubspaceDetector, tuple[NoisePowerDistribution | None, TailFit]] = field(default_factory=dict)
    """What an earlier search found out about the noise, if that is to hold."""

    @property
    def detectors(self) -> Sequence[SubspaceDetector]:
        return self.matchers

    def held(self, findings: Sequence[DetectorOutput]) -> "TemplateBank":
        by_detector = {found.detector: (found.noise_power, found.threshold.tail_fit) for found in findings}
        return replace(self, known={m: by_detector[m] for m in self.matchers if m in by_detector})

    def search(self, filtered_epochs: Sequence[FilteredEpoch | None], sharers: int) -> list[DetectorOutput]:
        """Positions count from the earliest sample of any scene."""
        multichannel = MultichannelSamples.of(filtered_epochs, self.matchers[0].whitens)
        pairs = zip(self.matchers, self.peak_rates, strict=True)
        statistics = [
            MatchStatistic.over(multichannel, matcher, peak_rate, _adapts(matcher, self.rule))
            for matcher, peak_rate in pairs
        ]
        statistics = [statistic for statistic in statistics if statistic.projector.runs]
        if not statistics:
            return []
        is_held = all(statistic.matcher in self.known for statistic in statistics)
        if is_held:
            for statistic in statistics:
                statistic.score_with(self.known[statistic.matcher][0])
        else:
            _weigh(statistics)
        activity = None if is_held else Activity.of(statistics)
        tail_fits = (
            fit_decoy_tail(statistic, activity) if activity else self.known[statistic.matcher][1]
            for statistic in statistics
        )
        thresholds = [
            self._threshold(statistic, tail_fit, sharers)
            for statistic, tail_fit in zip(statistics, tail_fits, strict=True)
        ]
        matches = best_matches(statistics, [threshold.value for threshold in thresholds])
        return [
            DetectorOutput(
                statistic.matcher,
                Statistic(statistic.values),
                threshold,
                [_hit(m) for m in matches if m.statistic is statistic],
                statistic.scorer.noise_power,
            )
            for statistic, threshold in zip(statistics, thresholds, strict=True)
        ]

    def _threshold(self, statistic: MatchStatistic, tail_fit: TailFit, sharers: int) -> Threshold:
        value = self.rule.fixed or statistic.level(tail_fit.surprise(self.rule.per_day / sharers))
        return Threshold(value, statistic.scorer.tail, statistic.peak_rate, sharers, tail_fit)


def _weigh(statistics: Sequence[MatchStatistic]) -> None:
    for statistic in statistics:
        statistic.weigh(None)
    if (
        statistics[0].adapts
        and (events := Activity.of(statistics).surprises > tuning.LIKELY_EVENT).mean() > tuning.BUSY_SHARE
    ):
        for statistic in statistics:
            statistic.weigh(events)


def count_peaks(matcher: SubspaceDetector, rule: ThresholdRule, band: Band, grid: Grid) -> PeakRate:
    """It depends on no recording, so a process that scans with the same family again has it at once."""
    key = matcher.basis.tobytes(), matcher.window, matcher.separation, _adapts(matcher, rule), band, grid
    return _COUNTED.get(key, lambda: _count_peaks(matcher, rule, band, grid))


def _count_peaks(matcher: SubspaceDetector, rule: ThresholdRule, band: Band, grid: Grid) -> PeakRate:
    """Of several channels, the one that holds most of the family's energy stands for all."""
    if len(matcher.subspace.offsets) > 1:
        basis = orthonormal_rows(matcher.subspace.by_channel(matcher.basis)[:, matcher.subspace.loudest])
        matcher = replace(matcher, basis=basis, subspace=replace(matcher.subspace, basis=basis, offsets=(0,)))

    def peak_chances(samples: FloatArray, noise: Noise) -> FloatArray:
        multichannel = MultichannelSamples.of(
            [FilteredEpoch(GriddedTrace(grid, 0, samples), noise, band)], whitens=False
        )
        statistic = MatchStatistic.over(multichannel, matcher, _UNCOUNTED, _adapts(matcher, rule))
        statistic.weigh(None)
        peaks = statistic.peaks(statistic.values, statistic.scorer.tail.level(np.log(0.02)))
        return statistic.scorer.tail.log_chance(statistic.values[peaks])

    return count_in_white_noise(peak_chances, band, grid.rate_hz)


def _adapts(matcher: SubspaceDetector, rule: ThresholdRule) -> bool:
    """A fixed threshold is one on the plain share of energy."""
    return matcher.whitens and rule.fixed is None


def _hit(match: Match) -> Hit:
    matcher, start = match.statistic.matcher, match.start
    reach = matcher.window + max(matcher.subspace.offsets)
    channels = match.statistic.projector.present_at(start)
    return Hit(
        start + matcher.subspace.onset,
        start + reach,
        match.value,
        start,
        start + matcher.separation,
        match.share,
        channels,
        is_settled=True,
    )
