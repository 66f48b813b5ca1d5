"""Selecting a catalog's events by time, channel, family, class, magnitude and false-alarm rate."""

import heapq
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from faintwave.base.errors import InputError
from faintwave.base.notices import LOGGER, counted, listed
from faintwave.data.waveforms.selection import Selection
from faintwave.events.catalog.event import Event
from faintwave.events.classes.plain import PLAIN_CLASSES
from faintwave.run.outputs.tallies import detection_counts_of
from faintwave.run.store import class_rows
from faintwave.run.store.run_database import RunDatabase

NO_FAMILY = "none"


@dataclass(frozen=True)
class Filter:
    """Which events to keep: those in the selection's time and channels, of these families, and significant enough."""

    selection: Selection
    families: Sequence[str] = ()
    """The names of the families to keep, with `NO_FAMILY` for the events that have none. Empty keeps all."""
    most_per_day: float | None = None
    """The highest false-alarm rate to keep, per day."""
    unconfirmed: bool = False
    """Whether the detections that made no event are given too."""
    classes: Sequence[str] = ()
    """The classes to keep, with `NO_FAMILY` for the events that have none. Empty keeps all."""
    magnitudes: tuple[float | None, float | None] = (None, None)
    """The least and the greatest magnitude to keep. With either, an event that has none is left out."""
    rejected: bool = False
    """Whether the events that an analyst has rejected are given, in place of the catalog's."""

    def apply(self, run: RunDatabase) -> Iterator[Event]:
        """The run's events that pass the filter, in order of time.

        A family, a class or a channel that the run does not know is refused at once, since it is most likely misspelt.
        """
        counts = detection_counts_of(run)
        known = list(dict.fromkeys([*run.family_names(), *(c.family for c in counts if c.family)]))
        if unknown := [name for name in self.families if name not in (*known, NO_FAMILY)]:
            raise InputError(
                f"The run has no family {unknown[0]!r}. It has {listed(known, 12) or 'no families'}, "
                f"and {NO_FAMILY!r} stands for the events with no family."
            )
        classes = run.read(class_rows.class_names) if self.classes else []
        known_classes = [name.casefold() for name in (*classes, *PLAIN_CLASSES, NO_FAMILY)]
        if unknown := [name for name in self.classes if name.casefold() not in known_classes]:
            raise InputError(
                f"The run has no class {unknown[0]!r}. It has {listed(classes, 12) or 'no classes'}, "
                f"and {NO_FAMILY!r} stands for the events with no class."
            )
        names = run.scanned_channels()
        if names and not any(map(self.selection.has, names)):
            raise InputError(f"No channel matches '{','.join(self.selection.patterns)}'. The run has {listed(names)}.")
        return self._events(run)

    def _has_size(self, event: Event) -> bool:
        """A magnitude is compared as the tables round it."""
        least, most = self.magnitudes
        if (magnitude := event.size.magnitude) is None:
            return least is None and most is None
        return (least is None or round(magnitude, 2) >= least) and (most is None or round(magnitude, 2) <= most)

    def _events(self, run: RunDatabase) -> Iterator[Event]:
        unrated, takes_all = 0, self.selection.patterns == ("*",)
        events, classes = run.events(self.selection.span, self.rejected), {name.casefold() for name in self.classes}
        for event in (
            heapq.merge(events, run.unconfirmed(), key=lambda row: row.time_ns) if self.unconfirmed else events
        ):
            in_families = not self.families or (event.family or NO_FAMILY) in self.families
            in_classes = not classes or (event.event_class or NO_FAMILY).casefold() in classes
            if not (in_families and in_classes and self._has_size(event)) or event.time_ns not in self.selection.span:
                continue
            if takes_all or any(map(self.selection.has, event.channels)):
                per_day = event.false_alarms_per_day
                unrated += self.most_per_day is not None and per_day is None
                if self.most_per_day is None or (per_day is not None and per_day <= self.most_per_day):
                    yield event
        if unrated:
            LOGGER.warning("Left out %s whose method gives no false-alarm rate.", counted(unrated, "event"))
