"""Giving events their classes: by a model where there is one for their kind, and else by the plain rules."""

from collections.abc import Sequence
from dataclasses import replace

from faintwave.events.catalog.event import ELECTRONIC, Event
from faintwave.events.classes.features import Features
from faintwave.events.classes.model import ClassModel
from faintwave.events.classes.plain import is_sound, plain_classes
from faintwave.events.classes.portraits import Portrait


def with_classes(
    events: Sequence[Event], portraits: Sequence[Portrait | None], model: ClassModel | None
) -> list[Event]:
    """The events with their classes. One that has no portrait has none."""
    named = [
        replace(event, event_class=None, class_probability=None) if event.event_class else event for event in events
    ]
    if not (portrayed := {number: portrait for number, portrait in enumerate(portraits) if portrait}):
        return named
    features, own = Features.of(list(portrayed.values())), [events[number] for number in portrayed]
    probabilities = model.probabilities(features.table()) if model else None
    for row, (number, event, name) in enumerate(zip(portrayed, own, plain_classes(own, features), strict=True)):
        probability = None
        is_known = model and (model.has_sound if is_sound(event) else model.has_ground)
        if model and probabilities is not None and is_known and ELECTRONIC not in event.flags:
            name, probability = model.classes[probabilities[row].argmax()], round(float(probabilities[row].max()), 3)
        named[number] = replace(event, event_class=name, class_probability=probability)
    return named
