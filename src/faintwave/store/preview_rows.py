"""Writing and reading the rows that hold a run's waveform previews."""

import sqlite3
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from faintwave.catalog.previews import HELICORDER_NS, Previews, Snippet, Strip
from faintwave.store.schema import insert
from faintwave.times import Span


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
