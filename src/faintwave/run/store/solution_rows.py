"""Writing the origins, sizes and fine picks of events, and giving them back to the events that are read."""

import sqlite3
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import fields
from itertools import groupby
from operator import attrgetter, itemgetter
from typing import Any

from faintwave.base.sqlite import insert
from faintwave.base.times import Span
from faintwave.events.catalog.event import Event, Pick
from faintwave.events.catalog.origin import Origin, Size
from faintwave.events.catalog.solution import EventKey, Solution, key_of, solved

_pick_values = attrgetter(*(field.name for field in fields(Pick)))
_SIZE_AT = 4 + len(Origin._fields)


def mark_unlocated(database: sqlite3.Connection, spans: Iterable[Span]) -> None:
    """Note that the events in these spans, or their readings, have changed since they were located."""
    insert(database, "unlocated", [(span.start_ns, span.end_ns) for span in spans])


def replace_solutions(database: sqlite3.Connection, span: Span, solutions: Mapping[EventKey, Solution]) -> None:
    """Put solutions in place of those of the events that begin in a span."""
    database.execute("DELETE FROM solutions WHERE time_ns >= ? AND time_ns < ?", (span.start_ns, span.end_ns))
    database.execute("DELETE FROM arrivals WHERE event_ns >= ? AND event_ns < ?", (span.start_ns, span.end_ns))
    add_solutions(database, solutions)


def add_solutions(database: sqlite3.Connection, solutions: Mapping[EventKey, Solution]) -> None:
    """Store the solutions of events, in place of any that they have."""
    database.executemany("DELETE FROM arrivals WHERE event_ns = ? AND key = ?", solutions)
    each = solutions.items()
    insert(database, "solutions", [(*key, " ".join(s.flags), s.source, *s.origin, *s.size) for key, s in each])
    insert(database, "arrivals", [(*key, i, *_pick_values(pick)) for key, s in each for i, pick in enumerate(s.picks)])


def with_solutions(database: sqlite3.Connection, events: Iterable[Event], span: Span) -> Iterator[Event]:
    """The events of a span, which must be in order of time, each with its solution if it has one."""
    bounds = span.start_ns, span.end_ns
    rows = database.execute("SELECT * FROM solutions WHERE time_ns >= ? AND time_ns < ? ORDER BY 1, 2", bounds)
    picks = database.execute("SELECT * FROM arrivals WHERE event_ns >= ? AND event_ns < ? ORDER BY 1, 2, 3", bounds)
    pairs = zip(rows, (list(own) for _, own in groupby(picks, itemgetter(0, 1))), strict=False)
    waiting, at_hand = next(pairs, None), dict[EventKey, Solution]()
    for event in events:
        if waiting and waiting[0][0] <= event.time_ns:
            at_hand = {}
            while waiting and waiting[0][0] <= event.time_ns:
                at_hand[waiting[0][:2]], waiting = _solution(*waiting), next(pairs, None)
        solution = at_hand.get(key_of(event)) if at_hand else None
        yield solved(event, solution) if solution else event


def _solution(row: tuple[Any, ...], picks: list[tuple[Any, ...]]) -> Solution:
    own = tuple(Pick(*pick[3:]) for pick in picks)
    return Solution(Origin._make(row[4:_SIZE_AT]), Size._make(row[_SIZE_AT:]), own, tuple(row[2].split()), row[3])
