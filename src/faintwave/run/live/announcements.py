"""The queue of detections that a live run prints and posts to its webhook.

Each event is announced once, and again under the same id when it gets a place, or its place or size changes much.
"""

import json
import math
import sqlite3
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from faintwave.base import sqlite
from faintwave.base.times import HOUR, SECOND, Span
from faintwave.data.waveforms.geometry import Place, offset_m, turn_deg
from faintwave.events.catalog.detection import Detection, to_row
from faintwave.events.catalog.event import Event, with_ids
from faintwave.events.catalog.origin import Origin
from faintwave.events.catalog.solution import EventKey, Solution, key_of, solved
from faintwave.run.outputs.csv_file import as_object
from faintwave.run.store.event_rows import add_event
from faintwave.run.store.run_store import RunStore
from faintwave.run.store.solution_rows import add_solutions

EVENTS = "events"
"""In place of a scan's name, for the events that the network stage confirms."""
# Two detections whose onsets, or back azimuths, are this close may be the same event.
_SAME_ONSET_NS, _SAME_DEG = SECOND, 15.0
_OTHER_MAGNITUDE = 0.3
Line = Mapping[str, Any]
"""The values of an announcement."""


class WaitingLine(NamedTuple):
    """An announcement that is yet to be posted: its id, its JSON, and how often the webhook has refused it."""

    number: int
    line: str
    refusals: int


@dataclass(frozen=True)
class Announcements:
    """A live run's announced detections, kept in the run database with whether each is yet to be printed or posted."""

    store: RunStore
    to_post: bool = False
    """Whether those that are added are for a webhook too."""

    def add(
        self, scan: str, rows: Sequence[Detection], span: Span, is_final: bool, solutions: Mapping[EventKey, Solution]
    ) -> None:
        """Queue the detections that start in the span and have not been announced before, and any news of the others.

        Those that the catalog lacks are added to it too, with their `solutions`, until their epoch is scanned.
        """
        if not any(row.time_ns in span for row in rows):
            return
        near = Span(min(row.time_ns for row in rows), max(row.end_ns for row in rows)).padded(_SAME_ONSET_NS)
        with self.store.transaction() as database:
            query = """SELECT id, time_ns, end_ns, back_azimuth_deg, line FROM announcements
                WHERE scan = ? AND end_ns >= ? AND time_ns < ?"""
            announced = database.execute(query, (scan, near.start_ns, near.end_ns)).fetchall()
            repeats = _repeats(rows, [_announced_detection(*rest) for _, *rest in announced])
            new_ends = [
                (rows[i].end_ns, announced[j][0]) for i, j in repeats.items() if rows[i].back_azimuth_deg is not None
            ]
            database.executemany("UPDATE announcements SET end_ns = max(end_ns, ?) WHERE id = ?", new_ends)
            before = replace(near, start_ns=near.start_ns - HOUR)
            held = self.store.events(near) if scan == EVENTS else self.store.detections(scan, before)
            in_catalog = _repeats(rows, [row for row in held if scan != EVENTS or row.back_azimuth_deg is None])
            for i, row in ((i, row) for i, row in enumerate(rows) if row.time_ns in span):
                event = _as_event(row)
                own = {key: solutions[key] for key in [key_of(event)] if key in solutions}
                values = {**as_object(solved(event, *own.values()) if own else event), "provisional": not is_final}
                if i in repeats:
                    self._update(database, announced[repeats[i]][0], values)
                    continue
                ((number,),) = database.execute("SELECT coalesce(max(id), 0) + 1 FROM announcements")
                line = json.dumps({**values, "id": number, "revision": 0})
                entry = number, scan, row.time_ns, row.end_ns, row.back_azimuth_deg, line, True, self.to_post
                sqlite.insert(database, "announcements", [entry])
                if i not in in_catalog:
                    self._add_to_catalog(database, scan, row)
                    add_solutions(database, own)

    def _update(self, database: sqlite3.Connection, number: int, values: Line) -> None:
        """Queue an announcement again, with these values, if they are news."""
        ((line,),) = database.execute("SELECT line FROM announcements WHERE id = ?", (number,))
        if _is_news(values, before := json.loads(line)):
            kept = {"event_id": before.get("event_id"), "id": number, "revision": before.get("revision", 0) + 1}
            query = "UPDATE announcements SET line = ?, to_print = 1, to_post = max(to_post, ?) WHERE id = ?"
            database.execute(query, (json.dumps({**values, **kept}), self.to_post, number))

    def _add_to_catalog(self, database: sqlite3.Connection, scan: str, row: Detection) -> None:
        if scan == EVENTS and isinstance(row, Event) and (rules := self.store.confirmation()):
            add_event(database, row, row.time_ns // rules.epoch_ns * rules.epoch_ns)
        else:
            sqlite.insert(database, "detections", [(*to_row(row), scan, None)])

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


def _announced_detection(time_ns: int, end_ns: int, azimuth_deg: float | None, line: str) -> Detection:
    """An earlier announcement as a detection, with only the fields that are needed to recognise it again."""
    return Detection(time_ns, end_ns, (), json.loads(line)["method"], None, 0, 0, back_azimuth_deg=azimuth_deg)


def _repeats(rows: Sequence[Detection], earlier: Sequence[Detection]) -> dict[int, int]:
    """Map the index of each row that repeats an earlier detection to the index of that detection.

    An array's event may come in many parts, so several of its rows may repeat the same one.
    """
    pairs = [
        (abs(row.time_ns - other.time_ns), i, j)
        for i, row in enumerate(rows)
        for j, other in enumerate(earlier)
        if row.time_ns < other.end_ns + _SAME_ONSET_NS and other.time_ns < row.end_ns + _SAME_ONSET_NS
        if _may_be_same_event(row, other)
    ]
    found, taken = dict[int, int](), set[int]()
    for _, i, j in sorted(pairs):
        if i not in found and (j not in taken or rows[i].back_azimuth_deg is not None):
            found[i] = j
            taken.add(j)
    return found


def _may_be_same_event(row: Detection, other: Detection) -> bool:
    overlap = Span(row.time_ns, row.end_ns).overlaps(Span(other.time_ns, other.end_ns))
    if row.back_azimuth_deg is None or other.back_azimuth_deg is None:
        return overlap or abs(row.time_ns - other.time_ns) <= _SAME_ONSET_NS
    return (
        row.method == other.method and abs(float(turn_deg(row.back_azimuth_deg, other.back_azimuth_deg))) <= _SAME_DEG
    )


def _as_event(row: Detection) -> Event:
    return row if isinstance(row, Event) else next(with_ids([Event.of(row)]))


def _is_news(now: Line, before: Line) -> bool:
    """Whether a located event had no place, lies outside the error that was stated, or has another magnitude."""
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
