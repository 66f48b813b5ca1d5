"""The alarms for a rate of events that is unusual for the run, and for a new family."""

import math
from collections.abc import Collection, Iterator, Sequence
from typing import Any

import numpy as np

from faintwave.base.notices import counted
from faintwave.base.signal.arrays import BoolArray, FloatArray
from faintwave.base.times import DAY, format_duration
from faintwave.events.alarms import tuning
from faintwave.events.alarms.alarm import NEW_FAMILY, RATE, Alarm
from faintwave.events.alarms.history import RunHistory
from faintwave.events.alarms.raising import AlarmScores, Gauge, Raised, learned_threshold, window_sums
from faintwave.events.alarms.words import about_events, rate_in_words
from faintwave.events.levels.amplitudes import MINUTE_NS

_USUAL_SLOPE = 0.6  # Of the daily peaks of the surprise, in clustered events.
_FIRST_MEMBERS = 40  # A family that is not plainly new by then never was.


def surprise(count: Any, length: Any, past_count: Any, past_length: Any) -> FloatArray:
    """The log likelihood ratio of a higher rate in a window than in the past, against one rate for both."""
    share = length / (length + past_length)
    total = np.maximum(1e-9, count + past_count)
    inside = count * np.log(np.maximum(count, 1e-9) / (total * share))
    outside = past_count * np.log(np.maximum(past_count, 1e-9) / (total * (1 - share)))
    return np.where(count > total * share, inside + outside, 0.0)


class RateGauge(Gauge):
    """Counts in windows of ten minutes to twelve hours, against the usual for that time of day and those stations."""

    kind, pause, holding_window, learns = RATE, tuning.RATE_PAUSE, tuning.HOLDING_WINDOW, True

    def __init__(self, history: RunHistory, per_day: float) -> None:
        super().__init__(history)
        self._per_day = per_day
        self._counts = np.bincount(history.minutes, minlength=len(history)).astype(float)

    def threshold(self, peaks: Sequence[float]) -> float:
        """The higher of what random events would give, and what the run's own days have."""
        by_chance = tuning.POISSON_SURPRISE - math.log(self._per_day)
        return max(by_chance, learned_threshold(peaks, self._per_day, _USUAL_SLOPE))

    def judge(self, minutes: slice, past: slice, is_calm: BoolArray, after: int) -> AlarmScores | None:
        """See `Gauge`. More stations than usual raise the count that is expected, and fewer never lower it."""
        has_data = self.history.working[past] > 0
        is_usual = has_data & is_calm[past]
        is_usual = is_usual if is_usual.sum() >= tuning.LEAST_PAST else has_data
        if (past_length := int(is_usual.sum())) < tuning.LEAST_PAST:
            return None
        past_count = float(self._counts[past] @ is_usual)
        near = slice(max(0, minutes.start - tuning.WINDOWS[-1]), minutes.stop)
        weights = np.zeros(minutes.stop)
        weights[near] = np.maximum(
            1, self.history.working[near] * past_length / (self.history.working[past] @ is_usual)
        )
        weights[near] *= self._daily_cycle(past, is_usual)[np.arange(near.start, near.stop) // 60 % 24]
        counts = np.array([window_sums(self._counts, minutes, length, after) for length in tuning.WINDOWS])
        lengths = np.array([window_sums(weights, minutes, length) for length in tuning.WINDOWS])
        scores, expected = surprise(counts, lengths, past_count, past_length), lengths * past_count / past_length
        holds = counts >= np.maximum(tuning.HOLDING_EVENTS, tuning.HOLDING_FACTOR * expected)
        holds &= scores >= tuning.HOLDING_SURPRISE
        is_enough = counts >= np.maximum(tuning.FEWEST_EVENTS, tuning.LEAST_FACTOR * expected)
        return AlarmScores(scores * is_enough, holds, 60 * past_count / past_length)

    def _daily_cycle(self, past: slice, is_usual: BoolArray) -> FloatArray:
        """For each hour of the day, its usual rate over that of the whole day. It takes a few days to show."""
        if is_usual.sum() < tuning.YOUNG:
            return np.ones(24)
        hours = np.arange(past.start, past.stop) // 60 % 24
        counts, lengths = (np.bincount(hours, each, 24) for each in (self._counts[past] * is_usual, is_usual))
        counts, lengths = (each + np.roll(each, 1) + np.roll(each, -1) for each in (counts, lengths))
        return np.asarray((counts + tuning.CYCLE_DOUBT) / (lengths * counts.sum() / lengths.sum() + tuning.CYCLE_DOUBT))

    def start(self, minute: int, window: int, usual: float, after: int) -> int:
        """The minute from which on a raised rate is likeliest."""
        counts = self._counts[max(after, minute + 1 - tuning.WINDOWS[window]) : minute + 1][::-1].cumsum()
        expected = np.arange(1, len(counts) + 1) * max(usual, 0.1) / 60
        merits = counts * np.log(np.maximum(counts / expected, 1)) - counts + expected
        return minute - int(np.argmax(np.where(counts >= counts[-1] / 2, merits, -np.inf)))

    def alarm(self, raised: Raised) -> Alarm:
        """See `Gauge`. Its level is the rate that raised it, or any higher one that is beyond doubt."""
        minutes, events = slice(raised.start, raised.last + 1), self.history.between(raised.start, raised.last + 1)
        first = self._counts[raised.start : raised.raised + 1]
        level = 60 * first.sum() / max(len(first), tuning.WINDOWS[0] // 2)
        for length in tuning.WINDOWS:
            most = window_sums(self._counts, minutes, length, raised.start).max()
            level = max(level, 60 * (most - 2 * math.sqrt(most)) / length)
        usual = f"The usual is {rate_in_words(raised.usual)}" if raised.usual else "Before that there were none"
        detail = f"{counted(len(events), 'event')}, at up to {rate_in_words(level)}. {usual}. {about_events(events)}"
        title = f"Events at {rate_in_words(level)}"
        opening = "Events have come far faster than usual since"
        return self._alarm(raised, int(events["time_ns"][0]), level, title, opening, detail)


def new_families(history: RunHistory, names: Collection[str]) -> Iterator[Alarm]:
    """An alarm for each of these families that the run would have seen sooner if it had been there. It lasts a day."""
    for name in names:
        own = np.flatnonzero(history.events["family"] == name)
        before = history.data_before[history.minutes[own[:_FIRST_MEMBERS]]]
        first, last = np.triu_indices(len(before), tuning.FAMILY_EVENTS - 1)
        scores = surprise(last - first + 1, before[last] - before[first] + 1, first, np.maximum(1, before[first]))
        passing = np.flatnonzero((scores >= tuning.FAMILY_SURPRISE) & (before[first] >= tuning.LEAST_PAST))
        if not len(passing):
            continue
        best = min(passing.tolist(), key=lambda pair: (last[pair], -scores[pair]))
        time_ns, raised_ns = history.events["time_ns"][own[[first[best], last[best]]]].tolist()
        events = history.events[own[first[best] :]]
        events = events[events["time_ns"] < raised_ns + DAY]
        earlier = f"{first[best] or 'none'} in the {format_duration(before[first[best]] * MINUTE_NS)} of data before"
        yield Alarm(
            NEW_FAMILY,
            name,
            time_ns,
            raised_ns,
            raised_ns + DAY if raised_ns + DAY <= history.span.end_ns else None,
            1.0,
            f"New family {name}",
            f"A new family of repeating events, {name}, has been active since",
            f"{counted(len(events), 'event')}, against {earlier}. {about_events(events, names_family=False)}",
        )
