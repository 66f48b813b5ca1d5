"""The events that the report lists: all of a small catalog, or the strongest of a large one and a sample of the rest.

An event's rank hardly changes as the run grows. So the page's values for the sample are nearly all in the run's cache.
"""

import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np

from faintwave.base.signal.arrays import FloatArray, IntArray
from faintwave.base.times import Span
from faintwave.events.catalog.event import Event
from faintwave.run.outputs.span_cache import SpanCache
from faintwave.run.store import event_queries
from faintwave.run.store.run_database import RunDatabase
from faintwave.run.store.schema import PERIOD_BITS


@dataclass(frozen=True, eq=False)
class EventSample:
    """Some of a catalog's events, which are read only when they are needed. They are numbered in order of time."""

    run: RunDatabase
    indices: IntArray
    """Each one's index in the catalog."""
    times_ns: IntArray
    places: IntArray
    """Each one's place among the catalog's events that have the very same time."""
    by_priority: list[int]
    """Their numbers, ordered so that any leading part is half the strongest and half spread over time."""
    _events: dict[int, Event] = field(default_factory=dict)

    @classmethod
    def of(cls, run: RunDatabase, times_ns: IntArray, strengths: FloatArray, most: int) -> "EventSample":
        """At most so many of the catalog's events, whose times and strengths are given. The last is among them."""
        in_turn = np.column_stack((_highest(strengths, most), _highest(_lots(times_ns), most))).ravel()
        ranked = np.concatenate((np.arange(len(times_ns))[-1:], in_turn))
        ranked = ranked[np.sort(np.unique(ranked, return_index=True)[1])][:most]
        chosen = np.sort(ranked)
        places = chosen - times_ns.searchsorted(times_ns[chosen])
        return cls(run, chosen, times_ns[chosen], places, chosen.searchsorted(ranked).tolist())

    def __len__(self) -> int:
        return len(self.times_ns)

    def event(self, number: int) -> Event:
        """The event that has a number. The others of its period are read with it."""
        if number not in self._events:
            start_ns = int(self.times_ns[number]) >> PERIOD_BITS << PERIOD_BITS
            first, stop = self.times_ns.searchsorted((start_ns, start_ns + (1 << PERIOD_BITS))).tolist()
            times_ns = self.times_ns[first:stop].tolist()
            by_time = self.run.read(event_queries.events_at, times_ns)
            for own, time_ns in enumerate(times_ns, first):
                self._events[own] = by_time[time_ns][self.places[own]]
        return self._events[number]

    def for_each_period(self, cache: SpanCache, compute: Callable[[list[Event]], Any]) -> Iterator[Any]:
        """What `compute` gives for the sample's events of each period, in order of time."""
        firsts = np.unique(self.times_ns >> PERIOD_BITS, return_index=True)[1].tolist()
        for first, stop in pairwise([*firsts, len(self)]):
            span = Span(int(self.times_ns[first]), int(self.times_ns[stop - 1]) + 1)
            which = zlib.crc32(self.times_ns[first:stop].tobytes() + self.places[first:stop].tobytes())
            yield cache.get(span, lambda: compute(list(map(self.event, range(first, stop)))), which)  # noqa: B023

    def for_each_event(self, cache: SpanCache, compute: Callable[[Event], Any]) -> Iterator[tuple[int, Any]]:
        """Each event's number and what `compute` gives for it, in order of priority, for as long as they are taken."""
        times_ns, places = self.times_ns.tolist(), self.places.tolist()
        for number in self.by_priority:
            span = Span(times_ns[number], times_ns[number] + 1)
            yield number, cache.get(span, lambda: compute(self.event(number)), places[number])  # noqa: B023


def _highest(values: FloatArray, most: int) -> IntArray:
    """The indices of the highest so many values, the highest first, and of equal ones the earliest."""
    least = np.partition(values, -most)[-most] if len(values) > most else -np.inf
    high = np.flatnonzero(values >= least)
    return high[np.argsort(-values[high], kind="stable")[:most]]


def _lots(times_ns: IntArray) -> FloatArray:
    """A number for each time that looks drawn at random, and is always the same: SplitMix64's mixing of its bits."""
    bits = times_ns.astype(np.uint64)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        bits ^= bits >> np.uint64(shift)
        bits *= np.uint64(factor)
    return bits.astype(np.float64)
