"""Packing a run's old days: their rows leave their tables, are thinned, and become one blob for each table and scan."""

import sqlite3
from collections import defaultdict
from collections.abc import Callable, Sequence
from itertools import groupby
from operator import itemgetter

import numpy as np

from faintwave.base.signal.arrays import IntArray
from faintwave.base.sqlite import insert
from faintwave.base.times import DAY, Span
from faintwave.events.catalog.scales import BRIEF
from faintwave.run.store import thinning
from faintwave.run.store.packed_columns import unpacked
from faintwave.run.store.packed_days import (
    AMPLITUDES,
    DETECTIONS,
    ONSETS,
    OVERVIEW,
    PROGRESS,
    READINGS,
    SLIDES,
    SPECTRA,
    TABLES,
    THRESHOLDS,
    PackedTable,
    same_revisions,
)
from faintwave.run.store.row_packing import Row, pack_rows

Thin = Callable[[list[Row]], list[Row]]
# Scanning again gives back what these lose. It is done for the channels that have onsets, when those are needed.
_SET_ASIDE = """family IS NULL AND scan IN (SELECT channel FROM onsets WHERE epoch_ns >= ?1 AND epoch_ns < ?2)
    AND NOT EXISTS (SELECT 1 FROM members WHERE time_ns = detections.time_ns AND scan = detections.scan)"""


def days_to_pack(database: sqlite3.Connection, end_ns: int) -> list[Span]:
    """The open days that have ended by a time, but for those that the run had in an earlier format."""
    query = "SELECT day_ns FROM open_days WHERE day_ns <= ? AND NOT is_kept_whole ORDER BY 1"
    return [Span(day_ns, day_ns + DAY) for (day_ns,) in database.execute(query, (end_ns - DAY,))]


def pack_day(database: sqlite3.Connection, day: Span) -> None:
    """Pack an open day whose onsets have been let go, and near which no survey and no epoch is waiting."""
    query = "SELECT DISTINCT channel FROM onsets WHERE epoch_ns >= ? AND epoch_ns < ?"
    with_onsets = {channel for (channel,) in database.execute(query, (day.start_ns, day.end_ns))}
    events_ns, brief_ns = _event_times_ns(database, day.padded(DAY))

    def needed(rows: list[Row]) -> list[Row]:
        own = [row for row in rows if row[1] in with_onsets]
        return [
            *(row for row in rows if row[1] not in with_onsets),
            *thinning.needed_readings(own, events_ns, brief_ns),
        ]

    blobs = defaultdict[str, dict[PackedTable, bytes]](dict)

    def move(table: PackedTable, thin: Thin = list, condition: str = "1", widths: Sequence[int] = (1,)) -> None:
        for scan, raw in _taken_out(database, day, table, thin, condition, widths).items():
            blobs[scan][table] = raw

    with same_revisions(database, day.start_ns):
        move(DETECTIONS, _each(thinning.rounded_detection), _SET_ASIDE)
        move(READINGS, needed)
        move(THRESHOLDS, _each(thinning.rounded_threshold), _by_index(THRESHOLDS))
        move(OVERVIEW, _coarse_overview, _by_index(OVERVIEW), widths=(2, 2))
        move(SPECTRA, _each(thinning.coarse_spectra), f"kind = 'spectra' AND {_by_index(SPECTRA)}", widths=(2,))
        move(PROGRESS, condition=_by_index(PROGRESS))
        move(SLIDES, widths=(4,))
        move(AMPLITUDES)
        move(ONSETS)
    insert(database, "packed_days", [(day.start_ns, scan, *map(own.get, TABLES)) for scan, own in blobs.items()])
    database.execute("DELETE FROM open_days WHERE day_ns = ?", (day.start_ns,))


def _event_times_ns(database: sqlite3.Connection, span: Span) -> tuple[IntArray, IntArray]:
    """The times of the events as they were found and as they are listed, and then those of the brief ones."""
    query = """SELECT time_ns, scale IS ?3 FROM events WHERE time_ns BETWEEN ?1 AND ?2
        UNION SELECT time_ns, scale IS ?3 FROM catalog WHERE time_ns BETWEEN ?1 AND ?2 ORDER BY 1"""
    rows = database.execute(query, (span.start_ns, span.end_ns, BRIEF.name)).fetchall()
    times_ns, is_brief = np.array(rows, np.int64).reshape(-1, 2).T
    return times_ns, times_ns[is_brief == 1]


def _each(thin: Callable[[Row], Row]) -> Thin:
    return lambda rows: list(map(thin, rows))


def _coarse_overview(rows: list[Row]) -> list[Row]:
    parts = (part for row in rows for part in thinning.coarse_overview(row))
    return sorted(parts, key=lambda row: row[OVERVIEW.time_column])


def _by_index(table: PackedTable) -> str:
    """A condition that every row meets, and by which a table whose index begins with the scan is not read whole."""
    least = f"SELECT min({table.scan}) FROM {table.name}"
    return f"""{table.scan} IN (WITH RECURSIVE scans(own) AS ({least}
        UNION ALL SELECT ({least} WHERE {table.scan} > own) FROM scans WHERE own IS NOT NULL) SELECT own FROM scans)"""


def _taken_out(
    database: sqlite3.Connection, day: Span, table: PackedTable, thin: Thin, condition: str, widths: Sequence[int]
) -> dict[str, bytes]:
    """Delete a day's rows that meet an SQL condition, and return a blob of what `thin` keeps of each scan's."""
    time = table.times[0]
    chosen = f"FROM {table.name} WHERE {time} >= ?1 AND {time} < ?2 AND {condition}"
    bounds = day.start_ns, day.end_ns
    found = database.execute(f"SELECT {table.scan}, * {chosen} ORDER BY 1, {time}", bounds)
    names = [column[0] for column in found.description[1:]]
    times = [names.index(name) for name in table.times]
    if table.record is not None:
        widths = [table.record[name].itemsize for name in table.record.names or ()]
    blobs = {}
    for scan, own in groupby(found, itemgetter(0)):
        rows = [row[1:] for row in own]
        if table.record is not None:
            rows = [(*row[:-1], unpacked(row[-1], table.record).tobytes()) for row in rows]
        if rows := thin(rows):
            blobs[scan] = pack_rows(rows, times, widths)
    database.execute(f"DELETE {chosen}", bounds)
    return blobs
