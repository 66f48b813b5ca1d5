"""The queue of events that a live run prints, and that any run posts to its webhook.

Each event is announced once, and again under the same id when it gets a place, or a class from a learned model,
or its place or size changes much.
"""

import json
import math
import sqlite3
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from faintwave.base import sqlite
from faintwave.base.notices import counted
from faintwave.base.times import SECOND, Span, brief_time
from faintwave.data.waveforms.channels import join_ids, split_ids
from faintwave.data.waveforms.geometry import Place, offset_m
from faintwave.events.alarms.history import size_in_words
from faintwave.events.catalog.detection import Detection
from faintwave.events.catalog.event import Event
from faintwave.events.catalog.identity import known_as
from faintwave.events.catalog.origin import Origin
from faintwave.run.outputs.csv_file import as_object
from faintwave.run.store import catalog_rows, event_queries
from faintwave.run.store.catalog_rows import NEIGHBOURS_NS, list_provisionally
from faintwave.run.store.run_store import RunStore

EVENTS = "events"
"""In place of a scan's name, for the events that the associator confirms."""
_OTHER_MAGNITUDE = 0.3
_POSTED_KEY = "posted_number"
Line = Mapping[str, Any]
"""The values of an announcement."""


class WaitingLine(NamedTuple):
    """An announcement that is yet to be posted: its id, its JSON, and how often the webhook has refused it."""

    number: int
    line: str
    refusals: int


@dataclass(frozen=True)
class Announcements:
    """A run's announced events, kept in the run database with whether each is yet to be printed or posted."""

    store: RunStore
    to_post: bool = False
    """Whether those that are added are for a webhook too."""

    def add(self, scan: str, rows: Sequence[Event], span: Span, is_final: bool) -> None:
        """Queue the events that start in the span and have not been announced before, and any news of the others.

        Those that the catalog lacks are listed in it too, until their epoch is scanned.
        """
        if not any(row.time_ns in span for row in rows):
            return
        near = Span(min(row.time_ns for row in rows), max(row.end_ns for row in rows)).padded(SECOND)
        with self.store.transaction() as database:
            rows = list_provisionally(database, rows, span)
            query = """SELECT id, time_ns, end_ns, back_azimuth_deg, line FROM announcements
                WHERE scan = ? AND end_ns >= ? AND time_ns < ? ORDER BY time_ns, id"""
            announced = database.execute(query, (scan, near.start_ns, near.end_ns)).fetchall()
            repeats = known_as(rows, [_announced_event(*rest) for _, *rest in announced])
            new_ends = [(rows[i].end_ns, announced[j][0]) for i, j in repeats.items() if rows[i].is_beam]
            database.executemany("UPDATE announcements SET end_ns = max(end_ns, ?) WHERE id = ?", new_ends)
            rejected = catalog_rows.rejected_ids(database, near.padded(NEIGHBOURS_NS))
            for i, row in ((i, row) for i, row in enumerate(rows) if row.time_ns in span):
                if row.event_id in rejected:
                    continue
                if i in repeats:
                    self._update(database, announced[repeats[i]][0], _values(row, is_final))
                else:
                    _queue(database, scan, row, is_final, to_print=True, to_post=self.to_post)

    def _update(self, database: sqlite3.Connection, number: int, values: Line) -> None:
        """Queue an announcement again, with these values, if they are news."""
        ((line,),) = database.execute("SELECT line FROM announcements WHERE id = ?", (number,))
        if _is_news(values, before := json.loads(line)):
            kept = {"event_id": before.get("event_id"), "id": number, "revision": before.get("revision", 0) + 1}
            query = "UPDATE announcements SET line = ?, to_print = 1, to_post = max(to_post, ?) WHERE id = ?"
            database.execute(query, (json.dumps({**values, **kept}), self.to_post, number))

    def to_print(self) -> list[tuple[int, str]]:
        """The id and JSON line of each announcement that is yet to be printed, oldest first."""
        with self.store.transaction() as database:
            return database.execute("SELECT id, line FROM announcements WHERE to_print ORDER BY id").fetchall()

    def printed(self, last: int) -> None:
        """Note that all announcements up to and including the id `last` have been printed."""
        with self.store.transaction() as database:
            database.execute("UPDATE announcements SET to_print = 0 WHERE to_print AND id <= ?", (last,))

    def next_to_post(self) -> WaitingLine | None:
        """The next announcement for the webhook: the oldest of those that it has refused least. None if none waits."""
        with self.store.transaction() as database:
            query = "SELECT id, line, to_post - 1 FROM announcements WHERE to_post ORDER BY to_post, id LIMIT 1"
            return next((WaitingLine(*row) for row in database.execute(query).fetchall()), None)

    def posted(self, number: int, line: str, is_done: bool) -> None:
        """Note the webhook's answer to a line. A refused one goes to the back, so that it holds up no other.

        If the line has been updated meanwhile, the update still waits.
        """
        with self.store.transaction() as database:
            query = "UPDATE announcements SET to_post = (to_post + 1) * ? WHERE id = ? AND line = ?"
            database.execute(query, (not is_done, number, line))


