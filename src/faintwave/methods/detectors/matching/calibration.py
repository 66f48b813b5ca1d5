"""Running decoy templates over an epoch, to measure how far its noise is from Gaussian.

A decoy has a family's spectrum and another waveform. A peak's "surprise" is minus the natural logarithm of how often a
day Gaussian noise would give it.

Decoys answer to real events too, and such peaks are no sign of bad noise. A decoy that is much like the family meets
just the bursts that would fool the family, but cannot be told from it in a swarm. There, less like ones are used.
"""

import math
from collections import Counter
from collections.abc import Container, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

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
    swarm: BoolArray
    """The cells in which some family's clear peaks crowd together."""
    is_crowded: bool
    """Whether matches that are beyond doubt do so anywhere. Then there must be many weak ones too."""
    has_certain_events: bool
    """Whether there are several such matches. They would set off a close decoy."""
    handicap: float
    """What has been taken off all surprises, since the best of many families beats any decoy by chance."""

    @classmethod
    def of(cls, statistics: Sequence[MatchStatistic], with_decoys: Container[int]) -> "Activity":
        """Find the peaks and swarms in the statistics of all families.

        A family's poor matches matter only against its own decoys, so they are sought only for those with such numbers.
        """
        best = np.full(statistics[0].windows.spectra.cell_count, -np.inf, np.float32)
        (swarm, crowd), certain = np.zeros((2, len(best)), bool), 0
        handicap = tuning.HANDICAP * max(0.0, math.log(len(statistics) / tuning.FEWEST_GROUPS))
        for number, statistic in enumerate(statistics):
            floor = statistic.level(LEAST_SURPRISE if number in with_decoys else tuning.CLEAR_PEAK)
            if len((peaks := statistic.peaks(floor)).starts):
                surprises, length = statistic.surprise(peaks.values) - handicap, statistic.windows.length
                # A loud burst in the family's band is clear, but not certain.
                if (is_high := peaks.values > (level := statistic.level(tuning.CERTAIN_PEAK + handicap))).any():
                    own = statistic.surprise(statistic.events(level).values) - handicap
                    surprises[is_high] = np.maximum(own, tuning.CLEAR_PEAK + 1)
                _raise_around(peaks.starts, surprises, length, best)
                _mark_crowds(peaks.starts[surprises > tuning.CLEAR_PEAK], length, swarm)
                _mark_crowds(sure := peaks.starts[surprises > tuning.CERTAIN_PEAK], length, crowd)
                certain += len(sure)
        np.maximum(best, tuning.CLEAR_PEAK + 1, out=best, where=swarm & (best > -np.inf))
        return cls(best, swarm, bool(crowd.any()), certain >= tuning.SWARM_EVENTS, handicap)

    @property
    def has_swarm(self) -> bool:
        """Whether any cell is in a swarm."""
        return bool(self.swarm.any())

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
def _raise_around(starts: IntArray, surprises: FloatArray, length: int, best: FloatArray) -> None:
    """Raise `best` to the surprise of each of one family's peaks, in the cells within a template's length of it."""
    for i, start in enumerate(starts):
        first, stop = max(0, start - length + CELL // 2), start + max(length, CELL // 2) + CELL // 2
        near, surprise = best[first // CELL : stop // CELL], np.float32(surprises[i])
        for t in range(len(near)):
            near[t] = surprise if surprise > near[t] else near[t]


def _mark_crowds(starts: IntArray, length: int, cells: BoolArray) -> None:
    """Mark the cells in which enough of these peaks for a swarm come close together."""
    reach = tuning.SWARM_LENGTHS * length
    for first, last in zip(starts.tolist(), starts[tuning.SWARM_EVENTS - 1 :].tolist(), strict=False):
        if last - first < reach:
            cells[max(0, first - reach // 4) // CELL : (last + reach // 4) // CELL] = True


def fit_decoy_tail(models: Mapping[MatchStatistic, int], activity: Activity) -> TailFit:
    """Fit the tail of the peaks of so many decoys of each family, without those that a real event explains."""
    days = sum(number * model.windows.count / model.peak_rate.samples_per_day for model, number in models.items())
    may_be_busy = activity.has_swarm or activity.has_certain_events
    likenesses = [tuning.SWARM_DECOY_LIKENESS] if may_be_busy else []
    likenesses += [] if activity.has_certain_events else [tuning.DECOY_LIKENESS]
    is_active = activity.is_crowded or _signs_show_events(models, activity)
    for most_alike in likenesses:
        starts, surprises, is_calm = _decoy_peaks(models, most_alike)
        families = activity.surprises[starts // CELL]
        if is_active or any(_beats_decoys(model, starts, surprises, activity) for model in models):
            # In a swarm decoys meet events that overlap or have no family. Only the pauses tell of the noise.
            is_noise = (families <= np.minimum(tuning.CLEAR_PEAK, surprises)) & ~activity.swarm[starts // CELL]
            is_noise &= _are_highest(starts, surprises, max(model.windows.length for model in models))
            days *= max(1 - float(activity.swarm.mean()), tuning.LEAST_PAUSES)
            return _calm_and_gusts_apart(surprises[is_noise], is_calm[is_noise], days, 0.0)
    explained = families > np.clip(surprises + tuning.WINNING_MARGIN, tuning.CLEAR_PEAK, tuning.CERTAIN_PEAK)
    return _calm_and_gusts_apart(surprises[~explained], is_calm[~explained], days, tuning.WORTH_PARTING)


def fit_turned_tail(statistics: Sequence[MatchStatistic], activity: Activity) -> TailFit:
    """Fit the tail of a large bank's own peaks that are upside down, as half of noise's are and none of a source's.

    That makes each family a perfect decoy of itself, and together they see far more noise than the groups' few decoys.
    """
    is_event = activity.swarm | (activity.surprises > tuning.CERTAIN_PEAK)
    found = [each.events(each.level(tuning.CLEAR_PEAK)) for each in statistics]
    found = [peaks.where(~is_event[peaks.starts // CELL]) for peaks in found]
    starts = np.concatenate([peaks.starts for peaks in found])
    surprises = np.concatenate([each.surprise(peaks.values) for each, peaks in zip(statistics, found, strict=True)])
    numbers = np.repeat(np.arange(len(found)), [len(peaks.starts) for peaks in found])
    # A burst gives one row, however many families it suits.
    best = np.flatnonzero(_are_highest(starts, surprises, statistics[0].matcher.separation))
    turned = [i for i in best.tolist() if not statistics[numbers[i]].are_upright(starts[[i]])[0]]
    days = sum(each.windows.count / each.peak_rate.samples_per_day for each in statistics) / 2
    return TailFit.among(
        surprises[turned], days * max(1 - float(is_event.mean()), tuning.LEAST_PAUSES), tuning.CLEAR_PEAK
    )


def _are_highest(starts: IntArray, surprises: FloatArray, reach: int) -> BoolArray:
    """Which peaks have no higher one within `reach`. A burst that sets off several decoys is still only one sample."""
    order, is_highest = np.argsort(starts, kind="stable"), np.empty(len(starts), bool)
    firsts, stops = (starts[order].searchsorted(starts + edge).tolist() for edge in (-reach, reach + 1))
    in_order = surprises[order].tolist()
    is_highest[:] = surprises >= [max(in_order[first:stop]) for first, stop in zip(firsts, stops, strict=True)]
    return is_highest


def _calm_and_gusts_apart(surprises: FloatArray, is_calm: BoolArray, days: float, least_gain: float) -> TailFit:
    """The fit of the decoys' peaks, or one each for those in calm noise and for those in gusts and other events.

    They are parted if that lowers the surprise which a match in calm noise needs by more than `least_gain`.
    """
    whole, calm = TailFit.among(surprises, days), TailFit.among(surprises[is_calm], days).at_its_mildest()
    if whole.surprise(1) <= calm.for_share(tuning.CALM_SHARE).surprise(1) + least_gain:
        return whole
    calm = TailFit() if calm.is_milder else calm
    return replace(calm.for_share(tuning.CALM_SHARE), in_gusts=whole.for_share(1 - tuning.CALM_SHARE))


def _signs_show_events(statistics: Iterable[MatchStatistic], activity: Activity) -> bool:
    """Whether the families' rare but doubtful peaks are weak events. Gusts would as often be upside down.

    Beside certain events it is enough that few are. A family whose waveform varies has some of its certain events
    upside down too, and more of its weak ones. Without any, too many must be upright for chance.
    """
    doubtful_upright, certain_upright = list[bool](), list[bool]()
    for statistic in statistics:
        starts = statistic.peaks(statistic.level(tuning.RARE_PEAK)).starts
        is_certain = activity.surprises[starts // CELL] > tuning.CERTAIN_PEAK
        doubtful_upright += statistic.are_upright(starts[~is_certain]).tolist()
        if is_certain.any():
            own = statistic.events(floor := statistic.level(tuning.CERTAIN_PEAK + activity.handicap))
            certain_upright += statistic.are_upright(own.starts[own.values > floor]).tolist()
    turned, count = doubtful_upright.count(False), len(doubtful_upright)
    slips = tuning.WEAK_SLIPS * certain_upright.count(False) / max(len(certain_upright), tuning.SWARM_EVENTS)
    is_likely = activity.has_certain_events or special.bdtr(turned, count, 0.5) < tuning.CHANCE_UPRIGHT
    return bool(is_likely and turned <= max(1, (tuning.TURNED_SHARE + slips) * count))


def _beats_decoys(statistic: MatchStatistic, starts: IntArray, surprises: FloatArray, activity: Activity) -> bool:
    """Whether the family has many weak events. In noise it beats all of its decoys no more often than each beats it.

    Its certain events do not count, since they say nothing of whether its doubtful peaks are events or gusts.
    """
    own = statistic.events(floor := statistic.level(tuning.CLEAR_PEAK))
    own = own.where((own.values > floor) & (activity.surprises[own.starts // CELL] <= tuning.CERTAIN_PEAK))
    if len(own.starts) <= tuning.CHANCE_WINS:
        return False
    is_near = abs(starts - own.starts[:, None]) <= statistic.windows.length
    is_higher = statistic.surprise(own.values)[:, None] > surprises
    wins = np.sum((is_higher | ~is_near).all(axis=1))
    is_open = (surprises > tuning.CLEAR_PEAK) & (activity.surprises[starts // CELL] <= tuning.CERTAIN_PEAK)
    losses = np.sum(is_open & ~(is_near & is_higher).any(axis=0)) / decoy_bases.COUNT
    return bool(wins > tuning.CHANCE_WINS + 2 * losses)


def _decoy_peaks(models: Mapping[MatchStatistic, int], most_alike: float) -> tuple[IntArray, FloatArray, BoolArray]:
    """Every peak of so many decoys of each of these families: its start, its surprise, and whether it is calm."""
    starts, surprises, is_calm, made = [], [], [], 0
    for model, count in models.items():
        floor = model.level(LEAST_SURPRISE)
        for rows in decoy_bases.decoy_rows(model.projector.rows, most_alike, count, made):
            peaks = model.of_decoy(rows).events(floor)
            starts.append(peaks.starts)
            surprises.append(model.surprise(peaks.values))
            is_calm.append(model.power_left(peaks) < tuning.CALM_POWER)
        made += count
    return np.concatenate(starts), np.concatenate(surprises), np.concatenate(is_calm)
