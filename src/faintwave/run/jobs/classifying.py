"""The job of `classify`: matching labels to a run's events, learning a model from them, and naming every event."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import islice
from typing import NamedTuple

import numpy as np

from faintwave.base.errors import InputError
from faintwave.base.files import UserFile, read_bytes
from faintwave.base.notices import LOGGER, counted, listed
from faintwave.base.times import SECOND, Span
from faintwave.data.metadata.labels import Label
from faintwave.events.catalog.event import ELECTRONIC, Event
from faintwave.events.classes.features import Features
from faintwave.events.classes.model import ClassModel
from faintwave.events.classes.naming import with_classes
from faintwave.events.classes.plain import is_sound
from faintwave.events.classes.training import Training, train
from faintwave.run.store import catalog_rows, class_rows, event_queries
from faintwave.run.store.event_queries import EventSearch
from faintwave.run.store.run_database import RunDatabase
from faintwave.run.store.run_store import RunStore
from faintwave.run.store.stored_location import calibration_of

_EARLY_NS, _NEAR_NS = (
    2 * SECOND,
    8 * SECOND,
)  # An event may begin before a label's span, or lie near its time, by these.
_FEWEST_LABELS, _ENOUGH_LABELS = 3, 10  # Of a class.
_BATCH = 5000
_parsed = lru_cache(maxsize=2)(ClassModel.from_bytes)


class Lesson(NamedTuple):
    """What was learned from some labels, and the events and classes that it was learned from."""

    training: Training
    events: list[Event]
    names: list[str]


def load_model(path: UserFile) -> ClassModel:
    """The model in a file."""
    return _parsed(read_bytes(path, "model of classes"), str(path))


def named(run: RunDatabase, events: Sequence[Event]) -> list[Event]:
    """The events with the classes that the run's model, or else the plain rules, give them."""
    if not events:
        return []
    raw, portraits = run.read(class_rows.read_model), run.read(class_rows.portraits_at, [e.time_ns for e in events])
    rows = with_classes(events, portraits, _parsed(raw, str(run.path)) if raw else None)
    usual = {name: _family_class(run, name) for name in {row.family for row in rows if _lacks_class(row)} if name}
    return [replace(row, event_class=usual[row.family or ""]) if _lacks_class(row) else row for row in rows]


def _lacks_class(row: Event) -> bool:
    return bool(row.family) and not row.event_class and ELECTRONIC not in row.flags


def _family_class(run: RunDatabase, family: str) -> str | None:
    """The plain class of most of a family's first members. It is that of a member too weak or crowded for its own."""
    times_ns = calibration_of(run).family_samples.get(family, [])
    member = next((each for ns in times_ns[:1] for each in run.events_as_found(Span(ns, ns + 1))), None)
    portraits = [run.read(class_rows.portraits_at, [ns])[0] for ns in times_ns if member]
    rows = with_classes([member] * len(portraits), portraits, None) if member else []
    counts = Counter(row.event_class for row in rows if row.event_class)
    return next((name for name, count in counts.items() if count >= 3 and 3 * count >= 2 * counts.total()), None)


def adopt_model(store: RunStore, model: ClassModel | None) -> None:
    """Make this the run's model, or with None drop it, and name all the run's events anew in one transaction."""
    raw = store.read(class_rows.read_model)
    held = _parsed(raw, str(store.path)) if raw else None
    if (held is None and model is None) or (
        held and model and all(map(np.array_equal, vars(held).values(), vars(model).values()))
    ):
        return
    with store.transaction() as database:
        class_rows.set_model(database, model.to_bytes() if model else None)
        start_ns = (store.span() or Span(0, 0)).start_ns - _NEAR_NS
        while batch := list(islice(store.events(Span(start_ns, 2**63 - 1)), _BATCH)):
            catalog_rows.set_classes(database, named(store, batch))
            start_ns = batch[-1].time_ns + 1


def reviewed_labels(run: RunDatabase) -> list[Event]:
    """The events to which an analyst has given a class."""
    return run.read(event_queries.find_events, EventSearch(["reviewed_class != ''"]), 0, -1)


