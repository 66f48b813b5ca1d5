"""Making anew the rows of the events that an analyst has added, or whose picks one has moved."""

from collections.abc import Iterable
from dataclasses import replace

from faintwave.base.dates import parse_time
from faintwave.base.times import Span
from faintwave.events.catalog.event import Event
from faintwave.events.catalog.identity import known_as
from faintwave.events.catalog.review import ADDED, ANALYST, PICK
from faintwave.events.location.locator import Locator
from faintwave.events.location.reading_pool import ReadingPool
from faintwave.events.location.repicking import Move, event_at, repicked
from faintwave.run.jobs.classifying import named
from faintwave.run.jobs.location_samples import around
from faintwave.run.store import catalog_rows, review_rows
from faintwave.run.store.catalog_rows import NEIGHBOURS_NS
from faintwave.run.store.run_store import RunStore
from faintwave.run.store.stored_settings import settings_of


def remake_rows(store: RunStore, locator: Locator, event_ids: Iterable[str]) -> None:
    """Make these events' rows as the program would, and then with the analysts' picks that stand."""
    epoch_ns = settings_of(store).epoch_ns
    rows = {row.number: row for name in event_ids if (row := store.read(catalog_rows.resolve, name))}
    for row in rows.values():
        near = Span(row.event.time_ns, row.event.time_ns + 1).padded(NEIGHBOURS_NS)
        readings, events = around(store, near, epoch_ns)
        pool, decisions = (
            ReadingPool(readings, locator.setup, events),
            store.read(review_rows.standing, row.event.event_id),
        )
        added = [_move(each.value) for each in decisions if each.field == ADDED and each.value]
        found = [event for event in events if event.time_ns in near]
        if row.event.method == ANALYST and added:
            found = [event_at(added[-1][2] or 0, added[-1][0] or None, pool)]
        event = _as_the_program_has_it(
            row.event, locator.rows(found, pool, {}) if locator.setup.options.enabled else found
        )
        moves = [_move(each.value) for each in decisions if each.field == PICK and each.value]
        if moves := [move for move in added if move[0] and event.method == ANALYST] + moves:
            event = repicked(event, moves, locator, pool)
        with store.transaction() as database:
            catalog_rows.rewrite(database, row.event.event_id, named(store, [event])[0])


def _as_the_program_has_it(listed: Event, rows: list[Event]) -> Event:
    if listed.method == ANALYST and [row.method for row in rows] == [ANALYST]:
        return replace(rows[0], time_ns=min(pick.time_ns for pick in rows[0].picks))
    return next((rows[number] for number in known_as(rows, [listed])), listed)


def _move(value: str) -> Move:
    phase, time, channel = value.split(" ", 2)
    return channel, phase, None if time == "none" else parse_time(time)
