"""Match and subtract: the best matches are taken out of the samples, and what is left is searched again.

Where matches overlap, each is fitted anew to what the others leave. So it gets its own time, size and statistic.
"""

from bisect import bisect_left, insort
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from faintwave.base.signal.arrays import FloatArray, IntArray, true_runs
from faintwave.methods.detectors.base import Hit
from faintwave.methods.detectors.matching import tuning
from faintwave.methods.detectors.matching.fitted_match import FittedMatch
from faintwave.methods.detectors.matching.match_statistic import MatchStatistic
from faintwave.methods.detectors.matching.residue import Residue


class _RankedPeak(NamedTuple):
    """A peak of the statistic of the family with this `number`. The fields are in the order in which peaks rank."""

    surprise: float
    share: float
    start: int
    value: float
    number: int


def match_and_subtract(
    statistics: Sequence[MatchStatistic], thresholds: Sequence[float], is_rough: bool = False
) -> list[list[Hit]]:
    """Each family's matches above its threshold, in order of time. No two of them are one event.

    A rough search only has to show the noise under the matches. It stops early, and keeps the doubtful ones.
    """
    peaks = list(_peaks_above(statistics, thresholds))
    hits: list[list[Hit]] = [[] for _ in statistics]
    if peaks:
        for match in _Subtraction(statistics, thresholds).run(peaks, is_rough):
            hits[statistics.index(match.statistic)].append(match.hit())
    return hits


def share_matched(statistics: Sequence[MatchStatistic], thresholds: Sequence[float]) -> float:
    """The share of the samples that lie in the window of a peak above its threshold."""
    is_matched = np.zeros(statistics[0].projector.multichannel.samples.shape[1], bool)
    for statistic, threshold in zip(statistics, thresholds, strict=True):
        for start in statistic.peaks(threshold).starts.tolist():
            is_matched[start : start + statistic.windows.length] = True
    return float(is_matched.mean())


def _peaks_above(statistics: Sequence[MatchStatistic], thresholds: Sequence[float]) -> Iterator[_RankedPeak]:
    for number, (statistic, threshold) in enumerate(zip(statistics, thresholds, strict=True)):
        if statistic.windows.channel_sets and len((peaks := statistic.events(threshold)).starts):
            starts, values, shares = peaks
            columns = statistic.surprise(values), shares, starts, values
            yield from (_RankedPeak(*row, number) for row in zip(*(each.tolist() for each in columns), strict=True))  # type: ignore[call-arg]


