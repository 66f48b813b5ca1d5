"""Raising and clearing: the one loop that turns a score for each minute into alarms, and the thresholds that it uses.

Events cluster and noise has moods, so no law says how high a score goes by chance. The run's own daily peaks do.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from faintwave.base.signal.arrays import BoolArray, FloatArray
from faintwave.events.alarms import tuning
from faintwave.events.alarms.alarm import Alarm
from faintwave.events.alarms.history import RunHistory
from faintwave.events.alarms.tuning import DAY


class AlarmScores(NamedTuple):
    """What a gauge makes of some minutes. The arrays have a row for each of its windows, the shortest first."""

    scores: FloatArray
    holds: BoolArray
    """Whether an alarm that is open stays so."""
    usual: float = 0.0
    """The value against which they were judged, for the message."""


@dataclass
class Raised:
    """An alarm, by the numbers of its minutes."""

    start: int
    raised: int
    window: int
    usual: float
    last: int
    """The last minute that held it open."""
    is_open: bool = True


class Gauge(ABC):
    """A score for each minute of a history, and the words for the alarms that it raises."""

    kind: str
    subject = ""
    pause: int
    """An alarm is cleared when nothing has held it open for so many minutes."""
    holding_window = 0
    learns = False
    """Whether its threshold follows its daily peaks."""

    def __init__(self, history: RunHistory) -> None:
        self.history = history

    @abstractmethod
    def judge(self, minutes: slice, past: slice, is_calm: BoolArray, after: int) -> AlarmScores | None:
        """Some minutes' scores against the calm ones of the past, or None if it is too soon to tell.

        What came before the minute `after` belongs to an earlier alarm.
        """

    @abstractmethod
    def alarm(self, raised: Raised) -> Alarm:
        """The alarm in words."""

    def threshold(self, peaks: Sequence[float]) -> float:
        """The score that raises an alarm, after days that had these peaks."""
        return 1.0

    def start(self, minute: int, window: int, usual: float, after: int) -> int:
        """The minute in which the change began that a window has shown."""
        return minute

    def _alarm(self, raised: Raised, time_ns: int, level: float, title: str, opening: str, detail: str) -> Alarm:
        end_ns = None if raised.is_open else self.history.time_ns(raised.last + 1 + self.pause)
        raised_ns = self.history.time_ns(raised.raised + 1)
        return Alarm(self.kind, self.subject, time_ns, raised_ns, end_ns, level, title, opening, detail)


@dataclass
class Watchkeeper:
    """Follows one gauge through its history. `peaks` has its daily peaks by the number of the day, and gains more."""

    gauge: Gauge
    peaks: dict[int, float]
    _found: list[Raised] = field(default_factory=list)
    _after: int = 0

    def alarms(self, first: int, earlier: Sequence[tuple[int, int]]) -> list[Alarm]:
        """The alarms from the minute `first` on, which is a midnight. `earlier` has the minutes of those before."""
        history = self.gauge.history
        is_calm, minute = np.ones(len(history), bool), first
        for start, stop in earlier:
            is_calm[start:stop] = False
            self._after = max(self._after, stop)
        while minute < len(history):
            length = 60 if history.data_before[minute // DAY * DAY] < tuning.YOUNG else DAY
            start = minute // length * length
            minutes, past = slice(minute, min(len(history), start + length)), slice(max(0, start - tuning.USUAL), start)
            judged = self.gauge.judge(minutes, past, is_calm, self._after)
            if self._found and self._found[-1].is_open:
                minute = self._follow(self._found[-1], minutes, judged, is_calm)
            else:
                minute = self._seek(minutes, judged, is_calm) if judged else minutes.stop
        return list(map(self.gauge.alarm, self._found))

    def _seek(self, minutes: slice, judged: AlarmScores, is_calm: BoolArray) -> int:
        """Raise an alarm if any of the minutes passes, and return the next minute to look at."""
        day = minutes.start // DAY
        threshold = self.gauge.threshold(
            [peak for at, peak in self.peaks.items() if day - tuning.PEAK_DAYS <= at < day]
        )
        if self.gauge.learns and self.gauge.history.working[minutes].any():
            self.peaks[day] = max(self.peaks.get(day, 0.0), float(judged.scores.max()))
        if not len(passing := np.argwhere(threshold <= judged.scores.T)):
            return int(minutes.stop)
        minute, window = (passing[0] + (minutes.start, 0)).tolist()
        start = self.gauge.start(minute, window, judged.usual, self._after)
        self._found.append(Raised(start, minute, window, judged.usual, minute))
        is_calm[start:] = False
        return int(minute + 1)

    def _follow(self, raised: Raised, minutes: slice, judged: AlarmScores | None, is_calm: BoolArray) -> int:
        """Clear the open alarm if it has paused for long enough, and return the next minute to look at.

        An outage clears nothing, since time counts only where there are data.
        """
        window, history = max(raised.window, self.gauge.holding_window), self.gauge.history
        holds = judged.holds[: window + 1].any(axis=0) if judged else np.zeros(minutes.stop - minutes.start, bool)
        held = np.append(raised.last, minutes.start + np.flatnonzero(holds | (history.working[minutes] == 0)))
        pauses = np.flatnonzero(np.diff(held, append=minutes.stop) > self.gauge.pause)
        raised.last = int(held[pauses[0] if len(pauses) else -1])
        if not len(pauses):
            return int(minutes.stop)
        raised.is_open = False
        self._after = raised.last + 1 + self.gauge.pause
        is_calm[self._after :] = True
        return self._after


def learned_threshold(peaks: Sequence[float], per_day: float, usual_slope: float) -> float:
    """The score that days with these peaks pass so seldom, or zero if they are too few.

    The highest peaks are taken to follow a power law. Its slope comes from their median, so that a few true alarms do
    not move it, and is drawn towards the usual one.
    """
    if len(peaks) < tuning.FEWEST_PEAKS:
        return 0.0
    count = max(2, round(max(tuning.TOP_SHARE, min(0.8, per_day)) * len(peaks)))
    top = np.log(np.maximum(1, np.sort(peaks)[::-1][: count + 1]))
    own = min(3 * usual_slope, float(np.median(top[:-1] - top[-1])) / math.log(2))
    slope = (count * own + tuning.SLOPE_DOUBT * usual_slope) / (count + tuning.SLOPE_DOUBT)
    return math.exp(top[-1] + slope * math.log(count / len(peaks) / per_day))


def window_sums(values: FloatArray, minutes: slice, length: int, after: int = 0) -> FloatArray:
    """For each of some minutes, the sum of the values in the window that ends with it, from the minute `after` on.

    >>> window_sums(np.arange(6.0), slice(3, 6), 3, after=2).tolist()
    [5.0, 9.0, 12.0]
    """
    first = min(minutes.start, max(after, minutes.start - length + 1))
    totals = np.concatenate((np.zeros((*values.shape[:-1], 1)), values[..., first : minutes.stop].cumsum(-1)), -1)
    stops = np.arange(minutes.start, minutes.stop) + 1 - first
    return np.asarray(totals[..., stops] - totals[..., np.maximum(0, stops - length)])
