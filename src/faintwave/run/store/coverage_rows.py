"""Reading when a run had data. These queries go by the index, so they take no longer in a long run."""

import sqlite3
from collections.abc import Sequence

from faintwave.base.times import DAY, Span
from faintwave.events.catalog.results import USABLE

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


def read_conditions(database: sqlite3.Connection, kinds: Sequence[str], span: Span) -> list[tuple[str, int, int, str]]:
    """The channel, start, end and kind of each data condition of these kinds that overlaps a span."""
    query = f"{_NAMES} SELECT conditions.* {_IN_SPAN} AND kind IN ({', '.join('?' * len(kinds))})"
    return database.execute(query, (span.start_ns, span.end_ns, *kinds)).fetchall()


def read_holes(database: sqlite3.Connection, channel: str, span: Span, least_ns: int) -> tuple[list[Span], int | None]:
    """The holes of at least a length between a channel's data, good or bad, in a span. Then the end of those data."""
    rows = f"""FROM conditions WHERE channel = ?1 AND start_ns < ?3 AND start_ns > coalesce(
        (SELECT max(start_ns) FROM conditions WHERE channel = ?1 AND start_ns <= ?2), ?2) - {DAY}"""
    query = f"""SELECT reached_ns, start_ns FROM (SELECT start_ns, max(end_ns) OVER (
            ORDER BY start_ns ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING) AS reached_ns {rows})
        WHERE start_ns - reached_ns >= ?4 AND start_ns > ?2"""
    values = channel, span.start_ns, span.end_ns
    holes = [Span(*row) for row in database.execute(query, (*values, least_ns))]
    return holes, database.execute(f"SELECT max(end_ns) {rows}", values).fetchone()[0]
