"""The channels' amplitudes, which are kept for good, and their frames, which are kept while their time is open."""

import sqlite3
from collections import defaultdict
from collections.abc import Collection, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from faintwave.base.sqlite import insert
from faintwave.base.times import DAY, Span, aligned_spans
from faintwave.events.levels.amplitudes import MINUTE, ChannelLevels, MinuteRows
from faintwave.events.levels.frames import FRAME, FRAME_NS, MARGIN_NS, PERIOD_NS, Frames
from faintwave.run.store.packed_columns import packed, unpacked
from faintwave.run.store.packed_days import AMPLITUDES, note_new_rows, packed_rows, packed_span, record_rows


def add_levels(database: sqlite3.Connection, channel: str, levels: ChannelLevels) -> None:
    """Add a channel's new minutes and frames, and note the periods that must be surveyed again."""
    for period_ns, minutes in _by_period(levels.minutes):
        note_new_rows(database, Span(period_ns, period_ns + PERIOD_NS))
        query = "SELECT columns FROM amplitudes WHERE period_ns = ? AND channel = ?"
        held = [unpacked(raw, MINUTE) for (raw,) in database.execute(query, (period_ns, channel))]
        insert(database, "amplitudes", [(period_ns, channel, packed(_fullest(minutes, *held)))])
    for period_ns, frames in _by_period(levels.frames):
        query = "SELECT records FROM frames WHERE period_ns = ? AND channel = ?"
        held = [np.frombuffer(raw, FRAME) for (raw,) in database.execute(query, (period_ns, channel))]
        insert(database, "frames", [(period_ns, channel, _fullest(frames, *held).tobytes())])
    first_ns, last_ns = levels.frames["time_ns"][[0, -1]].tolist()
    touched = aligned_spans([Span(first_ns, last_ns + FRAME_NS).padded(MARGIN_NS)], PERIOD_NS)
    insert(database, "unsurveyed", [(period.start_ns,) for period in touched])


def _by_period(rows: NDArray[Any]) -> Iterator[tuple[int, NDArray[Any]]]:
    numbers = rows["time_ns"] // PERIOD_NS
    return ((number * PERIOD_NS, rows[numbers == number]) for number in dict.fromkeys(numbers.tolist()))


def _fullest(new: NDArray[Any], *held: NDArray[Any]) -> NDArray[Any]:
    """For each time, the row that has the most data. Of two that have as much, the new one."""
    if not held:
        return new
    rows = np.concatenate((new, *held))
    order = np.lexsort((-rows["seconds"].astype(np.int64), rows["time_ns"]))
    return np.asarray(rows[order[np.unique(rows["time_ns"][order], return_index=True)[1]]])


def read_frames(database: sqlite3.Connection, span: Span) -> dict[str, Frames]:
    """The frames of each channel that has any in or near a span. The span begins with a frame."""
    parts = defaultdict[str, list[bytes]](list)
    query = "SELECT channel, records FROM frames WHERE period_ns > ? AND period_ns < ? ORDER BY period_ns"
    for channel, raw in database.execute(query, (span.start_ns - PERIOD_NS, span.end_ns)):
        parts[channel].append(raw)
    return {name: Frames.within(np.frombuffer(b"".join(parts[name]), FRAME), span) for name in sorted(parts)}


def periods_with_frames(database: sqlite3.Connection, span: Span) -> list[int]:
    """The starts of the periods that overlap a span and have frames."""
    query = "SELECT DISTINCT period_ns FROM frames WHERE period_ns > ? AND period_ns < ? ORDER BY 1"
    return [ns for (ns,) in database.execute(query, (span.start_ns - PERIOD_NS, span.end_ns))]


def has_all_frames(database: sqlite3.Connection, period_ns: int) -> bool:
    """Whether a period has data, and the frames of every channel that has any in it are at hand."""
    query = "SELECT (SELECT count(*) FROM frames WHERE period_ns = ?1), count(*) FROM amplitudes WHERE period_ns = ?1"
    with_frames, with_data = database.execute(query, (period_ns,)).fetchone()
    return bool(0 < with_data <= with_frames)


def drop_frames(database: sqlite3.Connection, end_ns: int) -> None:
    """Delete the frames of the periods that start before a time."""
    database.execute("DELETE FROM frames WHERE period_ns < ?", (end_ns,))


def read_minutes(
    database: sqlite3.Connection, span: Span, only: Collection[str] | None = None
) -> dict[str, MinuteRows]:
    """The minutes that begin in a span, of each channel or of `only` some."""
    parts = defaultdict[str, list[MinuteRows]](list)
    for _, channel, rows in record_rows(database, AMPLITUDES, Span(span.start_ns - PERIOD_NS + 1, span.end_ns), only):
        parts[channel].append(rows)
    joined = {channel: np.concatenate(parts[channel]) for channel in sorted(parts)}
    return {
        name: rows[slice(*rows["time_ns"].searchsorted((span.start_ns, span.end_ns)))] for name, rows in joined.items()
    }


def amplitude_span(database: sqlite3.Connection) -> Span | None:
    """The time from the first period that has amplitudes to the end of the last, or None if none has."""
    query = "SELECT (SELECT min(period_ns) FROM amplitudes), (SELECT max(period_ns) FROM amplitudes)"
    periods_ns = [ns for ns in database.execute(query).fetchone() if ns is not None]
    if days := packed_span(database, AMPLITUDES):
        for day_ns in (days.start_ns, days.end_ns - DAY):
            periods_ns += [row[0] for row in packed_rows(database, AMPLITUDES, span=Span(day_ns, day_ns + DAY))]
    return Span(min(periods_ns), max(periods_ns) + PERIOD_NS) if periods_ns else None
