"""Locating and sizing a live run's events as soon as they are confirmed, from the readings of provisional scans."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

from faintwave.base.times import SECOND, Span
from faintwave.events.catalog.event import Event
from faintwave.events.catalog.readings import NO_READINGS, ReadingRows, between, merged
from faintwave.events.location.locator import Locator
from faintwave.events.location.reading_pool import ReadingPool
from faintwave.run.jobs.cataloguing import locator_of, with_ids
from faintwave.run.live.provisional import ProvisionalDetections
from faintwave.run.store.catalog_rows import NEIGHBOURS_NS
from faintwave.run.store.run_store import RunStore
from faintwave.run.store.stored_location import calibration_of, setup_of

_KEPT_NS = 300 * SECOND


@dataclass
class LiveLocator:
    """Holds each scan's readings of the last few minutes, and locates events with the run's calibration so far."""

    store: RunStore
    _readings: dict[tuple[str, str], ReadingRows] = field(default_factory=dict)
    """By scan and channel."""
    _locator: Locator | None = None

    def note(self, scan: str, found: ProvisionalDetections) -> None:
        """Put a scan's newest readings in place of those that it had for that time."""
        for channel, rows in (found.readings or {}).items():
            held, start_ns = self._readings.get((scan, channel), NO_READINGS), found.span.start_ns
            self._readings[scan, channel] = merged(between(held, start_ns - _KEPT_NS, start_ns), rows)

    def rows(self, recent: Sequence[Event], span: Span) -> list[Event]:
        """The rows for those of the recent events that begin in or near a span of the last minute or two."""
        untrusted = self.store.untrusted(span.padded(NEIGHBOURS_NS), goes_on=True)
        recent = list(map(untrusted.event, recent))
        events = [event for event in recent if event.time_ns in span.padded(NEIGHBOURS_NS)]
        setup, calibration = setup_of(self.store), calibration_of(self.store)
        if not (events and setup.options.enabled):
            return with_ids(events)
        if not self._locator or self._locator.setup is not setup or self._locator.calibration is not calibration:
            self._locator = locator_of(self.store)
        parts = defaultdict[str, list[ReadingRows]](list)
        for (_, channel), rows in self._readings.items():
            parts[channel].append(rows)
        pool = ReadingPool(untrusted.readings({channel: merged(*own) for channel, own in parts.items()}), setup, recent)
        return self._locator.rows(events, pool, {})
