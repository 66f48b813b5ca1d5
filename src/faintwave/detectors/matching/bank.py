"""All the families of a channel, or of a group of channels, searched together."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from faintwave.detectors.base import Hit, Statistic
from faintwave.detectors.calibrated import Findings
from faintwave.detectors.matching.calibration import Activity, excess_for
from faintwave.detectors.matching.frame import Panel
from faintwave.detectors.matching.pursuit import Match, passing, pursue
from faintwave.detectors.matching.track import Track
from faintwave.detectors.scene import Scene
from faintwave.detectors.subspace import Matcher
from faintwave.signal.arrays import FloatArray, orthonormal_rows
from faintwave.signal.filters import Band
from faintwave.thresholds.counting import Counting, count_in_white_noise
from faintwave.thresholds.decoys import Excess
from faintwave.thresholds.noise import Noise
from faintwave.thresholds.rule import Rule, Threshold
from faintwave.waveforms.segment import Grid, Segment

_LIKELY_EVENT = -np.log(100.0)  # Such peaks are left out when the noise's levels are learned.
_COUNTED: dict[object, Counting] = {}
_MOST_REMEMBERED = 256
_UNCOUNTED = Counting(1.0, 1.0, -1.0)


@dataclass(frozen=True)
class Bank:
    matchers: Sequence[Matcher]
    countings: Sequence[Counting]
    rule: Rule

    @property
    def detectors(self) -> Sequence[Matcher]:
        return self.matchers

    def search(self, scenes: Sequence[Scene | None], sharers: int) -> list[Findings]:
        """Positions count from the earliest sample of any scene."""
        segments = [scene.segment for scene in scenes if scene]
        first = min(segment.first for segment in segments)
        length = max(segment.first + len(segment.samples) for segment in segments) - first
        panel = Panel.of(scenes, first, length, self.matchers[0].whitens)
        pairs = zip(self.matchers, self.countings, strict=True)
        tracks = [Track.over(panel, matcher, counting, _adapts(matcher, self.rule)) for matcher, counting in pairs]
        tracks = [track for track in tracks if track.frame.runs]
        if not tracks:
            return []
        for track in tracks:
            track.weigh(np.zeros(length, bool))
        if tracks[0].adapts and (events := Activity.of(tracks).surprises > _LIKELY_EVENT).mean() > 0.01:
            for track in tracks:
                track.weigh(events)
        # Events are sought first, a little below any threshold that calibration may set, so that it can allow for them.
        loosest = min(_LIKELY_EVENT / 2, -np.log(self.rule.per_day / sharers) - 1)
        matches = pursue(tracks, [self.rule.fixed or track.level(loosest) for track in tracks])
        activity = Activity.of(tracks, matches)
        thresholds = [self._threshold(track, excess_for(track, activity), sharers) for track in tracks]
        matches = passing(
            matches, {track: threshold.value for track, threshold in zip(tracks, thresholds, strict=True)}
        )
        return [
            Findings(track.matcher, Statistic(track.values), threshold, [_hit(m) for m in matches if m.track is track])
            for track, threshold in zip(tracks, thresholds, strict=True)
        ]

    def _threshold(self, track: Track, excess: Excess, sharers: int) -> Threshold:
        value = self.rule.fixed or track.level(excess.surprise(self.rule.per_day / sharers))
        return Threshold(value, track.judge.tail, track.counting, sharers, excess)


def count_peaks(matcher: Matcher, rule: Rule, band: Band, grid: Grid) -> Counting:
    """It depends on no recording, so a process that scans with the same family again has it at once."""
    key = matcher.basis.tobytes(), matcher.window, matcher.separation, _adapts(matcher, rule), band, grid
    if (counting := _COUNTED.get(key)) is None:
        if len(_COUNTED) >= _MOST_REMEMBERED:
            _COUNTED.clear()
        counting = _COUNTED[key] = _count_peaks(matcher, rule, band, grid)
    return counting


def _count_peaks(matcher: Matcher, rule: Rule, band: Band, grid: Grid) -> Counting:
    """Of several channels, the one that holds most of the family's energy stands for all."""
    rows = matcher.pattern.by_channel(matcher.basis)
    if len(matcher.pattern.offsets) > 1:
        loudest = int(np.argmax((rows[0] ** 2).sum(axis=1) / matcher.pattern.noise_powers))
        basis = orthonormal_rows(rows[:, loudest])
        matcher = replace(matcher, basis=basis, pattern=replace(matcher.pattern, basis=basis, offsets=(0,)))

    def peak_chances(samples: FloatArray, noise: Noise) -> FloatArray:
        panel = Panel.of([Scene(Segment(grid, 0, samples), noise, band)], 0, len(samples), whitens=False)
        track = Track.over(panel, matcher, _UNCOUNTED, _adapts(matcher, rule))
        track.weigh(np.zeros(len(samples), bool))
        peaks = track.peaks(track.values, track.judge.tail.level(np.log(0.02)))
        return track.judge.tail.log_chance(track.values[peaks])

    return count_in_white_noise(peak_chances, band, grid.rate_hz)


def _adapts(matcher: Matcher, rule: Rule) -> bool:
    """A fixed threshold is one on the plain share of energy."""
    return matcher.whitens and rule.fixed is None


def _hit(match: Match) -> Hit:
    matcher, start = match.track.matcher, match.start
    reach = matcher.window + max(matcher.pattern.offsets)
    channels = match.track.frame.present_at(start)
    return Hit(
        start + matcher.pattern.onset,
        start + reach,
        match.value,
        start,
        start + matcher.separation,
        match.share,
        channels,
        is_settled=True,
    )
