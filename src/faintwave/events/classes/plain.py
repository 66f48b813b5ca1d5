"""The plain classes, which need no labels. docs/monitoring.md states the same rules."""

from collections.abc import Sequence

from faintwave.events.catalog.event import ELECTRONIC, REGIONAL, Event
from faintwave.events.classes.features import Features

HIGH_FREQUENCY, HYBRID, LONG_PERIOD, EMERGENT, EXPLOSION = (
    "high-frequency",
    "hybrid",
    "long-period",
    "emergent",
    "explosion",
)
PLAIN_CLASSES = HIGH_FREQUENCY, HYBRID, LONG_PERIOD, EMERGENT, EXPLOSION, REGIONAL
_CLEAR_DB = 3.0  # A weaker event's spectrum is mostly the noise's.
_SWELLING_S, _QUARTER_S = 6.0, 8.0
_LOW_HZ, _BRIGHT_ONSET_HZ, _HIGH_HZ = 3.0, 3.8, 4.5
_BLAST_S = 4.0


def is_sound(event: Event) -> bool:
    """Whether an event's first arrival came through the air."""
    return bool(event.picks) and min(event.picks, key=lambda pick: pick.time_ns).phase == "I"


def plain_classes(events: Sequence[Event], features: Features) -> list[str | None]:
    """The class of each of some events that have portraits, or None where the rules are unsure."""
    measures = (
        features.snr_db,
        features.rise_s,
        features.times_s([0.25])[:, 0],
        features.centre_hz(0, 3),
        features.centre_hz(0, 11),
    )
    return [_plain_class(*each) for each in zip(events, *(own.tolist() for own in measures), strict=True)]


def _plain_class(
    event: Event, snr_db: float, rise_s: float, quarter_s: float, onset_hz: float, centre_hz: float
) -> str | None:
    if REGIONAL in event.flags:
        return REGIONAL
    if ELECTRONIC in event.flags or snr_db < _CLEAR_DB:
        return None
    if is_sound(event):
        return EXPLOSION if rise_s <= _BLAST_S else None
    if rise_s >= _SWELLING_S and quarter_s >= _QUARTER_S:
        return EMERGENT
    if centre_hz >= _HIGH_HZ:
        return HIGH_FREQUENCY
    if onset_hz >= _BRIGHT_ONSET_HZ:
        return HYBRID
    return LONG_PERIOD if centre_hz < _LOW_HZ else None
