"""Bringing the rows of a run of an earlier format forward, with the events and ids that it had.

Formats 1 to 4 stored no catalog. They put an event together as it was read: from the confirmed events, the detections
of the arrays, and a table of solutions. An id was its time, and a count among the events of that tenth of a second.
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
from faintwave.events.catalog.onsets import ONSET
from faintwave.events.catalog.origin import Origin, Size
from faintwave.events.catalog.readings import READING
from faintwave.run.store import event_rows
from faintwave.run.store.catalog_rows import add_rows
from faintwave.run.store.cutout_rows import harvest_scan_name

_BATCH = 5000


def fill_catalog(database: sqlite3.Connection, version: int) -> None:
    """List the events of a run of this format in the empty table `catalog`."""
    events = _with_ids(database, version)
    while batch := list(islice(events, _BATCH)):
        add_rows(database, batch)


def to_format_5(database: sqlite3.Connection, version: int) -> None:
    """Fill the catalog, and give the other rows of a run of this format the form of format 5."""
    fill_catalog(database, version)
    if rules := event_rows.rules_of(database)[0]:
        for event in list(_array_events(database)):
            event_rows.add_event(database, event, event.time_ns // rules.epoch_ns * rules.epoch_ns)
    _add_flag_column(database, "readings", READING.itemsize - 1)
    for table in ("solutions", "arrivals"):
        database.execute(f"DROP TABLE {table}")


def to_format_6(database: sqlite3.Connection) -> None:
    """Give the onsets their flag. Epochs that have been scanned count as learned from, so that their rows stay."""
    _add_flag_column(database, "onsets", ONSET.itemsize - 1)
    database.execute(
        """INSERT INTO progress SELECT ? || channel, epoch_ns, start_ns, end_ns, checksums, stamp FROM progress
        WHERE channel IN (SELECT channel FROM channels) AND instr(channel, ' ') = 0""",
        (harvest_scan_name(""),),
    )


def _add_flag_column(database: sqlite3.Connection, table: str, row_bytes: int) -> None:
    """Add a zero byte for each row to a table's packed columns, whose rows have so many bytes."""

    def with_flags(raw: bytes) -> bytes:
        plain = zlib.decompress(raw)
        return zlib.compress(plain + bytes(len(plain) // row_bytes), 1)

    database.create_function(f"{table}_with_flags", 1, with_flags)
    database.execute(f"UPDATE {table} SET columns = {table}_with_flags(columns)")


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
