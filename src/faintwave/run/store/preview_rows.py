"""Writing and reading the rows that hold a run's waveform previews."""

import sqlite3
from collections.abc import Iterator, Sequence
from itertools import groupby
from operator import itemgetter
from typing import Any

import numpy as np

from faintwave.base.sqlite import insert
from faintwave.base.times import Span
from faintwave.events.catalog.previews import HELICORDER_NS, Previews, Snippet, Strip
from faintwave.events.catalog.results import JoinedSeries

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
    rows = [(s.time_ns, scan, s.channel, s.start_ns, s.step_ns, s.scale, s.levels.tobytes()) for s in previews.snippets]
    insert(database, "snippets", rows)
    for kind, strip, code in (("spectra", previews.spectra, "<f2"), ("drum", previews.drum, "<f4")):
        if strip and len(strip.rows):
            raw = np.clip(strip.rows, np.finfo(code).min, np.finfo(code).max).astype(code).tobytes()
            last_ns = int(strip.times_ns[-1])
            insert(database, "strips", [(scan, kind, strip.start_ns, last_ns, strip.step_ns, strip.rows.shape[1], raw)])
    if previews.drum:
        query = """DELETE FROM strips WHERE scan = ?1 AND kind = 'drum'
            AND last_ns < (SELECT max(last_ns) FROM strips WHERE scan = ?1 AND kind = 'drum') - ?2"""
        database.execute(query, (scan, HELICORDER_NS))


def snippet_from(row: Sequence[Any]) -> Snippet:
    """The snippet that a row of the `snippets` table holds."""
    time_ns, _, channel, start_ns, step_ns, scale, raw = row
    return Snippet(time_ns, channel, start_ns, step_ns, scale, np.frombuffer(raw, np.int8))


def strips_from(rows: Iterator[Any]) -> Iterator[Strip]:
    """The spectrograms or helicorder data that rows of the `strips` table hold."""
    for _, kind, start_ns, _, step_ns, width, raw in rows:
        yield Strip(start_ns, step_ns, np.frombuffer(raw, "<f2" if kind == "spectra" else "<f4").reshape(-1, width))


def read_overview(database: sqlite3.Connection, scan: str, only: str | None) -> Iterator[JoinedSeries]:
    """A scan's rows of the `overview` table, or `only` those of one name, joined a batch at a time."""
    query = """SELECT name, start_ns, step_ns, samples FROM overview
        WHERE channel = ? AND name = coalesce(?, name) ORDER BY start_ns, rowid"""
    rows = database.execute(query, (scan, only))
    while batch := sorted(rows.fetchmany(_BATCH), key=itemgetter(0)):
        for name, own in groupby(batch, itemgetter(0)):
            _, starts_ns, steps_ns, raws = zip(*own, strict=True)
            values, counts = np.frombuffer(b"".join(raws), "<f4"), np.array(list(map(len, raws))) // 4
            zeros_ns = starts_ns - (np.cumsum(counts) - counts) * steps_ns  # Where each row would put the first value.
            each_ns = np.repeat(steps_ns, counts)
            yield JoinedSeries(name, np.repeat(zeros_ns, counts) + each_ns * np.arange(len(values)), each_ns, values)
