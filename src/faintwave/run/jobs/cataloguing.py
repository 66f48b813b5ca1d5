"""Bringing a run's catalog up to date: its changed events are located, sized and classed. No recording is read."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain, islice
from typing import NamedTuple

from faintwave.base.notices import Notices
from faintwave.base.parallel.workers import Workers
from faintwave.base.times import ALL_TIME, DAY, HOUR, Span, merge_spans
from faintwave.events.catalog.event import Event, id_at
from faintwave.events.catalog.evidence import MARGIN_NS
from faintwave.events.catalog.readings import Readings, family_code
from faintwave.events.location.array_crossing import array_centres, cross_arrays, reach_ns
from faintwave.events.location.locator import Locator
from faintwave.events.location.placement import Placement
from faintwave.events.location.reading_pool import ReadingPool
from faintwave.events.location.setup import LocationSetup
from faintwave.run.jobs.classifying import named
from faintwave.run.jobs.location_samples import Recalibration, around
from faintwave.run.jobs.record_sections import cut_sections
from faintwave.run.jobs.repicking import remake_rows
from faintwave.run.jobs.surveying import portray_events
from faintwave.run.store import review_rows
from faintwave.run.store.catalog_rows import NEIGHBOURS_NS
from faintwave.run.store.run_database import RunDatabase
from faintwave.run.store.run_store import RunStore
from faintwave.run.store.stored_location import CALIBRATION_KEY, SETUP_KEY, calibration_of, setup_of

OPEN_NS = DAY
"""Rows so near to the end of the data may still gain a family, a place or a better size. Older ones are settled."""
_EVENTS_A_TASK = 500
_TASKS_FOR_PROCESSES = 8  # Fewer full ones are done sooner than processes start.


class _Task(NamedTuple):
    span: Span
    events: list[Event]
    """Those of the span, and their neighbours."""
    readings: Readings
    placed: dict[Event, Placement]


def store_setup(store: RunStore, setup: LocationSetup, afresh: bool = False) -> None:
    """Keep a setup in the run. If it alters the events so far, or with `afresh`, all are to be located again."""
    if afresh or not store.meta(SETUP_KEY) or setup.alters(setup_of(store)):
        store.locate_again([ALL_TIME], {SETUP_KEY: setup.to_json(), CALIBRATION_KEY: ""})
    else:
        store.locate_again([], {SETUP_KEY: setup.to_json()})


def locator_of(run: RunDatabase) -> Locator:
    """The locator with the run's setup and calibration as they are."""
    return Locator(setup_of(run), calibration_of(run), {family_code(name): name for name in run.family_names()})


def is_located(run: RunDatabase) -> bool:
    """Whether the run's events are located and sized. One that lists its detections and has no coordinates is not."""
    setup = setup_of(run)
    return setup.options.enabled and bool(run.confirmation() or any(c.coordinates for c in setup.channels.values()))


def update_catalog(store: RunStore, epoch_ns: int, workers: Workers) -> list[Span]:
    """Make the rows anew wherever events or readings have changed, and return the spans in which that was done."""
    if not (changed := store.outdated()):
        return []
    portray_events(store, _padded(changed, MARGIN_NS))
    cut_sections(store, _padded(changed, MARGIN_NS), epoch_ns)
    if is_located(store):
        changed = _locate(store, changed, epoch_ns, workers)
    else:
        list_as_found(store, changed := _padded(changed, MARGIN_NS))
    near = _padded(changed, NEIGHBOURS_NS)
    if ids := [name for span in near for name in store.read(review_rows.repicked_ids, span.start_ns, span.end_ns)]:
        remake_rows(store, locator_of(store), ids)
    store.note_catalog_is_current()
    return changed


def list_as_found(store: RunStore, spans: Iterable[Span]) -> None:
    """List the events of these spans with no place and no size, and with the picks that confirmed them."""
    for span, _ in (part for whole in spans for part in list(_parts(store, whole))):
        events = with_ids(store.events_as_found(span.padded(NEIGHBOURS_NS).within(ALL_TIME)))
        store.commit_rows(span, named(store, events))


def with_ids(events: Iterable[Event]) -> list[Event]:
    """The events, each with the id that it gets if it proves to be new."""
    return [replace(event, event_id=id_at(event.time_ns)) for event in events]


def _locate(store: RunStore, changed: Sequence[Span], epoch_ns: int, workers: Workers) -> list[Span]:
    setup = setup_of(store)
    centres = array_centres([plan.elements for plan in store.arrays()], setup)
    changed = _padded(changed, MARGIN_NS + 2 * reach_ns(centres) + bool(centres) * HOUR // 4)
    recalibration = Recalibration(store, locator_of(store), changed, epoch_ns)
    locator = recalibration.run()
    recent = Span((store.span() or ALL_TIME).end_ns - OPEN_NS, ALL_TIME.end_ns)
    outdated = [span.within(recent) for span in recalibration.outdated if span.overlaps(recent)]
    store.locate_again(outdated, {CALIBRATION_KEY: locator.calibration.to_json()})
    spans = merge_spans([*changed, *outdated])

    def tasks() -> Iterator[_Task]:
        for span, own in (part for whole in spans for part in list(_parts(store, whole))):
            readings, events = around(store, own.padded(NEIGHBOURS_NS), epoch_ns) if own else ({}, [])
            placed = recalibration.placed
            if own and centres:
                heard = list(store.events_as_found(own.padded(3 * reach_ns(centres) + HOUR)))
                placed = placed | cross_arrays(heard, centres)
            yield _Task(span, events, readings, {event: placed[event] for event in events if event in placed})

    first = list(islice(rest := tasks(), _TASKS_FOR_PROCESSES))
    is_long = len(first) == _TASKS_FOR_PROCESSES and sum(bool(c.coordinates) for c in setup.channels.values()) > 2
    solve, every = partial(_rows, locator), chain(first, rest)
    for span, rows in workers.spread_long(solve, every, Notices()) if is_long else map(solve, every):
        store.commit_rows(span, named(store, rows))
    return spans


def _padded(spans: Sequence[Span], margin_ns: int) -> list[Span]:
    return merge_spans(span.padded(margin_ns).within(ALL_TIME) for span in spans)


def _parts(store: RunStore, whole: Span) -> Iterator[tuple[Span, Span | None]]:
    """Spans that make up the whole, each with the extent of its events: not too many, and of at most a day."""
    start_ns, times_ns = whole.start_ns, list[int]()
    for time_ns in (event.time_ns for event in store.events_as_found(whole.padded(NEIGHBOURS_NS).within(ALL_TIME))):
        is_full = times_ns and (len(times_ns) >= _EVENTS_A_TASK or time_ns - times_ns[0] > DAY)
        if is_full and start_ns < (between_ns := (times_ns[-1] + time_ns) // 2) < whole.end_ns:
            yield Span(start_ns, between_ns), Span(times_ns[0], times_ns[-1] + 1)
            start_ns, times_ns = between_ns, []
        times_ns.append(time_ns)
    yield Span(start_ns, whole.end_ns), Span(times_ns[0], times_ns[-1] + 1) if times_ns else None


def _rows(locator: Locator, task: _Task) -> tuple[Span, list[Event]]:
    """The rows of a span's events and of their nearest neighbours, since one may explain another."""
    near = [event for event in task.events if event.time_ns in task.span.padded(NEIGHBOURS_NS)]
    return task.span, locator.rows(near, ReadingPool(task.readings, locator.setup, task.events), task.placed)
