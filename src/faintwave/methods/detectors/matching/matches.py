"""Choosing one match for each event among the peaks of all families' statistics."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from faintwave.methods.detectors.base import Hit
from faintwave.methods.detectors.matching.match_statistic import MatchStatistic


def best_matches(statistics: Sequence[MatchStatistic], thresholds: Sequence[float]) -> list[list[Hit]]:
    """Each family's matches above its threshold, in order of time.

    Of those that overlap, only the one that noise is least likely to give is kept.
    """
    ranked: list[tuple[Any, ...]] = []
    for number, (statistic, threshold) in enumerate(zip(statistics, thresholds, strict=True)):
        if len((peaks := statistic.events(threshold)).starts):
            starts, values, shares = peaks.where(peaks.values > threshold)
            columns = statistic.surprise(values), shares, starts, values
            ranked += [(*row, number) for row in zip(*(column.tolist() for column in columns), strict=True)]
    hits: list[list[Hit]] = [[] for _ in statistics]
    taken = np.zeros(statistics[0].projector.multichannel.samples.shape[1], bool)
    for _, share, start, value, number in sorted(ranked, key=lambda row: row[:2], reverse=True):
        claim = taken[start : start + statistics[number].matcher.separation]
        if not claim.any():
            claim[:] = True
            hits[number].append(_hit(statistics[number], start, value, share))
    return [sorted(own, key=lambda hit: hit.onset) for own in hits]


def _hit(statistic: MatchStatistic, start: int, value: float, share: float) -> Hit:
    detector, windows = statistic.matcher, statistic.windows
    end, channels = (
        start + windows.length + max(windows.offsets),
        windows.channel_sets[windows.sets_at(np.array(start))],
    )
    return Hit(start + detector.subspace.onset, end, value, start, start + detector.separation, share, channels, True)
