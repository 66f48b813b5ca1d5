"""Writing the readings of a scan's epoch, and reading those of all channels in a span."""

import sqlite3
from collections import defaultdict

import numpy as np

from faintwave.base.sqlite import insert
from faintwave.base.times import Span
from faintwave.events.catalog.readings import NO_READINGS, READING, ReadingRows, Readings, between, merged
from faintwave.events.catalog.results import EpochResult
from faintwave.run.store.packed_columns import packed, unpacked
from faintwave.run.store.packed_days import READINGS, record_rows


def replace_readings(database: sqlite3.Connection, result: EpochResult, keeps_families: bool = False) -> None:
    """Put an epoch's readings in place of those within its coverage, or only those that are not from a family."""
    key, new = (result.mark.epoch_ns, result.scan), result.readings or {}
    held = dict(database.execute("SELECT channel, columns FROM readings WHERE start_ns = ? AND scan = ?", key))
    for channel in sorted({*held, *new}):
        old = unpacked(held[channel], READING) if channel in held else NO_READINGS
        is_kept = np.ones(len(old), bool)
        for span in result.coverage:
            is_kept &= (old["time_ns"] < span.start_ns) | (old["time_ns"] >= span.end_ns)
        found = new.get(channel, NO_READINGS)
        if keeps_families:
            is_kept |= old["family"] != 0
            found = found[found["family"] == 0]
        fresh = (between(found, span.start_ns, span.end_ns) for span in result.coverage)
        if len(rows := merged(old[is_kept], *fresh)) or channel in held:
            insert(database, "readings", [(*key, channel, packed(rows))])


def read_readings(database: sqlite3.Connection, span: Span, epoch_ns: int) -> Readings:
    """Each channel's readings in a span, from all the scans that have it. `epoch_ns` is the length of their epochs."""
    parts = defaultdict[str, list[ReadingRows]](list)
    for _, _, channel, rows in record_rows(database, READINGS, Span(span.start_ns - epoch_ns + 1, span.end_ns)):
        parts[channel].append(between(rows, span.start_ns, span.end_ns))
    return {channel: merged(*own) for channel, own in parts.items()}
