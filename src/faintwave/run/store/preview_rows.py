"""Writing and reading the rows that hold a run's waveform previews."""

import heapq
import sqlite3
from collections.abc import Iterator, Sequence
from itertools import groupby, islice
from operator import itemgetter
from typing import Any

import numpy as np

from faintwave.base.sqlite import insert
from faintwave.base.times import SECOND, Span
from faintwave.events.catalog.previews import HELICORDER_NS, Previews, RecentSamples, Snippet, Strip
from faintwave.events.catalog.results import JoinedSeries
from faintwave.run.store.packed_days import OVERVIEW, SPECTRA, packed_rows, packed_span
from faintwave.run.store.thinning import OVERVIEW_STEP_NS, SPECTRA_STEP_NS

_MOVED_NS = 3 * SECOND
_BATCH = 2000  # Rows of the overview that are held at a time.


def replace_previews(
    database: sqlite3.Connection, scan: str, epoch_ns: int, coverage: Sequence[Span], previews: Previews
) -> None:
    """Replace a scan's previews within `coverage` by an epoch's, and drop helicorder data over a day old."""
    for span in coverage:
        query = "DELETE FROM snippets WHERE time_ns >= ? AND time_ns < ? AND scan = ?"
        database.execute(query, (span.start_ns, span.end_ns, scan))
        query = """DELETE FROM strips WHERE scan = ? AND kind IN ('spectra', 'drum')
            AND start_ns >= ? AND start_ns < ? AND start_ns + step_ns > ? AND last_ns < ?"""
        database.execute(query, (scan, epoch_ns, span.end_ns, span.start_ns, span.end_ns))
    add_snippets(database, scan, previews.snippets)
    for kind, strip, code in (("spectra", previews.spectra, "<f2"), ("drum", previews.drum, "<f4")):
        if strip and len(strip.rows):
            raw = np.clip(strip.rows, np.finfo(code).min, np.finfo(code).max).astype(code).tobytes()
            last_ns = int(strip.times_ns[-1])
            insert(database, "strips", [(scan, kind, strip.start_ns, last_ns, strip.step_ns, strip.rows.shape[1], raw)])
    if recent := previews.recent:
        raws = recent.scales.astype("<f4").tobytes(), recent.levels.tobytes()
        insert(database, "recent_samples", [(epoch_ns, recent.channel, recent.start_ns, recent.step_ns, *raws)])
    if previews.drum:
        query = """DELETE FROM strips WHERE scan = ?1 AND kind = 'drum'
            AND last_ns < (SELECT max(last_ns) FROM strips WHERE scan = ?1 AND kind = 'drum') - ?2"""
        database.execute(query, (scan, HELICORDER_NS))


def add_snippets(database: sqlite3.Connection, scan: str, snippets: Sequence[Snippet]) -> None:
    """Store the waveforms of a scan's detections."""
    insert(database, "snippets", [_snippet_row(each, scan) for each in snippets])


def epochs_with_samples(database: sqlite3.Connection, span: Span, epoch_ns: int) -> list[int]:
    """The starts of the epochs that overlap a span and whose samples are still kept."""
    query = "SELECT DISTINCT epoch_ns FROM recent_samples WHERE epoch_ns > ? AND epoch_ns < ?"
    return [ns for (ns,) in database.execute(query, (span.start_ns - epoch_ns, span.end_ns))]


def read_samples(database: sqlite3.Connection, epoch_ns: int) -> dict[str, RecentSamples]:
    """Each channel's samples in the epoch with this start."""
    rows = database.execute("SELECT * FROM recent_samples WHERE epoch_ns = ?", (epoch_ns,))
    return {
        channel: RecentSamples(channel, start_ns, step_ns, np.frombuffer(scales, "<f4"), np.frombuffer(levels, np.int8))
        for _, channel, start_ns, step_ns, scales, levels in rows
    }


def drop_samples(database: sqlite3.Connection, end_ns: int) -> None:
    """Delete the samples of the epochs that start before a time."""
    database.execute("DELETE FROM recent_samples WHERE epoch_ns < ?", (end_ns,))


def replace_sections(database: sqlite3.Connection, epoch: Span, snippets: Sequence[Snippet]) -> None:
    """Make these the waveforms of an epoch's record sections, on the channels whose samples are at hand."""
    query = """DELETE FROM snippets WHERE time_ns >= ?1 AND time_ns < ?2
        AND scan IN (SELECT 'section of ' || channel FROM recent_samples WHERE epoch_ns = ?1)"""
    database.execute(query, (epoch.start_ns, epoch.end_ns))
    insert(database, "snippets", [_snippet_row(each, f"section of {each.channel}") for each in snippets])


