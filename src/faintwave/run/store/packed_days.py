"""Old days, whose rows are kept as one blob for each table and scan: reading them, and unpacking them for a change.

A day counts from 1970, and a row belongs to that of its time. It is packed or open as a whole. So whatever writes
to some time, or confirms its events, opens its days first and then sees nothing but ordinary rows.
"""

import sqlite3
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from itertools import groupby
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from faintwave.base.sqlite import insert
from faintwave.base.times import ALL_TIME, DAY, Span
from faintwave.events.catalog.readings import READING
from faintwave.events.levels.amplitudes import MINUTE
from faintwave.run.store.packed_columns import packed, unpacked
from faintwave.run.store.row_packing import Row, unpack_rows
from faintwave.run.store.schema import PERIOD_BITS


class PackedTable(NamedTuple):
    """A table whose old rows are packed."""

    name: str
    scan: str
    """The column by which a day's rows are parted, or an SQL constant."""
    times: tuple[str, ...]
    """The columns that hold times. The first is the time of the row."""
    time_column: int
    """Where that one is in a row."""
    record: np.dtype[Any] | None = None
    """The type of `packed_columns` in its last column. In a packed day those are plain arrays of that type."""


PROGRESS = PackedTable("progress", "channel", ("epoch_ns", "start_ns", "end_ns"), 1)
THRESHOLDS = PackedTable("thresholds", "channel", ("start_ns", "end_ns"), 1)
OVERVIEW = PackedTable("overview", "channel", ("start_ns",), 2)
SPECTRA = PackedTable("strips", "scan", ("start_ns", "last_ns"), 2)
DETECTIONS = PackedTable("detections", "scan", ("time_ns", "end_ns"), 0)
READINGS = PackedTable("readings", "channel", ("start_ns",), 0, READING)
AMPLITUDES = PackedTable("amplitudes", "channel", ("period_ns",), 0, MINUTE)
ONSETS = PackedTable("onsets", "channel", ("epoch_ns",), 0)
SLIDES = PackedTable("slides", "''", ("epoch_ns",), 0)
TABLES = PROGRESS, ONSETS, SLIDES, THRESHOLDS, SPECTRA, OVERVIEW, READINGS, DETECTIONS, AMPLITUDES
"""In the order of their columns in `packed_days`. A scan's blobs share a row, which leaves less of a page unused."""


def packed_rows(
    database: sqlite3.Connection, table: PackedTable, scans: Collection[str] | None = None, span: Span = ALL_TIME
) -> Iterator[Row]:
    """A table's packed rows whose times lie in a span, of these scans or of all. They come in order of time."""
    query = f"SELECT day_ns, {table.name} FROM packed_days WHERE day_ns > ? AND day_ns < ? AND length({table.name})"
    values: list[object] = [span.start_ns - DAY, span.end_ns]
    if scans is not None:
        query += f" AND scan IN ({', '.join('?' * len(scans))})"
        values += scans
    time_of = itemgetter(table.time_column)
    for _, blobs in groupby(database.execute(f"{query} ORDER BY day_ns, scan", values), itemgetter(0)):
        rows = sorted((row for _, raw in blobs for row in unpack_rows(raw)), key=time_of)
        yield from (row for row in rows if span.start_ns <= time_of(row) < span.end_ns)


def record_rows(
    database: sqlite3.Connection, table: PackedTable, span: Span, scans: Collection[str] | None = None
) -> list[Row]:
    """A table's rows in a span, packed or not, in the order of its key. Each ends with its records as an array."""
    assert table.record is not None
    rows = [(*row[:-1], np.frombuffer(row[-1], table.record)) for row in packed_rows(database, table, scans, span)]
    query = f"SELECT {table.scan}, * FROM {table.name} WHERE {table.times[0]} >= ? AND {table.times[0]} < ?"
    for scan, *key, raw in database.execute(query, (span.start_ns, span.end_ns)):
        if scans is None or scan in scans:
            rows.append((*key, unpacked(raw, table.record)))
    return sorted(rows, key=lambda row: row[:-1])


def packed_span(database: sqlite3.Connection, table: PackedTable, scan: str | None = None) -> Span | None:
    """The time from the first to the last day that has packed rows of a table, of one scan or of any."""
    rows = f"FROM packed_days WHERE length({table.name}) AND " + ("?1 IS NULL" if scan is None else "scan = ?1")
    first, last = (f"(SELECT day_ns {rows} ORDER BY day_ns {order} LIMIT 1)" for order in ("ASC", "DESC"))
    first_ns, last_ns = database.execute(f"SELECT {first}, {last}", (scan,)).fetchone()
    return None if first_ns is None else Span(first_ns, last_ns + DAY)


def note_new_rows(database: sqlite3.Connection, span: Span) -> None:
    """Open the days that overlap a span, and note that they have rows to pack once they are old."""
    open_days(database, span)
    days_ns = range(span.start_ns // DAY * DAY, span.end_ns, DAY)
    database.executemany("INSERT OR IGNORE INTO open_days VALUES (?, 0)", [(day_ns,) for day_ns in days_ns])


def open_days(database: sqlite3.Connection, span: Span) -> None:
    """Put the packed rows of the days that overlap a span back into their tables."""
    query = "SELECT DISTINCT day_ns FROM packed_days WHERE day_ns > ? AND day_ns < ?"
    for (day_ns,) in database.execute(query, (span.start_ns - DAY, span.end_ns)).fetchall():
        held = database.execute("DELETE FROM packed_days WHERE day_ns = ? RETURNING *", (day_ns,)).fetchall()
        blobs = [(table, raw) for _, _, *own in held for table, raw in zip(TABLES, own, strict=True) if raw]
        with same_revisions(database, day_ns):
            for table, raw in blobs:
                rows = unpack_rows(raw)
                if table.record is not None:
                    rows = [(*row[:-1], packed(np.frombuffer(row[-1], table.record))) for row in rows]
                insert(database, table.name, rows)
        database.execute("INSERT OR IGNORE INTO open_days VALUES (?, 0)", (day_ns,))


@contextmanager
def same_revisions(database: sqlite3.Connection, day_ns: int) -> Iterator[None]:
    """A context in which a day's rows are only moved, so that nothing that was made from them counts as outdated."""
    periods = day_ns >> PERIOD_BITS, (day_ns + DAY) >> PERIOD_BITS
    revisions = database.execute("SELECT * FROM revisions WHERE period BETWEEN ? AND ?", periods).fetchall()
    yield
    insert(database, "revisions", revisions)