def learn_classes(run: RunDatabase, labels: Sequence[Label], reviewed: Sequence[Event], origin: str) -> Lesson:
    """Learn a model from labels, and from events that analysts have classed. `origin` names the labels' file.

    It warns of the labels that cannot be used.
    """
    decided = {event: event.event_class or "" for event in reviewed}
    if len(names := sorted({*(label.name for label in labels), *decided.values()})) < 2:
        raise InputError(f"Every label in {origin} is {names[0]!r}. Give labels of two classes at least.")
    matched = (_matched(run, labels, origin) if labels else {}) | decided
    events = sorted(matched, key=lambda event: event.time_ns)
    portraits = {event: run.read(class_rows.portraits_at, [event.time_ns])[0] for event in events}
    if not any(portraits.values()):
        raise InputError(
            "The run has no features of the labelled events. They were found by an earlier version, or with "
            "monitoring.enabled = false. Run detect on their data again, into a new folder."
        )
    if lacking := sum(portrait is None for portrait in portraits.values()):
        LOGGER.warning("Left out %s for which the run has no features.", counted(lacking, "labelled event"))
    counts = Counter(matched[event] for event in events if portraits[event])
    _check_counts(counts, names, origin)
    usable = {e: portrait for e, portrait in portraits.items() if portrait and counts[matched[e]] >= _FEWEST_LABELS}
    own, times_ns = [matched[event] for event in usable], np.array([event.time_ns for event in usable])
    training = train(Features.of(list(usable.values())).table(), own, times_ns, np.array(list(map(is_sound, usable))))
    return Lesson(training, list(usable), own)


def _matched(run: RunDatabase, labels: Sequence[Label], origin: str) -> dict[Event, str]:
    """The class of each event that has a label. One that has labels of two classes is left out."""
    found, unmatched = dict[Event, set[str]](), []
    for label in labels:
        if event := _event_of(run, label):
            found.setdefault(event, set()).add(label.name)
        else:
            unmatched.append(str(label.line))
    if not found:
        times_ns = [label.time_ns for label in labels if label.time_ns is not None]
        advice = "Take their ids from the column event_id of this run's detections.csv."
        if times_ns:
            advice = (
                f"They are from {Span(min(times_ns), max(times_ns))}, and the run's data from {run.span()}. "
                "Check their time zone, and the order of day and month."
            )
        raise InputError(f"None of the {counted(len(labels), 'label')} in {origin} matches an event. {advice}")
    if unmatched:
        LOGGER.warning(
            "%d of the %d labels match no event, and are left out: lines %s.",
            len(unmatched),
            len(labels),
            listed(unmatched, 8),
        )
    if twice := [event.event_id for event, names in found.items() if len(names) > 1]:
        LOGGER.warning(
            "Left out %s with labels of several classes: %s.", counted(len(twice), "event"), listed(twice, 4)
        )
    return {event: names.pop() for event, names in found.items() if len(names) == 1}


def _event_of(run: RunDatabase, label: Label) -> Event | None:
    """The event with a label's id, or else the strongest in its span, or else the nearest to its time."""
    if label.event_id and (resolved := run.event(label.event_id)) and not resolved[1]:
        return resolved[0]
    if (time_ns := label.time_ns) is None:
        return None
    if label.end_ns is None or label.event_id:
        return min(
            run.events(Span(time_ns, time_ns).padded(_NEAR_NS)), key=lambda e: abs(e.time_ns - time_ns), default=None
        )
    return max(run.events(Span(time_ns - _EARLY_NS, label.end_ns + 1)), key=lambda e: e.snr_db or 0, default=None)


def _check_counts(counts: Counter[str], names: Sequence[str], origin: str) -> None:
    def told(chosen: Sequence[str]) -> str:
        return listed([f"{name} ({counts[name]})" for name in chosen], 8)

    if sum(count >= _FEWEST_LABELS for count in counts.values()) < 2:
        raise InputError(
            f"Too few of the labels in {origin} match events: {told(names)}. Two classes need {_FEWEST_LABELS} each, "
            f"and {_ENOUGH_LABELS} or more each do much better."
        )
    if rare := [name for name in names if counts[name] < _FEWEST_LABELS]:
        LOGGER.warning("Left out the classes with under %d labelled events: %s.", _FEWEST_LABELS, told(rare))
    if few := [name for name in names if _FEWEST_LABELS <= counts[name] < _ENOUGH_LABELS]:
        LOGGER.warning(
            "Some classes have under %d labelled events, and will often be missed: %s.", _ENOUGH_LABELS, told(few)
        )
