"""Filling the catalog of a run of formats 1 to 4 with the rows and ids that it had.

Those formats stored no catalog. They put an event together as it was read: from the confirmed events, the detections of
the arrays, and a table of solutions. An id was its time, and a count among the events of that tenth of a second.
"""

import heapq
import sqlite3
import zlib
from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby, islice
from operator import attrgetter

from faintwave.base.times import ALL_TIME
from faintwave.events.catalog.event import BEAM, Event, Pick, id_at
from faintwave.events.catalog.origin import Origin, Size
from faintwave.events.catalog.readings import READING
from faintwave.run.store import event_rows
from faintwave.run.store.catalog_rows import add_rows

_BATCH = 5000


def fill_catalog(database: sqlite3.Connection, version: int) -> None:
    """List the events of a run of this format in the empty table `catalog`."""
    events = _with_ids(database, version)
    while batch := list(islice(events, _BATCH)):
        add_rows(database, batch)


def bring_forward(database: sqlite3.Connection, version: int) -> None:
    """Fill the catalog, and give the other rows of a run of this format the form of format 5."""
    fill_catalog(database, version)
    if rules := event_rows.rules_of(database)[0]:
        for event in list(_array_events(database)):
            event_rows.add_event(database, event, event.time_ns // rules.epoch_ns * rules.epoch_ns)
    database.create_function("with_is_brief", 1, _with_is_brief)
    database.execute("UPDATE readings SET columns = with_is_brief(columns)")
    for table in ("solutions", "arrivals"):
        database.execute(f"DROP TABLE {table}")


def _with_is_brief(raw: bytes) -> bytes:
    """Packed readings with one more column, of a zero byte for each."""
    plain = zlib.decompress(raw)
    return zlib.compress(plain + bytes(len(plain) // (READING.itemsize - 1)), 1)


def _with_ids(database: sqlite3.Connection, version: int) -> Iterator[Event]:
    """The events with their solutions and ids. Those on too few stations were not counted, and so come last."""
    min_stations = event_rows.rules_of(database)[1].min_stations
    found = heapq.merge(event_rows.read_events(database, ALL_TIME), _array_events(database), key=attrgetter("time_ns"))
    for name, own in groupby(found, lambda event: id_at(event.time_ns)):
        for number, event in enumerate(sorted(own, key=lambda e: not e.is_beam and e.stations < min_stations), 1):
            event = replace(event, event_id=f"{name}-{number}" if number > 1 else name)
            event = _solved(database, event) if version >= 4 else event
            if "duplicate" not in event.flags:
                yield event


def _array_events(database: sqlite3.Connection) -> Iterator[Event]:
    """In a run whose events are confirmed, the arrays' detections that passed at their share of the rate."""
    if not (rules := event_rows.rules_of(database)[0]):
        return
    for _, row in event_rows.read_detections(database, "scan IN (SELECT channel FROM arrays)"):
        per_day = (row.false_alarms_per_day or 0) * rules.part_count
        if rules.part_count == 1 or per_day <= rules.per_day:
            yield Event.of(replace(row, false_alarms_per_day=per_day), evidence=BEAM)


def _solved(database: sqlite3.Connection, event: Event) -> Event:
    text = f"{','.join(event.channels)} {event.method} {event.family} {event.back_azimuth_deg}"
    key = event.time_ns, zlib.crc32(text.encode(errors="replace"))
    for _, _, flags, source, *values in database.execute("SELECT * FROM solutions WHERE time_ns = ? AND key = ?", key):
        picks = database.execute("SELECT * FROM arrivals WHERE event_ns = ? AND key = ? ORDER BY number", key)
        return replace(
            event,
            source=event.source or source,
            flags=(*event.flags, *flags.split()),
            picks=tuple(Pick(*pick[3:]) for pick in picks),
            origin=Origin._make(values[: len(Origin._fields)]),
            size=Size._make(values[len(Origin._fields) :]),
        )
    return event
