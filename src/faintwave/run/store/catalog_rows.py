"""The catalog: the final row of every event that has ever been listed, with its picks.

A row is never deleted. If later data do away with its event it is marked as withdrawn, so that its id still resolves.
"""

import sqlite3
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import fields, replace
from itertools import count, groupby
from operator import attrgetter, itemgetter
from typing import Any, NamedTuple

from faintwave.base.sqlite import insert
from faintwave.base.times import SECOND, Span
from faintwave.data.waveforms.channels import split_ids
from faintwave.events.catalog.detection import BEAM_METHODS, FIELDS, to_row
from faintwave.events.catalog.event import Event, Pick
from faintwave.events.catalog.identity import EarlierRow, inheritance, known_as
from faintwave.events.catalog.origin import Origin, Size
from faintwave.run.store.alarm_rows import mark_unjudged
from faintwave.run.store.review_rows import apply_decisions

NEIGHBOURS_NS = 100 * SECOND
"""Events so far apart may prove to be one, so the rows of a span are made along with their neighbours'."""
IS_BEAM = f"method IN {BEAM_METHODS}"
_MERGED, _UNSUPPORTED = "It proved to be part of another event.", "Later data did not confirm it."
_TAKEN_BACK = "An analyst added it, and that was undone."
_UNREVIEWED = (None,) * 4  # The columns that `apply_decisions` fills.
_BATCH = 500
_ORIGIN_AT = len(FIELDS) + 4
_SIZE_AT = _ORIGIN_AT + len(Origin._fields)
_CLASS_AT = _SIZE_AT + len(Size._fields)
_pick_values = attrgetter(*(field.name for field in fields(Pick)))


class CatalogRow(NamedTuple):
    """An event, and what the table holds beside it."""

    number: int
    generation: int
    """How often the catalog had been brought up to date when the event was first listed."""
    withdrawn: str | None
    """Why it is no longer listed."""
    merged_into: str | None
    event: Event


def read_rows(database: sqlite3.Connection, condition: str, *values: object) -> Iterator[CatalogRow]:
    """The rows that meet an SQL condition, in order of time."""
    query = f"SELECT * FROM catalog WHERE {condition} ORDER BY time_ns, length(event_id), event_id"
    rows = database.execute(query, values)
    while batch := rows.fetchmany(_BATCH):
        picks = _picks_of(database, [row[0] for row in batch])
        for number, generation, withdrawn, merged_into, _, *rest in batch:
            yield CatalogRow(number, generation, withdrawn, merged_into, _event(rest, picks[number]))


def resolve(database: sqlite3.Connection, event_id: str) -> CatalogRow | None:
    """The row with this id, or the one that it has merged into. None if no row ever had it."""
    row = next(read_rows(database, "event_id = ?", event_id), None)
    return resolve(database, row.merged_into) if row and row.merged_into else row


def replace_rows(database: sqlite3.Connection, span: Span, events: Sequence[Event]) -> None:
    """Make these the catalog's events in a span. They come in order of time, with their neighbours outside it."""
    near = span.padded(NEIGHBOURS_NS)
    last_ns = max((event.end_ns for event in events if event.is_beam), default=near.end_ns)
    condition = f"time_ns >= ? AND time_ns < ? AND (time_ns < ? OR {IS_BEAM})"
    rows = list(read_rows(database, condition, near.start_ns, max(last_ns, near.end_ns), near.end_ns))
    found = inheritance(events, [EarlierRow(row.event, row.generation, bool(row.withdrawn)) for row in rows])
    ancestors = {i: rows[j] for i, j in found.ancestors.items()}
    own = dict.fromkeys(i for i, event in enumerate(events) if event.time_ns in span)
    ids = {i: row.event.event_id for i, row in ancestors.items() if i in own or not row.withdrawn}
    for i in own:
        if i in ancestors:
            _update(database, ancestors[i], events[i])
    new = [i for i in own if i not in ancestors]
    ids |= zip(new, (event.event_id for event in add_rows(database, [events[i] for i in new])), strict=True)
    living = {ancestors[i].number for i in own if i in ancestors}
    for j, row in enumerate(rows):
        heir = found.merged.get(j)
        is_ours = row.event.time_ns in span or (row.event.is_beam and heir is not None and events[heir].time_ns in span)
        if is_ours and not row.withdrawn and row.number not in living:
            merged_into = None if heir is None else ids.get(heir)
            query = "UPDATE catalog SET withdrawn = ?, merged_into = ? WHERE number = ?"
            database.execute(query, (_MERGED if merged_into else _UNSUPPORTED, merged_into, row.number))
    apply_decisions(database, "time_ns >= ? AND time_ns < ?", near.start_ns, max(last_ns, near.end_ns))
    mark_unjudged(database, span.start_ns)


def list_provisionally(database: sqlite3.Connection, events: Sequence[Event], span: Span) -> list[Event]:
    """Add those of a live run's newest events that begin in a span and are not listed. Returns all, with their ids."""
    near = Span(min(event.time_ns for event in events), max(event.end_ns for event in events)).padded(NEIGHBOURS_NS)
    condition = f"""number IN (SELECT number FROM catalog WHERE time_ns >= ?1 AND time_ns < ?2
        UNION SELECT number FROM catalog WHERE {IS_BEAM} AND end_ns >= ?1) AND time_ns < ?2 AND merged_into IS NULL"""
    rows = list(read_rows(database, condition, near.start_ns, near.end_ns))
    known, listed = known_as(events, [row.event for row in rows]), []
    for i, event in enumerate(events):
        if i in known:
            event = replace(event, event_id=rows[known[i]].event.event_id)
            if event.is_beam:
                query = "UPDATE catalog SET end_ns = ?1 WHERE event_id = ?2 AND end_ns < ?1"
                database.execute(query, (event.end_ns, event.event_id))
        elif event.time_ns in span:
            (event,) = add_rows(database, [event])
        listed.append(event)
    apply_decisions(database, "time_ns >= ? AND time_ns < ?", near.start_ns, near.end_ns)
    return listed