@dataclass(eq=False)
class _Subtraction:
    """One epoch's matches so far, in order of their onsets, and the samples that they leave."""

    statistics: Sequence[MatchStatistic]
    thresholds: Sequence[float]
    _matches: list[FittedMatch] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._left: FloatArray = self.statistics[0].projector.multichannel.samples.copy()
        self._residue = Residue.none(self._left.shape)
        self._reach = max(statistic.windows.reach for statistic in self.statistics)

    def run(self, peaks: Sequence[_RankedPeak], is_rough: bool) -> list[FittedMatch]:
        """All matches, given the peaks in the samples as they were."""
        for _ in range(tuning.ROUGH_ROUNDS if is_rough else tuning.MOST_ROUNDS):
            if not (new := self._take_out(self._best(peaks))):
                break
            self._fit_together(new)
            peaks = self._peaks_near(new)
        if not is_rough:
            self._drop_doubtful()
        return self._matches

    def _best(self, peaks: Sequence[_RankedPeak]) -> Iterator[FittedMatch]:
        """Of peaks that overlap, that which noise is least likely to give."""
        taken = np.zeros(self._left.shape[1], bool)
        for peak in sorted(peaks, reverse=True):
            statistic = self.statistics[peak.number]
            claim = taken[peak.start : peak.start + statistic.matcher.separation]
            if not claim.any():
                match = FittedMatch.at(statistic, self._left, peak.start, peak.value, peak.share)
                if not self._has_twin(match):
                    claim[:], match.is_on_trial = True, not self._passes(match)
                    yield match

    def _has_twin(self, match: FittedMatch) -> bool:
        return any(match.is_too_near(other) for other in self._near(match))

    def _passes(self, match: FittedMatch, residue: Residue | None = None) -> bool:
        return match.passes(self.thresholds[self.statistics.index(match.statistic)], residue)

    def _take_out(self, candidates: Iterator[FittedMatch]) -> list[FittedMatch]:
        """Subtract those that are events of their own, the loudest first, and return them."""
        new = []
        for match in sorted(candidates, key=lambda match: -match.energy):
            if self._has_twin(match):
                continue
            is_residue = match.is_explained_by(self._residue)
            if not is_residue:
                match.settle(self._left, match.statistic.matcher.nearest * (len(match.statistic.projector.rows) > 1))
                insort(self._matches, match, key=_onset)
                new.append(match)
            # A piece of a long ring-down is no event, but has a tail of its own.
            if not (is_residue and self._overlapping(match)):
                match.add_residue_to(self._residue, tuning.LEAST_MISFIT)
        return new

    def _fit_together(self, changed: Sequence[FittedMatch]) -> None:
        """Fit each of these matches that overlaps another, and each such other, to what the rest leave."""
        tangled = {each: None for match in changed for other in self._overlapping(match) for each in (match, other)}
        for _ in range(tuning.SWEEPS):
            for match in sorted(tangled, key=lambda match: -match.energy):
                match.fit_again(self._left)
        self._matches.sort(key=_onset)

    def _peaks_near(self, changed: Sequence[FittedMatch]) -> list[_RankedPeak]:
        """The peaks in what is left, wherever these matches may have hidden one."""
        is_near = np.zeros(self._left.shape[1], bool)
        for match in changed:
            is_near[max(0, match.start - 2 * self._reach) : match.stop + 2 * self._reach] = True
        # The stretches are searched side by side, with a gap after each.
        places: IntArray = np.concatenate([np.append(np.arange(*run), -1) for run in true_runs(is_near)])
        stretches = np.where(places < 0, np.float32(np.nan), self._left[:, places])
        multichannel = self.statistics[0].projector.multichannel.with_samples(stretches)
        peaks = _peaks_above([statistic.on(multichannel) for statistic in self.statistics], self.thresholds)
        # A window that spans two stretches, by the delays between its channels, is no window of the epoch.
        spans = [max(statistic.windows.offsets) for statistic in self.statistics]
        return [
            peak._replace(start=int(places[peak.start]))
            for peak in peaks
            if places.take(peak.start + spans[peak.number], mode="clip") - places[peak.start] == spans[peak.number]
        ]

    def _drop_doubtful(self) -> None:
        """Put back the matches that fail in the end. Where they overlap, the others may pass without the weakest."""
        for match in filter(self._overlapping, self._matches):
            match.score_again(self._left)
        while doubtful := self._doubtful():
            neighbours: dict[FittedMatch, None] = {}
            for match in doubtful:
                if match not in neighbours:
                    neighbours |= dict.fromkeys(self._overlapping(match))
                    match.put_back(self._left)
                    self._matches.remove(match)
            for match in neighbours:
                match.fit_again(self._left)
            self._matches.sort(key=_onset)
            for match in {each: None for moved in neighbours for each in (moved, *self._overlapping(moved))}:
                match.score_again(self._left)

    def _doubtful(self) -> list[FittedMatch]:
        """The matches that do not pass, or that the real misfit of louder ones explains. The weakest come first."""
        residue, doubtful = Residue.none(self._left.shape), list[FittedMatch]()
        for match in sorted(self._matches, key=lambda match: -match.energy):
            others = self._overlapping(match)
            has_louder_twin = any(match.is_too_near(other) and other.energy > match.energy for other in others)
            if self._passes(match, residue) and not has_louder_twin and not match.is_explained_by(residue):
                match.add_residue_to(residue, match.misfit(self._left))
            else:
                doubtful.append(match)
        return doubtful[::-1]

    def _near(self, match: FittedMatch) -> list[FittedMatch]:
        """The other matches whose windows may overlap this one's."""
        first, stop = (bisect_left(self._matches, match.onset + side * 2 * self._reach, key=_onset) for side in (-1, 1))
        return [other for other in self._matches[first:stop] if other is not match]

    def _overlapping(self, match: FittedMatch) -> list[FittedMatch]:
        return [other for other in self._near(match) if other.start < match.stop and match.start < other.stop]


def _onset(match: FittedMatch) -> int:
    return match.onset