def read_section(database: sqlite3.Connection, time_ns: int) -> list[Snippet]:
    """The waveforms that were cut for the event at a time. Its fine picks may have moved it from where it was found."""
    query = """SELECT * FROM snippets WHERE scan GLOB 'section of *' AND time_ns = (SELECT time_ns FROM (
        SELECT time_ns FROM snippets WHERE time_ns BETWEEN ?1 - ?2 AND ?1 + ?2 AND scan GLOB 'section of *'
        ORDER BY abs(time_ns - ?1) LIMIT 1))"""
    return list(map(snippet_from, database.execute(query, (time_ns, _MOVED_NS))))


def _snippet_row(each: Snippet, scan: str) -> tuple[object, ...]:
    return each.time_ns, scan, each.channel, each.start_ns, each.step_ns, each.scale, each.levels.tobytes()


def snippet_from(row: Sequence[Any]) -> Snippet:
    """The snippet that a row of the `snippets` table holds."""
    time_ns, _, channel, start_ns, step_ns, scale, raw = row
    return Snippet(time_ns, channel, start_ns, step_ns, scale, np.frombuffer(raw, np.int8))


def widest_strip_step_ns(database: sqlite3.Connection, scan: str, kind: str) -> int:
    """The longest time step in a scan's spectrogram or helicorder data, or 0 if it has none."""
    ((step_ns,),) = database.execute("SELECT max(step_ns) FROM strips WHERE scan = ? AND kind = ?", (scan, kind))
    return max(step_ns or 0, SPECTRA_STEP_NS if kind == "spectra" and packed_span(database, SPECTRA, scan) else 0)


def widest_overview_step_ns(database: sqlite3.Connection, scan: str, span: Span) -> int:
    """The longest time bin in a scan's overview of a span, or 0 if it has none."""
    query = "SELECT max(step_ns) FROM overview WHERE channel = ? AND start_ns >= ? AND start_ns < ?"
    ((step_ns,),) = database.execute(query, (scan, span.start_ns, span.end_ns))
    packed = packed_span(database, OVERVIEW, scan)
    return max(step_ns or 0, OVERVIEW_STEP_NS if packed and packed.overlaps(span) else 0)


def read_strips(database: sqlite3.Connection, scan: str, kind: str) -> Iterator[Strip]:
    """A scan's spectrogram ("spectra") or helicorder data ("drum"), in order of time."""
    rows = database.execute("SELECT * FROM strips WHERE scan = ? AND kind = ? ORDER BY start_ns", (scan, kind))
    old = packed_rows(database, SPECTRA, [scan]) if kind == "spectra" else ()
    for _, _, start_ns, _, step_ns, width, raw in heapq.merge(old, rows, key=itemgetter(2)):
        yield Strip(start_ns, step_ns, np.frombuffer(raw, "<f2" if kind == "spectra" else "<f4").reshape(-1, width))


def read_overview(database: sqlite3.Connection, scan: str, only: str | None, span: Span) -> Iterator[JoinedSeries]:
    """A scan's rows of the `overview` table, or `only` those of one name, joined a batch at a time."""
    query = """SELECT * FROM overview
        WHERE channel = ? AND name = coalesce(?, name) AND start_ns >= ? AND start_ns < ? ORDER BY start_ns, rowid"""
    old = (row for row in packed_rows(database, OVERVIEW, [scan], span) if only in (None, row[1]))
    rows = heapq.merge(old, database.execute(query, (scan, only, span.start_ns, span.end_ns)), key=itemgetter(2))
    while batch := sorted(islice(rows, _BATCH), key=itemgetter(1)):
        for name, own in groupby(batch, itemgetter(1)):
            _, _, starts_ns, steps_ns, raws = zip(*own, strict=True)
            values, counts = np.frombuffer(b"".join(raws), "<f4"), np.array(list(map(len, raws))) // 4
            zeros_ns = starts_ns - (np.cumsum(counts) - counts) * steps_ns  # Where each row would put the first value.
            each_ns = np.repeat(steps_ns, counts)
            yield JoinedSeries(name, np.repeat(zeros_ns, counts) + each_ns * np.arange(len(values)), each_ns, values)