def rejected_ids(database: sqlite3.Connection, span: Span) -> set[str]:
    """The ids of the events in a span that an analyst has rejected, by themselves or with their family."""
    query = "SELECT event_id FROM catalog WHERE time_ns >= ? AND time_ns < ? AND review = 'rejected'"
    return {name for (name,) in database.execute(query, (span.start_ns, span.end_ns))}


def add_unfound(database: sqlite3.Connection, event: Event) -> Event:
    """Add a row for an event that the program has not found. It is listed for as long as it is accepted."""
    (event,) = add_rows(database, [event])
    database.execute("UPDATE catalog SET withdrawn = ? WHERE event_id = ?", (_TAKEN_BACK, event.event_id))
    return event


def rewrite(database: sqlite3.Connection, event_id: str, event: Event) -> None:
    """Give the row with an id another event's values. If it was withdrawn, it stays so."""
    if row := resolve(database, event_id):
        _update(database, row, event)
        database.execute("UPDATE catalog SET withdrawn = ? WHERE number = ?", (row.withdrawn, row.number))
        apply_decisions(database, "number = ?", row.number)
        mark_unjudged(database, min(row.event.time_ns, event.time_ns))


def last_number(database: sqlite3.Connection) -> int:
    """The number of the newest row, or 0. Each row that is added has a higher one than all before."""
    return int(database.execute("SELECT coalesce(max(number), 0) FROM catalog").fetchone()[0])


def add_rows(database: sqlite3.Connection, events: Sequence[Event]) -> list[Event]:
    """Add events under the ids that they have, with a count after any that is taken. Returns them as listed."""
    if not events:
        return []
    names = [event.event_id for event in events]
    query = "SELECT event_id FROM catalog WHERE event_id >= ? AND event_id < ?"
    taken = {name for (name,) in database.execute(query, (min(names), f"{max(names)}~"))}
    listed = []
    for event in events:
        if event.event_id in taken:
            counted = (f"{event.event_id}-{number}" for number in count(2))
            event = replace(event, event_id=next(name for name in counted if name not in taken))
        taken.add(event.event_id)
        listed.append(event)
    query = "SELECT (SELECT coalesce(max(number), 0) FROM catalog), (SELECT count FROM generations)"
    ((last, generation),) = database.execute(query)
    _write(database, [(number, generation, event) for number, event in enumerate(listed, last + 1)])
    return listed


def set_classes(database: sqlite3.Connection, events: Iterable[Event]) -> None:
    """Give these events' rows the classes that the events have."""
    query = """UPDATE catalog SET class = ?1, class_probability = ?2
        WHERE event_id = ?3 AND (class IS NOT ?1 OR class_probability IS NOT ?2)"""
    database.executemany(query, [(each.event_class, each.class_probability, each.event_id) for each in events])


def mark_outdated(database: sqlite3.Connection, spans: Iterable[Span]) -> None:
    """Note that the events in these spans, or their readings, have changed since their rows were made."""
    insert(database, "unlocated", [(span.start_ns, span.end_ns) for span in spans])


def _update(database: sqlite3.Connection, row: CatalogRow, event: Event) -> None:
    event = replace(event, event_id=row.event.event_id)
    if row.withdrawn or event != row.event:
        database.execute("DELETE FROM catalog WHERE number = ?", (row.number,))
        database.execute("DELETE FROM catalog_picks WHERE event = ?", (row.number,))
        _write(database, [(row.number, row.generation, event)])


def _write(database: sqlite3.Connection, rows: Sequence[tuple[int, int, Event]]) -> None:
    insert(
        database, "catalog", [(number, age, None, None, *_values(event), *_UNREVIEWED) for number, age, event in rows]
    )
    picks = [(number, i, *_pick_values(pick)) for number, _, event in rows for i, pick in enumerate(event.picks)]
    insert(database, "catalog_picks", picks)


def _values(event: Event) -> tuple[Any, ...]:
    own = event.event_id, " ".join(event.flags), event.evidence, event.scale
    return event.stations, *to_row(event), *own, *event.origin, *event.size, event.event_class, event.class_probability


def _event(values: list[Any], picks: tuple[Pick, ...]) -> Event:
    event_id, flags, evidence, scale = values[len(FIELDS) : _ORIGIN_AT]
    origin, size = Origin._make(values[_ORIGIN_AT:_SIZE_AT]), Size._make(values[_SIZE_AT:_CLASS_AT])
    own_class, probability, reviewed_class, *reviewed = values[_CLASS_AT:]
    named = (own_class, probability) if reviewed_class is None else (reviewed_class or None, None)
    values[2] = split_ids(values[2])
    values[len(FIELDS) :] = event_id, tuple(flags.split()), evidence, picks, origin, size, scale, *named, *reviewed
    return Event(*values)


def _picks_of(database: sqlite3.Connection, numbers: Sequence[int]) -> dict[int, tuple[Pick, ...]]:
    query = f"SELECT * FROM catalog_picks WHERE event IN ({', '.join('?' * len(numbers))}) ORDER BY event, number"
    by_event = groupby(database.execute(query, numbers), itemgetter(0))
    return defaultdict(tuple, {number: tuple(Pick(*row[2:]) for row in rows) for number, rows in by_event})
