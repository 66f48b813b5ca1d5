"""Running decoy templates over an epoch, to measure how far its noise is from Gaussian.

A decoy has a family's spectrum and another waveform. A peak's "surprise" is minus the natural logarithm of how often a
day Gaussian noise would give it.

Decoys answer to real events too, and such peaks are no sign of bad noise. A decoy that is much like the family meets
just the bursts that would fool the family, but cannot be told from it in a swarm. There, less like ones are used.
"""

import math
from collections import Counter
from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from faintwave.base.signal.arrays import BoolArray, FloatArray, IntArray
from faintwave.base.signal.compiled import kernel
from faintwave.base.signal.screening import CELL
from faintwave.methods.detectors.matching import decoy_bases, tuning
from faintwave.methods.detectors.matching.match_statistic import MatchStatistic
from faintwave.methods.thresholds.decoys import LEAST_SURPRISE, TailFit


@dataclass(frozen=True, eq=False)
class Activity:
    """Where in an epoch the families match, so that decoy peaks on real events can be left out."""

    surprises: FloatArray
    """For each cell, the surprise of the best peak of any family nearby. In a swarm even a poor one is clear."""
    has_swarm: bool
    has_certain_events: bool
    """Whether several matches are beyond doubt. Then the family is active, though loud events set off its decoys."""
    handicap: float
    """What has been taken off all surprises, since the best of many families beats any decoy by chance."""

    @classmethod
    def of(cls, statistics: Sequence[MatchStatistic], with_decoys: Container[int]) -> "Activity":
        """Find the peaks and swarms in the statistics of all families.

        A family's poor matches matter only against its own decoys, so they are sought only for those with such numbers.
        """
        best = np.full(statistics[0].windows.spectra.cell_count, -np.inf, np.float32)
        swarm, certain = np.zeros(len(best), bool), 0
        handicap = tuning.HANDICAP * max(0.0, math.log(len(statistics) / tuning.FEWEST_GROUPS))
        for number, statistic in enumerate(statistics):
            floor = statistic.level(LEAST_SURPRISE if number in with_decoys else tuning.CLEAR_PEAK)
            if len((peaks := statistic.peaks(floor)).starts):
                surprises, length = statistic.surprise(peaks.values) - handicap, statistic.windows.length
                certain += _mark(peaks.starts, surprises, length, tuning.SWARM_EVENTS, best, swarm)
        np.maximum(best, tuning.CLEAR_PEAK + 1, out=best, where=swarm & (best > -np.inf))
        return cls(best, bool(swarm.any()), certain >= tuning.SWARM_EVENTS, handicap)

    def likely_events(self, statistics: Sequence[MatchStatistic]) -> BoolArray | None:
        """Which cells are near a likely event of any family, or None if hardly more are than noise would give."""
        likely = tuning.LIKELY_EVENT + math.log(len(statistics))
        least = likely - self.handicap
        events = self.surprises > (min(least, tuning.CLEAR_PEAK) if self.has_swarm else least)
        by_chance = 2 * math.exp(-likely) * sum(s.windows.length / s.peak_rate.samples_per_day for s in statistics)
        return events if np.count_nonzero(events) > (tuning.BUSY_SHARE + by_chance) * len(events) else None


def decoy_models(group: Sequence[int]) -> Counter[int]:
    """The families of a group from which its decoys are made, with the number made from each.

    They are spread evenly over the group. So the decoys show its mean rate, which adds up to that of the whole bank.
    """
    return Counter(group[(2 * i + 1) * len(group) // (2 * decoy_bases.COUNT)] for i in range(decoy_bases.COUNT))


@kernel
def _mark(starts: IntArray, surprises: FloatArray, length: int, fewest: int, best: FloatArray, swarm: BoolArray) -> int:
    """Raise `best` around one family's peaks, and mark its swarms of `fewest`. Returns how many are certain."""
    clear, count, certain, reach = np.empty(len(starts), np.int64), 0, 0, tuning.SWARM_LENGTHS * length
    for i, start in enumerate(starts):
        near, surprise = (
            best[max(0, start - length + CELL // 2) // CELL : (start + max(length, CELL // 2) + CELL // 2) // CELL],
            np.float32(surprises[i]),
        )
        for t in range(len(near)):
            near[t] = surprise if surprise > near[t] else near[t]
        certain += 1 if surprise > tuning.CERTAIN_PEAK else 0
        if surprise > tuning.CLEAR_PEAK:
            clear[count] = start
            count += 1
            if count >= fewest and start - clear[count - fewest] < reach:
                swarm[max(0, clear[count - fewest] - reach // 4) // CELL : (start + reach // 4) // CELL] = True
    return certain


def fit_decoy_tail(models: Mapping[MatchStatistic, int], activity: Activity) -> TailFit:
    """Fit the tail of the peaks of so many decoys of each family, without those that a real event explains."""
    may_be_busy = activity.has_swarm or activity.has_certain_events
    for most_alike in (tuning.SWARM_DECOY_LIKENESS, tuning.DECOY_LIKENESS)[0 if may_be_busy else 1 :]:
        starts, surprises = _decoy_peaks(models, most_alike)
        families = activity.surprises[starts // CELL]
        explained = families > np.clip(surprises + tuning.WINNING_MARGIN, tuning.CLEAR_PEAK, tuning.CERTAIN_PEAK)
        if activity.has_certain_events or any(_beats_decoys(model, starts, surprises, families) for model in models):
            explained = families > np.minimum(tuning.CLEAR_PEAK, surprises)
            break
    days = sum(number * model.windows.count / model.peak_rate.samples_per_day for model, number in models.items())
    return TailFit.among(surprises[~explained], days)


def _beats_decoys(statistic: MatchStatistic, starts: IntArray, surprises: FloatArray, families: FloatArray) -> bool:
    """Whether the family is active. In noise it beats all of its decoys no more often than each of them beats it."""
    own = statistic.peaks(statistic.level(tuning.CLEAR_PEAK))
    if len(own.starts) <= tuning.CHANCE_WINS:
        return False
    is_near = abs(starts - own.starts[:, None]) <= statistic.windows.length
    wins = np.sum(statistic.surprise(own.values) > np.where(is_near, surprises, -np.inf).max(axis=1, initial=-np.inf))
    losses = np.sum((surprises > tuning.CLEAR_PEAK) & (surprises > families)) / decoy_bases.COUNT
    return bool(wins > tuning.CHANCE_WINS + 2 * losses)


def _decoy_peaks(models: Mapping[MatchStatistic, int], most_alike: float) -> tuple[IntArray, FloatArray]:
    """The window start and the surprise of every peak of so many decoys of each of these families."""
    starts, surprises, made = [], [], 0
    for model, count in models.items():
        floor = model.level(LEAST_SURPRISE)
        for rows in decoy_bases.decoy_rows(model.projector.rows, most_alike, count, made):
            peaks = model.of_decoy(rows).events(floor)
            starts.append(peaks.starts)
            surprises.append(model.surprise(peaks.values))
        made += count
    return np.concatenate(starts), np.concatenate(surprises)
