"""An index of a catalog: the few values of each event that are counted and ranked, as arrays."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from operator import attrgetter
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from faintwave.events.catalog.event import ELECTRONIC, FAMILY_PLACE, ONE_STATION, REGIONAL, Event

_TEXTS = {"family": "family", "evidence": "evidence", "magnitude_type": "size.magnitude_type", "scale": "scale"}
_TEXTS |= {"class": "event_class"}
_NUMBERS = {name: name for name in ("snr_db", "statistic", "false_alarms_per_day")}
_NUMBERS |= {"magnitude": "size.magnitude", "error_km": "origin.horizontal_error_km"}
_FLAGS = FAMILY_PLACE, ONE_STATION, REGIONAL, ELECTRONIC
ENTRY = np.dtype(
    [
        ("time_ns", "<i8"),
        *((name, "<i4") for name in _TEXTS),
        *((name, "<f4") for name in _NUMBERS),
        *((flag, "?") for flag in _FLAGS),
    ]
)
BATCH = 5000
"""How many events are held at a time."""


@dataclass
class CatalogIndex:
    """An `ENTRY` for each event, in order of time. An unknown number is NaN, and a text is its place in `texts`."""

    texts: list[str | None] = field(default_factory=lambda: [None])
    _parts: list[NDArray[Any]] = field(default_factory=lambda: [np.empty(0, ENTRY)])
    _counts: dict[tuple[str, int], Counter[str | None]] = field(default_factory=dict)

    def __len__(self) -> int:
        return sum(map(len, self._parts))

    @property
    def entries(self) -> NDArray[Any]:
        """The entries of all the events."""
        if len(self._parts) > 1:
            raws = [part.view(np.uint8) for part in self._parts]  # NumPy would copy records a field at a time.
            self._parts = [np.concatenate(raws).view(ENTRY)]
        return self._parts[0]

    def add(self, events: Sequence[Event]) -> None:
        """Add events that come after all the others."""
        part, places = np.empty(len(events), ENTRY), {text: place for place, text in enumerate(self.texts)}
        with np.errstate(over="ignore"):
            for name, attribute in {"time_ns": "time_ns", **_NUMBERS}.items():
                part[name] = list(map(attrgetter(attribute), events))
        for name, attribute in _TEXTS.items():
            part[name] = [places.setdefault(text, len(places)) for text in map(attrgetter(attribute), events)]
        for flag in _FLAGS:
            part[flag] = [flag in event.flags for event in events]
        self.texts = list(places)
        self._parts.append(part)

    def extend(self, later: "CatalogIndex") -> None:
        """Add the entries of another index, whose events come after all of these."""
        part, places = later.entries.copy(), {text: place for place, text in enumerate(self.texts)}
        renumbered = np.array([places.setdefault(text, len(places)) for text in later.texts])
        for name in _TEXTS:
            part[name] = renumbered[part[name]]
        self.texts = list(places)
        self._parts.append(part)

    def counts(self, name: Literal["family", "evidence", "magnitude_type", "scale", "class"]) -> Counter[str | None]:
        """How many events have each value of a column of text, in order of their first events."""
        if (name, len(self)) not in self._counts:
            places = self.entries[name].astype(np.intp)
            counts, firsts = np.bincount(places), np.full(len(self.texts), len(places))
            np.minimum.at(firsts, places, np.arange(len(places)))
            in_order = np.argsort(firsts)[: np.count_nonzero(counts)]
            self._counts[name, len(self)] = Counter({self.texts[place]: int(counts[place]) for place in in_order})
        return self._counts[name, len(self)].copy()
