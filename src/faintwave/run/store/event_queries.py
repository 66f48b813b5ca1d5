"""Searching the catalog: a few columns of many events for the alarms, and pages of whole events for the server."""

import sqlite3
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from faintwave.base.times import Span
from faintwave.events.alarms.history import EVENT, EventRows
from faintwave.events.catalog.event import ELECTRONIC, Event
from faintwave.run.store import catalog_rows
from faintwave.run.store.event_rows import rules_of

CLASS = "nullif(coalesce(reviewed_class, class), '')"
"""An event's class in SQL: an analyst's, or else the program's."""


class EventSearch(NamedTuple):
    """SQL conditions on the table `catalog`, the values of their parameters, and an order."""

    conditions: Sequence[str] = ()
    values: Sequence[object] = ()
    order: str = "time_ns"
    rejected: bool = False
    """Whether it is among the rejected events, in place of the listed ones."""


def is_listed(database: sqlite3.Connection, rejected: bool = False) -> str:
    """The SQL condition for a row that is in the catalog, or for one that an analyst has rejected."""
    if rejected:
        return "review = 'rejected' AND merged_into IS NULL"
    seen = f"(stations >= {rules_of(database)[1].min_stations:d} OR {catalog_rows.IS_BEAM})"
    accepted = "review = 'accepted' AND merged_into IS NULL"
    return f"CASE WHEN review IS NULL THEN withdrawn IS NULL AND {seen} ELSE {accepted} END"


def read_brief(database: sqlite3.Connection, span: Span, with_electronic: bool = False) -> EventRows:
    """A few columns of the catalog's events in a span."""
    columns = ", ".join(CLASS if name == "class" else name for name in EVENT.names or ())
    query = f"""SELECT {columns} FROM catalog WHERE time_ns >= ? AND time_ns < ? AND {is_listed(database)}
        AND (? OR NOT instr(flags, '{ELECTRONIC}')) ORDER BY time_ns"""
    return np.fromiter(database.execute(query, (span.start_ns, span.end_ns, with_electronic)), EVENT)


def count_events(database: sqlite3.Connection, search: EventSearch) -> int:
    """How many events a search finds."""
    query = f"SELECT count(*) FROM catalog WHERE {_where(database, search)}"
    return int(database.execute(query, search.values).fetchone()[0])


def find_events(database: sqlite3.Connection, search: EventSearch, offset: int, limit: int) -> list[Event]:
    """A page of the events that a search finds, in its order."""
    query = f"SELECT number FROM catalog WHERE {_where(database, search)} ORDER BY {search.order} LIMIT ? OFFSET ?"
    numbers = [number for (number,) in database.execute(query, (*search.values, limit, offset))]
    rows = catalog_rows.read_rows(database, "number IN (SELECT value FROM json_each(?))", str(numbers))
    by_number = {row.number: row.event for row in rows}
    return [by_number[number] for number in numbers]


def events_at(database: sqlite3.Connection, times_ns: Sequence[int]) -> dict[int, list[Event]]:
    """The listed events that begin at exactly these times, by their time."""
    condition = f"time_ns IN (SELECT value FROM json_each(?)) AND {is_listed(database)}"
    by_time: dict[int, list[Event]] = {}
    for row in catalog_rows.read_rows(database, condition, str(list(times_ns))):
        by_time.setdefault(row.event.time_ns, []).append(row.event)
    return by_time


def _where(database: sqlite3.Connection, search: EventSearch) -> str:
    return " AND ".join(f"({each})" for each in (*search.conditions, is_listed(database, search.rejected)))


def count_kinds(database: sqlite3.Connection, span: Span) -> list[tuple[str | None, str | None, int]]:
    """Each class and family that the events of a span have together, and how many have it."""
    query = f"""SELECT {CLASS}, family, count(*) FROM catalog
        WHERE time_ns >= ? AND time_ns < ? AND {is_listed(database)} GROUP BY 1, 2"""
    return database.execute(query, (span.start_ns, span.end_ns)).fetchall()


def count_new(database: sqlite3.Connection, last_number: int) -> dict[str | None, int]:
    """How many of each family's listed events have been added since the row with a number."""
    query = f"SELECT family, count(*) FROM catalog WHERE number > ? AND {is_listed(database)} GROUP BY 1"
    return dict(database.execute(query, (last_number,)))
