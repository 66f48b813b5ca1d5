"""Rates and events in words that can be read on a phone at night."""

import math
from collections import Counter
from typing import Any

import numpy as np

from faintwave.events.alarms.history import EventRows, largest_of, size_in_words


def rate_in_words(per_hour: float) -> str:
    """A rate in the unit that suits it.

    >>> rate_in_words(123.4), rate_in_words(1.26), rate_in_words(0.1)
    ('123 an hour', '1.3 an hour', '2.4 a day')
    """
    count, unit = (per_hour, "an hour") if per_hour >= 1 else (24 * per_hour, "a day")
    return f"{count:.0f} {unit}" if count >= 9.95 else f"{count:.2g} {unit}"


def about_events(events: EventRows, names_family: bool = True) -> str:
    """Sentences on what most of some events are, on the largest, and on where they were."""
    kinds = [_commonest(events["class"]), *(f"of family {name}" for name in [_commonest(events["family"])] if name)]
    sentences = [f"Most are {words}." for words in [", ".join(filter(None, kinds[: 1 + names_family]))] if words]
    if (largest := largest_of(events)) is not None:
        sentences.append(f"The largest is {_size(largest)}.")
    located = events[np.isfinite(events["lat"])]
    if 2 * len(located) > len(events):
        sentences.append(f"They lie around {np.median(located['lat']):.3f}, {np.median(located['lon']):.3f}.")
    return " ".join(sentences)


def about_event(event: Any) -> str:
    """A sentence on one event's size, class and place."""
    parts = [_size(event), event["class"]]
    if event["unit"] == "Pa":
        parts.append(f"{event['amplitude']:.2g} Pa")
    if not math.isnan(event["lat"]):
        parts.append(f"at {event['lat']:.3f}, {event['lon']:.3f}")
    elif not math.isnan(event["back_azimuth_deg"]):
        parts.append(f"from {event['back_azimuth_deg']:.0f} degrees")
    return f"Event {event['event_id']} is {', '.join(filter(None, parts))}."


def _size(event: Any) -> str:
    return size_in_words(event["magnitude"], event["magnitude_type"], np.nan_to_num(event["snr_db"]))


def _commonest(names: Any) -> str | None:
    return next((name for name, count in Counter(names).most_common(1) if 2 * count > len(names)), None)
