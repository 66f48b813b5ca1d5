"""The rows that the associator works from: writing a scan's onsets, and reading all that bears on a span."""

import sqlite3
from collections import defaultdict
from collections.abc import Sequence
from operator import attrgetter

import numpy as np

from faintwave.base.sqlite import insert
from faintwave.base.times import Span, aligned_spans, merge_spans
from faintwave.data.waveforms.channels import join_ids, split_ids
from faintwave.events.catalog.evidence import MARGIN_NS, Evidence
from faintwave.events.catalog.onsets import NO_ONSETS, ONSET, Onsets
from faintwave.events.catalog.results import USABLE, EpochResult
from faintwave.methods.detectors.presets import PRESETS
from faintwave.methods.families.network_families import joint_scan_name
from faintwave.run.store.event_rows import read_detections
from faintwave.run.store.packed_columns import packed, unpacked
from faintwave.run.store.packed_days import open_days


def replace_evidence(database: sqlite3.Connection, result: EpochResult) -> None:
    """Put an epoch's onsets in place of those within its coverage."""
    key = result.mark.epoch_ns, result.scan
    held = database.execute("SELECT unit, columns FROM onsets WHERE epoch_ns = ? AND channel = ?", key).fetchone()
    if held or result.onsets:
        onsets = Onsets(unpacked(held[1], ONSET), held[0]) if held and held[1] else NO_ONSETS
        for span in result.coverage:
            onsets = onsets.replaced(span, result.onsets or NO_ONSETS)
        insert(database, "onsets", [(*key, onsets.unit, packed(onsets.rows))])
    if result.close_groups is not None:
        database.execute("DELETE FROM close_groups WHERE epoch_ns = ? AND scan = ?", key)
        insert(database, "close_groups", [(*key, join_ids(group)) for group in result.close_groups])


def mark_pending(database: sqlite3.Connection, changed: Sequence[Span], epoch_ns: int) -> None:
    """Note the epochs whose events may change, now that the evidence in these spans has."""
    touched = aligned_spans((span.padded(MARGIN_NS) for span in changed), epoch_ns)
    for epoch in touched:
        open_days(database, Span((epoch.start_ns - MARGIN_NS) // epoch_ns * epoch_ns, epoch.end_ns + MARGIN_NS))
        insert(database, "pending", [(epoch.start_ns,)])


def drop_onsets(database: sqlite3.Connection, end_ns: int, epoch_ns: int) -> None:
    """Let go of the onsets of the epochs before a time, and of the waveforms of their detections that made no event.

    An empty row stays, to tell that there were some.
    """
    query = "SELECT DISTINCT epoch_ns FROM onsets WHERE epoch_ns < ? AND length(columns)"
    for (start_ns,) in database.execute(query, (end_ns,)).fetchall():
        rows = database.execute(
            "DELETE FROM onsets WHERE epoch_ns = ? RETURNING epoch_ns, channel, unit, x''", (start_ns,)
        )
        insert(database, "onsets", rows.fetchall())
        query = """DELETE FROM snippets WHERE (time_ns, scan) IN (SELECT time_ns, scan FROM detections AS own
            WHERE time_ns >= ?1 AND time_ns < ?2 AND family IS NULL
            AND scan IN (SELECT channel FROM onsets WHERE epoch_ns = ?1)
            AND NOT EXISTS (SELECT 1 FROM members WHERE time_ns = own.time_ns AND scan = own.scan))"""
        database.execute(query, (start_ns, start_ns + epoch_ns))


def restore_digits(database: sqlite3.Connection, result: EpochResult) -> None:
    """Give an epoch's triggers the values that a new scan has found, since those of a packed day may be rounded."""
    query = """UPDATE detections
        SET statistic = ?, false_alarms_per_day = ?, snr_db = ?, amplitude = ?, frequency_hz = ?
        WHERE time_ns = ? AND method = ? AND scan = ? AND family IS NULL"""
    values = attrgetter("statistic", "false_alarms_per_day", "snr_db", "amplitude", "frequency_hz", "time_ns", "method")
    database.executemany(query, [(*values(row), result.scan) for row in result.detections if not row.family])


def lacking_onsets(database: sqlite3.Connection, epoch: Span) -> list[tuple[int, str]]:
    """The start and the channel of each epoch whose onsets this one needs, and which have been let go."""
    query = "SELECT epoch_ns, channel FROM onsets WHERE epoch_ns > ? AND epoch_ns < ? AND NOT length(columns)"
    return database.execute(
        query, (epoch.start_ns - MARGIN_NS - epoch.duration_ns, epoch.end_ns + MARGIN_NS)
    ).fetchall()


def put_off(database: sqlite3.Connection, epoch: Span) -> None:
    """Leave an epoch's events as they are, until the channels that lack onsets in it are next given and scanned."""
    query = """DELETE FROM progress WHERE epoch_ns = ?1
        AND channel IN (SELECT channel FROM onsets WHERE epoch_ns = ?1 AND NOT length(columns))"""
    database.execute(query, (epoch.start_ns,))
    database.execute("DELETE FROM pending WHERE epoch_ns = ?", (epoch.start_ns,))


def read_evidence(database: sqlite3.Connection, core: Span, epoch_ns: int, scans: Sequence[str]) -> Evidence:
    """The evidence for a span and its margins. `scans` are those of single channels and of multichannel families."""
    span = core.padded(MARGIN_NS)
    first_ns, own_ns = span.start_ns // epoch_ns * epoch_ns, core.start_ns // epoch_ns * epoch_ns
    usable, family_load = defaultdict[str, list[Span]](list), 0.0
    for scan in scans:
        query = (
            "SELECT start_ns, end_ns FROM conditions WHERE channel = ? AND start_ns >= ? AND start_ns < ? AND kind = ?"
        )
        parts = [Span(*row) for row in database.execute(query, (scan, first_ns, span.end_ns, USABLE))]
        if parts := [part.within(span) for part in parts if part.overlaps(span)]:
            for channel in split_ids(scan):
                usable[channel] = merge_spans([*usable[channel], *parts])
            # A scan's detectors share the rate that a detection states, and only the families' share counts here.
            query = """SELECT avg(family IS NOT NULL) FROM thresholds
                WHERE channel = ? AND start_ns >= ? AND start_ns < ?"""
            family_load += database.execute(query, (scan, first_ns, span.end_ns)).fetchone()[0] or 0
    query = "SELECT 1 FROM thresholds WHERE channel = ? AND start_ns >= ? AND start_ns < ?"
    for scan in map(joint_scan_name, PRESETS.values()):
        family_load += bool(database.execute(query, (scan, first_ns, span.end_ns)).fetchone())
    onsets: dict[str, Onsets] = {}
    query = """SELECT channel, unit, columns FROM onsets WHERE epoch_ns >= ? AND epoch_ns < ? AND length(columns)
        ORDER BY epoch_ns, channel"""
    for channel, unit, raw in database.execute(query, (first_ns, span.end_ns)):
        rows = Onsets(unpacked(raw, ONSET), unit).inside(span).rows
        onsets[channel] = Onsets(np.concatenate((onsets.get(channel, NO_ONSETS).rows, rows)), unit)
    detections = list(read_detections(database, "1", span))
    query = "SELECT DISTINCT channels FROM close_groups WHERE epoch_ns >= ? AND epoch_ns < ? ORDER BY 1"
    groups = [split_ids(text) for (text,) in database.execute(query, (own_ns, core.end_ns))]
    return Evidence(span, detections, onsets, dict(usable), groups, family_load)
