"""Running decoy templates over an epoch, to measure how far its noise is from Gaussian.

A decoy has a family's spectrum and another waveform. A peak's "surprise" is minus the natural logarithm of how often a
day Gaussian noise would give it.

Decoys answer to real events too, and such peaks are no sign of bad noise. A decoy that is much like the family meets
just the bursts that would fool the family, but cannot be told from it in a swarm. There, less like ones are used.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from faintwave.detectors.matching import decoy_bases, tuning
from faintwave.detectors.matching.match_statistic import MatchStatistic
from faintwave.signal.arrays import FloatArray, IntArray
from faintwave.thresholds.decoys import LEAST_SURPRISE, TailFit


@dataclass(frozen=True, eq=False)
class Activity:
    """Where in an epoch the families match, so that decoy peaks on real events can be left out."""

    surprises: FloatArray
    """At each sample, the surprise of the best peak of any family nearby. In a swarm even a poor one is clear."""
    has_swarm: bool
    has_certain_events: bool
    """Whether several matches are beyond doubt. Then the family is active, though loud events set off its decoys."""

    @classmethod
    def of(cls, statistics: Sequence[MatchStatistic]) -> "Activity":
        """Find the peaks and swarms in the statistics of all families."""
        best, swarm = np.full(len(statistics[0].values), -np.inf, np.float32), np.zeros(len(statistics[0].values), bool)
        certain = 0
        for statistic in statistics:
            peaks, length = (
                statistic.peaks(statistic.values, statistic.level(LEAST_SURPRISE)),
                statistic.projector.length,
            )
            surprises = statistic.surprise(statistic.values[peaks])
            for start, surprise in zip(peaks.tolist(), surprises.tolist(), strict=True):
                near = best[max(0, start - length) : start + length]
                np.maximum(near, surprise, out=near)
            certain += int(np.sum(surprises > tuning.CERTAIN_PEAK))
            clear, reach = peaks[surprises > tuning.CLEAR_PEAK].tolist(), tuning.SWARM_LENGTHS * length
            for first, last in zip(clear, clear[tuning.SWARM_EVENTS - 1 :], strict=False):
                swarm[max(0, first - reach // 4) : last + reach // 4] |= last - first < reach
        np.maximum(best, tuning.CLEAR_PEAK + 1, out=best, where=swarm & (best > -np.inf))
        return cls(best, bool(swarm.any()), certain >= tuning.SWARM_EVENTS)


def fit_decoy_tail(statistic: MatchStatistic, activity: Activity) -> TailFit:
    """Fit the tail of the decoys' peaks, without those that a real event of any family explains."""
    may_be_busy = activity.has_swarm or activity.has_certain_events
    for most_alike in (tuning.SWARM_DECOY_LIKENESS, tuning.DECOY_LIKENESS)[0 if may_be_busy else 1 :]:
        starts, surprises = _decoy_peaks(statistic, most_alike)
        families = activity.surprises[starts]
        explained = families > np.clip(surprises + tuning.WINNING_MARGIN, tuning.CLEAR_PEAK, tuning.CERTAIN_PEAK)
        if activity.has_certain_events or _beats_decoys(statistic, starts, surprises, families):
            explained = families > np.minimum(tuning.CLEAR_PEAK, surprises)
            break
    searched = sum(stop - start for start, stop, _ in statistic.projector.runs)
    return TailFit.among(surprises[~explained], decoy_bases.COUNT * searched / statistic.peak_rate.samples_per_day)


def _beats_decoys(statistic: MatchStatistic, starts: IntArray, surprises: FloatArray, families: FloatArray) -> bool:
    """Whether the family is active. In noise it beats all of its decoys no more often than each of them beats it."""
    own = statistic.peaks(statistic.values, statistic.level(tuning.CLEAR_PEAK))
    if len(own) <= tuning.CHANCE_WINS:
        return False
    theirs = np.full(len(statistic.values), -np.inf, np.float32)
    np.maximum.at(theirs, starts, surprises)
    best_decoys = ndimage.maximum_filter1d(theirs, 2 * statistic.projector.length)[own]
    wins = np.sum(statistic.surprise(statistic.values[own]) > best_decoys)
    return bool(
        wins
        > tuning.CHANCE_WINS + 2 * np.sum((surprises > tuning.CLEAR_PEAK) & (surprises > families)) / decoy_bases.COUNT
    )


def _decoy_peaks(statistic: MatchStatistic, most_alike: float) -> tuple[IntArray, FloatArray]:
    """The window start and the surprise of every peak of the family's decoys."""
    projector, floor = statistic.projector, statistic.level(LEAST_SURPRISE)
    decoys = projector.with_rows(decoy_bases.decoy_rows(projector.rows, most_alike))
    starts, heights = [], []
    for decoy, inside in zip(decoys, projector.four_energies(decoys), strict=True):
        values = statistic.scorer.statistic(inside, statistic.energies[1], tuning.CODA_HELD_SHARE * floor)
        peaks = statistic.peaks(values, floor)
        peaks = peaks[~statistic.codas(peaks, values)]
        starts.append(peaks)
        heights.append(statistic.discounted(decoy, peaks, values[peaks]))
    return np.concatenate(starts), statistic.surprise(np.concatenate(heights))
