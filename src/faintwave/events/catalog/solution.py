"""What locating and sizing add to an event."""

import zlib
from operator import attrgetter
from typing import NamedTuple

from faintwave.events.catalog.detection import FIELDS
from faintwave.events.catalog.event import Event, Pick
from faintwave.events.catalog.origin import Origin, Size

EventKey = tuple[int, int]
"""An event's time, and a checksum that tells it from any other of that time."""
_before_source = attrgetter(*FIELDS[:-1])


class Solution(NamedTuple):
    """An event's origin and size, the picks that take the place of its own, further flags, and any named source."""

    origin: Origin
    size: Size
    picks: tuple[Pick, ...]
    flags: tuple[str, ...] = ()
    source: str | None = None


def key_of(event: Event) -> EventKey:
    """What a solution is stored under. It stays the same when the event is found again."""
    text = f"{','.join(event.channels)} {event.method} {event.family} {event.back_azimuth_deg}"
    return event.time_ns, zlib.crc32(text.encode(errors="replace"))


def solved(event: Event, solution: Solution) -> Event:
    """The event with its solution."""
    origin, size, picks, flags, source = solution
    rest = event.source or source, event.event_id, event.flags + flags, event.evidence, picks, origin, size
    return Event(*_before_source(event), *rest)  # type: ignore[call-arg]
