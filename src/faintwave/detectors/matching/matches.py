"""Choosing one match for each event among the peaks of all families' statistics."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from faintwave.detectors.matching.match_statistic import MatchStatistic


@dataclass(frozen=True, eq=False)
class Match:
    """A peak of one family's statistic, for the window that begins at sample `start`."""

    statistic: MatchStatistic
    start: int
    value: float
    share: float
    """The plain share of the window's energy that lies in the subspace."""


def best_matches(statistics: Sequence[MatchStatistic], thresholds: Sequence[float]) -> list[Match]:
    """The matches above their thresholds, in order of time.

    Of those that overlap, only the one that noise is least likely to give is kept.
    """
    ranked = []
    for statistic, threshold in zip(statistics, thresholds, strict=True):
        matches = _passing(statistic, threshold)
        surprises = statistic.surprise(np.array([match.value for match in matches])).tolist()
        ranked += [((surprise, match.share), match) for match, surprise in zip(matches, surprises, strict=True)]
    kept, taken = [], np.zeros(len(statistics[0].values), bool)
    for _, match in sorted(ranked, key=lambda pair: pair[0], reverse=True):
        claim = taken[match.start : match.start + match.statistic.matcher.separation]
        if not claim.any():
            claim[:] = True
            kept.append(match)
    return sorted(kept, key=lambda match: match.start)


def _passing(statistic: MatchStatistic, threshold: float) -> list[Match]:
    inside, total = statistic.energies
    peaks = statistic.peaks(statistic.values, threshold)
    peaks = peaks[~statistic.codas(peaks, statistic.values)]
    values = statistic.discounted(statistic.projector, peaks, statistic.values[peaks])
    found = zip(peaks.tolist(), values.tolist(), (inside[peaks] / total[peaks]).tolist(), strict=True)
    return [Match(statistic, start, value, share) for start, value, share in found if value > threshold]
