"""Counting the peaks of many families' statistics in simulated noise."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from faintwave.base.memo import Memo
from faintwave.base.signal.arrays import orthonormal_rows
from faintwave.base.signal.filters import Band
from faintwave.data.waveforms.traces import Grid, GriddedTrace
from faintwave.methods.detectors.filtered_epoch import FilteredEpoch
from faintwave.methods.detectors.matching.match_statistic import MatchStatistic
from faintwave.methods.detectors.matching.multichannel import MultichannelSamples
from faintwave.methods.detectors.subspace import SubspaceDetector
from faintwave.methods.thresholds.counting import PeakRate, white_noise
from faintwave.methods.thresholds.noise_power import NoisePowerDistribution

_PEAK_RATES = Memo[PeakRate](2048, lambda _: 1)
_LENGTHS_SEARCHED, _MOST_PARTS = 2000, 8
_LENGTHS_A_PEAK, _MOST_PEAKS = 16, 600  # Among so few of the highest peaks, one hardly ever hides another.
_UNKNOWN = PeakRate(1.0, 1.0, -1.0)


def count_peaks(detectors: Sequence[SubspaceDetector], adapts: bool, band: Band, grid: Grid) -> list[PeakRate]:
    """Each detector's rate of peaks in band-passed white noise. `adapts` says which form of the statistic is meant.

    It depends on no recording, so it is cached for later scans with the same family in this process.
    """

    @cache
    def noise_of(parts: int) -> MultichannelSamples:
        samples, noise = white_noise(band, grid.rate_hz, parts)
        return MultichannelSamples.of([FilteredEpoch(GriddedTrace(grid, 0, samples), noise, band)], whitens=False)

    def count(detector: SubspaceDetector) -> PeakRate:
        parts = min(_MOST_PARTS, 1 + _LENGTHS_SEARCHED * detector.window // len(noise_of(1).samples[0]))
        statistic = MatchStatistic.over(noise_of(parts), _on_one_channel(detector), _UNKNOWN)
        if adapts:  # The noise is steady, so there is nothing to fit.
            degrees = statistic.projector.degrees(statistic.windows.usual)
            statistic = statistic.scored_with(NoisePowerDistribution.steady(degrees))
        return _peak_rate(statistic, grid)

    return [
        _PEAK_RATES.get((d.basis.tobytes(), d.window, d.separation, adapts, band, grid), lambda d=d: count(d))  # type: ignore[misc]
        for d in detectors
    ]


def _on_one_channel(detector: SubspaceDetector) -> SubspaceDetector:
    """Of several channels, that with most of the family's energy stands for all."""
    subspace = detector.subspace
    if len(subspace.offsets) == 1:
        return detector
    basis = orthonormal_rows(subspace.by_channel(detector.basis)[:, subspace.loudest])
    return replace(detector, basis=basis, subspace=replace(subspace, basis=basis, offsets=(0,)))


def _peak_rate(statistic: MatchStatistic, grid: Grid) -> PeakRate:
    searched, tail = statistic.windows.count, statistic.scorer.tail
    wanted = min(
        _MOST_PEAKS, searched // (_LENGTHS_A_PEAK * max(statistic.windows.length, statistic.matcher.separation))
    )
    chance = 3 * max(1, wanted) / searched
    while len(heights := statistic.peaks(tail.level(np.log(chance))).values) < wanted and chance < 0.02:
        chance *= 3
    return PeakRate.among(tail.log_chance(heights), min(wanted, len(heights)), searched, grid.rate_hz)
