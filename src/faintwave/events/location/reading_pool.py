"""The readings of all channels around some events, to be looked up by time or by channel."""

from bisect import bisect_left
from collections.abc import Sequence
from functools import cached_property
from operator import itemgetter

import numpy as np

from faintwave.base.signal.arrays import BoolArray, FloatArray
from faintwave.base.times import SECOND
from faintwave.events.catalog.event import Event
from faintwave.events.catalog.readings import NO_READINGS, READING, Reading, ReadingRows, Readings
from faintwave.events.catalog.scales import BRIEF
from faintwave.events.location import tuning
from faintwave.events.location.setup import LocationSetup

BEFORE_NS, AFTER_NS = 30 * SECOND, 100 * SECOND
"""All the readings that bear on an event lie within so much of its first arrival."""
_OWN_PICK_NS = SECOND // 2
_time_ns = itemgetter(0)


class ReadingPool:
    """The readings of all channels in one array, in order of time, with the index of each one's channel."""

    def __init__(
        self, readings: Readings, setup: LocationSetup, events: Sequence[Event], is_brief: bool = False
    ) -> None:
        """`events` are all those of the readings' time, whose own picks lay claim to some."""
        self._all_readings, self._events = readings, events
        self.time_scale = tuning.BRIEF_TIME_SCALE if is_brief else 1.0
        self.own_pick_ns = round(_OWN_PICK_NS * self.time_scale)
        """A reading so near to one of an event's picks is of the same arrival."""
        readings = {name: rows[rows["is_brief"] == is_brief] for name, rows in readings.items()}
        self.setup, self.channels = setup, list(setup.channels)
        self._readings, self._listed = readings, dict[tuple[str, bool], list[Reading]]()
        self.number_of = {name: number for number, name in enumerate(self.channels)}
        self.stations = [setup.station(name) for name in self.channels]
        own = {self.number_of[name]: rows for name, rows in sorted(readings.items()) if name in self.number_of}
        rows = np.concatenate([np.zeros(0, READING), *own.values()])
        order = np.argsort(rows["time_ns"], kind="stable")
        self.rows, self._times_ns = rows[order], rows["time_ns"][order]
        self.numbers = np.repeat(list(own), [len(each) for each in own.values()]).astype(np.int64)[order]
        self.is_best = np.concatenate([np.zeros(0, bool), *map(_are_best, own.values())])[order]

        self.is_claimed = np.zeros(len(rows), bool)
        """Whether a reading is at a pick that confirmed some event."""
        claims: dict[int, list[int]] = {}
        for pick in (pick for event in events for pick in event.picks if pick.channel in self.number_of):
            claims.setdefault(self.number_of[pick.channel], []).append(pick.time_ns)
        for number, times_ns in claims.items():
            own_ns, claims_ns = self._times_ns[is_its := self.numbers == number], np.sort(times_ns)
            starts, stops = (claims_ns.searchsorted(own_ns + ns) for ns in (-self.own_pick_ns, self.own_pick_ns))
            self.is_claimed[is_its] = starts < stops

    def for_event(self, event: Event) -> "ReadingPool":
        """This pool, or for a brief event that of the brief readings."""
        return self if time_scale_of(event) == self.time_scale else self._brief

    @cached_property
    def _brief(self) -> "ReadingPool":
        return ReadingPool(self._all_readings, self.setup, self._events, is_brief=True)

    def part(self, start_ns: int, end_ns: int) -> slice:
        """Where the readings from one time up to another are."""
        return slice(*self._times_ns.searchsorted((start_ns, end_ns)).tolist())

    def on(self, channel: str, start_ns: int, end_ns: int, only_best: bool = False) -> list[Reading]:
        """A channel's readings from one time up to another. With `only_best`, one for each arrival."""
        if (channel, only_best) not in self._listed:
            rows = self._readings.get(channel, NO_READINGS)
            rows = rows[_are_best(rows)] if only_best else rows
            self._listed[channel, only_best] = list(map(Reading._make, rows.tolist()))
        own = self._listed[channel, only_best]
        return own[bisect_left(own, start_ns, key=_time_ns) : bisect_left(own, end_ns, key=_time_ns)]

    @cached_property
    def log_chances(self) -> FloatArray:
        """For each channel, the logarithm of the chance that it reads P, or the air wave, and that it reads S."""
        with_horizontals = {
            s for s, name in zip(self.stations, self.channels, strict=True) if self.setup.is_horizontal(name)
        }

        def of(channel: str, station: str) -> tuple[float, float]:
            if self.setup.kinds[channel] == tuning.INFRASOUND:
                return tuning.SEEN_ON["vertical"][0], 1e-30
            vertical = "vertical beside horizontals" if station in with_horizontals else "vertical"
            return tuning.SEEN_ON["horizontal" if self.setup.is_horizontal(channel) else vertical]

        return np.asarray(np.log(np.array(list(map(of, self.channels, self.stations))).reshape(-1, 2)))


def time_scale_of(event: Event) -> float:
    """How much shorter than usual the times are within which an event's arrivals are sought."""
    return tuning.BRIEF_TIME_SCALE if event.scale == BRIEF.name else 1.0


def _are_best(rows: ReadingRows) -> BoolArray:
    """Which of a channel's readings are the best measurement of their arrival: from a family's stack, or on its own."""
    is_best, sigmas_s = np.ones(len(rows), bool), rows["uncertainty_s"].astype(float)
    merits = np.where(rows["correlation"] >= tuning.GOOD_CORRELATION, rows["correlation"], -sigmas_s)
    for step in (1, 2):
        is_same = rows["time_ns"][step:] - rows["time_ns"][:-step] < tuning.SAME_ARRIVAL_S * SECOND
        is_same &= rows["family"][step:] != rows["family"][:-step]
        is_best[step:] &= ~(is_same & (merits[step:] <= merits[:-step]))
        is_best[:-step] &= ~(is_same & (merits[step:] > merits[:-step]))
    return is_best
