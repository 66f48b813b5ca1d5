"""Locating and sizing the events of a run that have changed. No recording is read."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from itertools import chain, islice
from typing import NamedTuple

from faintwave.base.notices import Notices
from faintwave.base.parallel.workers import Workers
from faintwave.base.times import ALL_TIME, DAY, HOUR, Span, merge_spans
from faintwave.events.catalog.event import Event
from faintwave.events.catalog.evidence import MARGIN_NS
from faintwave.events.catalog.readings import Readings, family_code
from faintwave.events.catalog.solution import EventKey, Solution, key_of
from faintwave.events.location import duplicates
from faintwave.events.location.array_crossing import array_centres, cross_arrays, reach_ns
from faintwave.events.location.locator import Locator
from faintwave.events.location.placement import Placement
from faintwave.events.location.reading_pool import ReadingPool
from faintwave.events.location.setup import LocationSetup
from faintwave.run.jobs.location_samples import Recalibration, around
from faintwave.run.store.run_database import RunDatabase
from faintwave.run.store.run_store import RunStore
from faintwave.run.store.stored_location import CALIBRATION_KEY, SETUP_KEY, calibration_of, setup_of

_EVENTS_A_TASK = 500
_TASKS_FOR_PROCESSES = 8  # Fewer full ones are done sooner than processes start.


class _Task(NamedTuple):
    span: Span
    events: list[Event]
    """Those of the span, and their neighbours."""
    readings: Readings
    placed: dict[EventKey, Placement]


def store_setup(store: RunStore, setup: LocationSetup, afresh: bool = False) -> None:
    """Keep a setup in the run. If it alters the events so far, or with `afresh`, all are to be located again."""
    if afresh or not store.meta(SETUP_KEY) or setup.alters(setup_of(store)):
        store.locate_again([ALL_TIME], {SETUP_KEY: setup.to_json(), CALIBRATION_KEY: ""})
    else:
        store.locate_again([], {SETUP_KEY: setup.to_json()})


def locator_of(run: RunDatabase) -> Locator:
    """The locator with the run's setup and calibration as they are."""
    return Locator(setup_of(run), calibration_of(run), {family_code(each.name): each.name for each in run.families()})


def locate_events(store: RunStore, epoch_ns: int, workers: Workers) -> list[Span]:
    """Bring the solutions up to date, and return the spans in which that was done.

    A run that lists its detections and has no coordinates has nothing to gain, and is left as it is.
    """
    setup, changed = setup_of(store), store.unlocated()
    has_places = any(channel.coordinates for channel in setup.channels.values())
    if not (changed and setup.options.enabled and (store.confirmation() or has_places)):
        return []
    centres = array_centres([plan.elements for plan in store.arrays()], setup)
    changed = _padded(changed, MARGIN_NS + 2 * reach_ns(centres) + bool(centres) * HOUR // 4)
    recalibration = Recalibration(store, locator_of(store), changed, epoch_ns)
    locator = recalibration.run()
    store.locate_again(recalibration.outdated, {CALIBRATION_KEY: locator.calibration.to_json()})
    spans = merge_spans([*changed, *recalibration.outdated])

    def tasks() -> Iterator[_Task]:
        for span, own in (part for whole in spans for part in _parts(store, whole)):
            readings, events = around(store, own, epoch_ns) if own else ({}, [])
            placed = recalibration.placed
            if own and centres:
                placed = placed | cross_arrays(
                    list(store.events_as_found(own.padded(3 * reach_ns(centres) + HOUR))), centres
                )
            yield _Task(span, events, readings, {key: placed[key] for key in map(key_of, events) if key in placed})

    first = list(islice(rest := tasks(), _TASKS_FOR_PROCESSES))
    is_long = has_places and len(first) == _TASKS_FOR_PROCESSES and len(setup.channels) > 2
    solve, every = partial(_solved, locator), chain(first, rest)
    for span, solutions in workers.spread_long(solve, every, Notices()) if is_long else map(solve, every):
        store.commit_solutions(span, solutions)
    store.note_all_located()
    return spans


def _padded(spans: Sequence[Span], margin_ns: int) -> list[Span]:
    return merge_spans(span.padded(margin_ns).within(ALL_TIME) for span in spans)


def _parts(store: RunStore, whole: Span) -> Iterator[tuple[Span, Span | None]]:
    """Spans that make up the whole, each with the extent of its events: not too many, and of at most a day."""
    start_ns, times_ns = whole.start_ns, list[int]()
    for time_ns in (event.time_ns for event in store.events_as_found(whole)):
        if times_ns and time_ns > times_ns[-1] and (len(times_ns) >= _EVENTS_A_TASK or time_ns - times_ns[0] > DAY):
            yield Span(start_ns, time_ns), Span(times_ns[0], times_ns[-1] + 1)
            start_ns, times_ns = time_ns, []
        times_ns.append(time_ns)
    yield Span(start_ns, whole.end_ns), Span(times_ns[0], times_ns[-1] + 1) if times_ns else None


def _solved(locator: Locator, task: _Task) -> tuple[Span, Mapping[EventKey, Solution]]:
    """The solutions of a span's events. Their nearest neighbours are solved too, since one may be a duplicate."""
    near = [event for event in task.events if event.time_ns in task.span.padded(duplicates.REACH_NS)]
    found = locator.solve(near, ReadingPool(task.readings, locator.setup, task.events), task.placed)
    return task.span, {key: solution for key, solution in found.items() if key[0] in task.span}
