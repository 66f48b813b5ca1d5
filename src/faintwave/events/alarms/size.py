"""The alarm for an event that is far larger than usual."""

import math

import numpy as np

from faintwave.base.notices import counted
from faintwave.base.signal.arrays import BoolArray
from faintwave.events.alarms import tuning
from faintwave.events.alarms.alarm import SIZE, Alarm
from faintwave.events.alarms.history import RunHistory, sizes_of
from faintwave.events.alarms.raising import AlarmScores, Gauge, Raised
from faintwave.events.alarms.words import about_event


class SizeGauge(Gauge):
    """Each minute's largest event against the largest of the month before.

    A month's record falls about once a month. With a b-value of 1, it falls by a further magnitude a tenth as often.
    """

    kind, pause = SIZE, tuning.SIZE_PAUSE

    def __init__(self, history: RunHistory, per_day: float) -> None:
        super().__init__(history)
        self._margin = max(tuning.LEAST_MARGIN, -math.log10(per_day * tuning.USUAL / tuning.DAY))
        self._sizes, self._largest = sizes_of(history.events), np.full(len(history), -np.inf)
        np.fmax.at(self._largest, history.minutes, self._sizes)

    def judge(self, minutes: slice, past: slice, is_calm: BoolArray, after: int) -> AlarmScores | None:
        """See `Gauge`."""
        earlier = self._largest[past][is_calm[past]]
        if np.isfinite(earlier).sum() < tuning.FEWEST_SIZES:
            return None
        is_young = self.history.data_before[past.stop] < 7 * tuning.DAY
        margin = max(self._margin, tuning.YOUNG_MARGIN * is_young)
        passes = self._largest[None, minutes] >= earlier.max() + margin
        return AlarmScores(passes.astype(float), passes, float(earlier.max()))

    def alarm(self, raised: Raised) -> Alarm:
        """See `Gauge`."""
        first, stop = self.history.minutes.searchsorted((raised.start, raised.last + 1)).tolist()
        number = first + int(np.nanargmax(self._sizes[first:stop]))
        event, factor = self.history.events[number], 10 ** (self._sizes[number] - raised.usual)
        earlier = counted(len(self.history.between(raised.start - tuning.USUAL, raised.start)), "event")
        detail = f"{about_event(event)} That is {factor:.0f} times the amplitude of the usual largest, among {earlier}."
        opening = "An event far larger than usual came at"
        return self._alarm(raised, int(event["time_ns"]), 10 ** self._sizes[number], "Large event", opening, detail)
