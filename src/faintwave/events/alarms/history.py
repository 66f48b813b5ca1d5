"""What alarms are judged on: a stretch of a run's events, and how many sensors worked, minute by minute."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from operator import itemgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from faintwave.base.signal.arrays import FloatArray, IntArray
from faintwave.base.times import Span
from faintwave.events.catalog.event import EVENT_FIELDS, Event, to_columns
from faintwave.events.catalog.origin import ML
from faintwave.events.levels.amplitudes import MINUTE_NS

_NUMBERS = "magnitude", "snr_db", "amplitude", "lat", "lon", "east_m", "north_m", "back_azimuth_deg"
_TEXTS = "event_id", "family", "class", "magnitude_type", "unit"
EVENT = np.dtype([("time_ns", "i8"), *((name, "f8") for name in _NUMBERS), *((name, "O") for name in _TEXTS)])
EventRows = NDArray[Any]
"""A structured array of `EVENT`, in order of time. An unknown number is NaN."""


@dataclass(frozen=True, eq=False)
class RunHistory:
    """The events of a span that begins at midnight, and for each of its minutes how many sensors had usable data."""

    span: Span
    events: EventRows
    working: FloatArray

    @classmethod
    def of(cls, span: Span, events: EventRows, usable: Sequence[tuple[int, int, int]]) -> "RunHistory":
        """`usable` has the start and end of each stretch of data, and how many sensors had it."""
        count = -(-span.duration_ns // MINUTE_NS)
        rows = np.array(usable, np.int64).reshape(-1, 3)
        starts, stops = ((rows[:, :2] - span.start_ns + MINUTE_NS // 2) // MINUTE_NS).clip(0, count).T
        changes = np.bincount(starts, rows[:, 2], count + 1) - np.bincount(stops, rows[:, 2], count + 1)
        return cls(span, events, np.maximum(0, np.cumsum(changes)[:-1]))

    def __len__(self) -> int:
        return len(self.working)

    @cached_property
    def minutes(self) -> IntArray:
        """The number of each event's minute."""
        return np.asarray((self.events["time_ns"] - self.span.start_ns) // MINUTE_NS)

    @cached_property
    def data_before(self) -> IntArray:
        """For each minute, and for the end, how many minutes before it have data."""
        return np.append(0, np.cumsum(self.working > 0))

    def time_ns(self, minute: int) -> int:
        """When a minute begins, or the end of the span if that is sooner."""
        return min(self.span.end_ns, self.span.start_ns + minute * MINUTE_NS)

    def minute(self, time_ns: int) -> int:
        """The number of the minute that holds a time, or the nearest end."""
        return min(len(self), max(0, (time_ns - self.span.start_ns) // MINUTE_NS))

    def between(self, start: int, stop: int) -> EventRows:
        """The events from one minute up to another."""
        return self.events[slice(*self.minutes.searchsorted((start, stop)))]


def in_brief(events: Iterable[Event]) -> EventRows:
    """Whole events as rows of `EVENT`."""
    values = itemgetter(*map(EVENT_FIELDS.index, EVENT.names or ()))
    return np.array([values(to_columns(event)) for event in events], EVENT)


def sizes_of(events: EventRows) -> FloatArray:
    """Sizes by which events can be ranked: their magnitudes of the commonest kind, or else a twentieth of their S/N."""
    if kinds := Counter(filter(None, events["magnitude_type"].tolist())):
        return np.where(events["magnitude_type"] == kinds.most_common(1)[0][0], events["magnitude"], np.nan)
    return np.asarray(events["snr_db"] / 20)


def largest_of(events: EventRows) -> Any:
    """The row of the largest event, or None if none has a size."""
    sizes = sizes_of(events)
    return events[np.nanargmax(sizes)] if np.isfinite(sizes).any() else None


def size_in_words(magnitude: float | None, magnitude_type: str | None, snr_db: float | None) -> str:
    """An event's size as a phrase.

    >>> size_in_words(1.26, "ML", 30), size_in_words(None, None, 30)
    ('ML 1.3', '30 dB over the noise')
    """
    if magnitude_type:
        return f"{'ML' if magnitude_type == ML else 'relative magnitude'} {magnitude:.1f}"
    return f"{snr_db or 0:.0f} dB over the noise"
