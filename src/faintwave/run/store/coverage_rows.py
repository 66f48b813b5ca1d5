"""Reading when a run had data. These queries go by the index, so they take no longer in a long run."""

import sqlite3

from faintwave.base.times import DAY, Span
from faintwave.events.catalog.results import USABLE, DataCondition

_NAMES = """WITH RECURSIVE names(name) AS (SELECT min(channel) FROM conditions
    UNION ALL SELECT (SELECT min(channel) FROM conditions WHERE channel > name) FROM names WHERE name IS NOT NULL)"""
# No row is longer than an epoch, which is at most a day.
_IN_SPAN = f"""FROM names CROSS JOIN conditions ON channel = name
    WHERE start_ns > ?1 - {DAY} AND start_ns < ?2 AND end_ns > ?1"""


def scanned_names(database: sqlite3.Connection) -> list[str]:
    """The channels and scans for which data conditions are stored, in order."""
    return [name for (name,) in database.execute(f"{_NAMES} SELECT name FROM names WHERE name IS NOT NULL")]


def span_of(database: sqlite3.Connection, channel: str) -> Span | None:
    """The time from a channel's first scanned sample to its last, or None if it has none."""
    query = f"""SELECT (SELECT min(start_ns) FROM conditions WHERE channel = ?1), max(end_ns) FROM conditions
        WHERE channel = ?1 AND start_ns > (SELECT max(start_ns) FROM conditions WHERE channel = ?1) - {DAY}"""
    start_ns, end_ns = database.execute(query, (channel,)).fetchone()
    return None if start_ns is None else Span(start_ns, end_ns)


def read_usable(database: sqlite3.Connection, span: Span) -> list[tuple[int, int, int]]:
    """The start and end of each stretch of usable data that overlaps a span, and how many channels have it."""
    query = f"""{_NAMES} SELECT start_ns, end_ns, count(*) {_IN_SPAN} AND kind = ?3
        AND name NOT GLOB '* of *' AND name NOT GLOB '* for *' GROUP BY 1, 2"""
    return database.execute(query, (span.start_ns, span.end_ns, USABLE)).fetchall()


def conditions_from(database: sqlite3.Connection, span: Span) -> list[tuple[str, int, int, str]]:
    """The channel, start, end and kind of each data condition that starts in a span, by channel and then by time."""
    query = f"""{_NAMES} SELECT conditions.* FROM names CROSS JOIN conditions ON channel = name
        WHERE start_ns >= ? AND start_ns < ? ORDER BY channel, start_ns"""
    return database.execute(query, (span.start_ns, span.end_ns)).fetchall()


def conditions_up_to(database: sqlite3.Connection, channel: str, span: Span) -> list[DataCondition]:
    """A channel's data conditions in a span, and those of its last day of data before it, in order of time."""
    query = f"""SELECT start_ns, end_ns, kind FROM conditions WHERE channel = ?1 AND start_ns < ?3 AND start_ns >
        coalesce((SELECT max(start_ns) FROM conditions WHERE channel = ?1 AND start_ns <= ?2), ?2) - {DAY}
        ORDER BY start_ns"""
    rows = database.execute(query, (channel, span.start_ns, span.end_ns))
    return [DataCondition(Span(start_ns, end_ns), kind) for start_ns, end_ns, kind in rows]