def begin_posting(store: RunStore, is_posted: bool) -> None:
    """Note whether the events that `detect` finds from now on are for a webhook. A killed call's still are."""
    held = store.meta(_POSTED_KEY)
    if is_posted != bool(held):
        store.set_meta(_POSTED_KEY, str(store.read(catalog_rows.last_number)) if is_posted else "")


def announce_new_events(store: RunStore) -> None:
    """Queue for the webhook the events that have been listed since `begin_posting`, or since the last time."""
    if held := store.meta(_POSTED_KEY):
        with store.transaction() as database:
            condition = f"number > ? AND {event_queries.is_listed(database)}"
            for row in catalog_rows.read_rows(database, condition, int(held)):
                scan = join_ids(row.event.channels) if row.event.is_beam else EVENTS
                _queue(database, scan, row.event, is_final=True, to_print=False, to_post=True)
            sqlite.insert(database, "meta", [(_POSTED_KEY, str(catalog_rows.last_number(database)))])


def _queue(database: sqlite3.Connection, scan: str, row: Event, is_final: bool, to_print: bool, to_post: bool) -> None:
    ((number,),) = database.execute("SELECT coalesce(max(id), 0) + 1 FROM announcements")
    line = json.dumps({**_values(row, is_final), "id": number, "revision": 0})
    entry = number, scan, row.time_ns, row.end_ns, row.back_azimuth_deg, line, to_print, to_post
    sqlite.insert(database, "announcements", [entry])


def _values(row: Event, is_final: bool) -> Line:
    """An event's columns, and a sentence under "text", without which chat services refuse it."""
    size = size_in_words(row.size.magnitude, row.size.magnitude_type, row.snr_db)
    parts = [f"Event at {brief_time(row.time_ns)} UTC", size, row.event_class, row.family and f"family {row.family}"]
    parts.append(f"on {counted(row.stations, 'station')}")
    return {**as_object(row), "provisional": not is_final, "text": ", ".join(filter(None, parts))}


def _announced_event(time_ns: int, end_ns: int, azimuth_deg: float | None, line: str) -> Event:
    """An earlier announcement as an event, with only the fields that are needed to recognise it again."""
    values = json.loads(line)
    own = time_ns, end_ns, split_ids(values["channel"]), values["method"], None, 0, 0
    return Event.of(Detection(*own, back_azimuth_deg=azimuth_deg), event_id=values.get("event_id") or "")


def _is_news(now: Line, before: Line) -> bool:
    """Whether a located event had no place, lies outside the error that was stated, or has another magnitude.

    So is its first class from a learned model.
    """
    if now["class_probability"] is not None and before.get("class_probability") is None:
        return True
    place, earlier = _place(now), _place(before)
    if place is None or earlier is None or type(place) is not type(earlier):
        return place is not None
    has_moved = math.hypot(*offset_m(place, earlier)) > 1000 * max(
        before["horizontal_error_km"], now["horizontal_error_km"]
    )
    sizes = now["magnitude"], before["magnitude"]
    return bool(
        has_moved or (sizes[0] is not None and (sizes[1] is None or abs(sizes[0] - sizes[1]) > _OTHER_MAGNITUDE))
    )


def _place(line: Line) -> Place | None:
    return Origin(None, line.get("lat"), line.get("lon"), None, line.get("east_m"), line.get("north_m")).epicentre
