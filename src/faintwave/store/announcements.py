"""The queue of detections that a live run prints and posts to its webhook. Each event is announced once."""

import json
import sqlite3
from collections.abc import Sequence
from dataclasses import dataclass, replace

from faintwave.catalog.detection import Detection, to_row
from faintwave.catalog.event import Event, with_ids
from faintwave.store import schema
from faintwave.store.csv_file import as_object
from faintwave.store.event_rows import add_event
from faintwave.store.run_store import RunStore
from faintwave.times import HOUR, SECOND, Span
from faintwave.waveforms.geometry import turn_deg

# Two detections whose onsets, or back azimuths, are this close may be the same event.
EVENTS = "events"
"""In place of a scan's name, for the events that the network stage confirms."""
_SAME_ONSET_NS, _SAME_DEG = SECOND, 15.0


@dataclass(frozen=True)
class Announcements:
    """A live run's announced detections, kept in the run database with whether each is yet to be printed or posted."""

    store: RunStore

    def add(self, scan: str, rows: Sequence[Detection], span: Span, is_final: bool, to_post: bool) -> None:
        """Queue the detections that start in the span and have not been announced before.

        Those that the catalog lacks are added to it too, until a scan of their epoch replaces them.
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
            for i, row in enumerate(rows):
                if i not in repeats and row.time_ns in span:
                    ((number,),) = database.execute("SELECT coalesce(max(id), 0) + 1 FROM announcements")
                    line = json.dumps({**as_object(_as_event(row)), "id": number, "provisional": not is_final})
                    entry = number, scan, row.time_ns, row.end_ns, row.back_azimuth_deg, line, True, to_post
                    schema.insert(database, "announcements", [entry])
                    if i not in in_catalog:
                        self._add_to_catalog(database, scan, row)

    def _add_to_catalog(self, database: sqlite3.Connection, scan: str, row: Detection) -> None:
        if isinstance(row, Event) and (rules := self.store.confirmation()):
            add_event(database, row, row.time_ns // rules.epoch_ns * rules.epoch_ns)
        else:
            schema.insert(database, "detections", [(*to_row(row), scan, None)])

    def to_print(self) -> list[tuple[int, str]]:
        """The id and JSON line of each announcement that is yet to be printed, oldest first."""
        with self.store.transaction() as database:
            return database.execute("SELECT id, line FROM announcements WHERE to_print ORDER BY id").fetchall()

    def printed(self, last: int) -> None:
        """Note that all announcements up to and including the id `last` have been printed."""
        with self.store.transaction() as database:
            database.execute("UPDATE announcements SET to_print = 0 WHERE to_print AND id <= ?", (last,))

    def next_to_post(self) -> tuple[int, str] | None:
        """The id and JSON line of the next announcement for the webhook, or None if none is waiting."""
        with self.store.transaction() as database:
            query = "SELECT id, line FROM announcements WHERE to_post ORDER BY to_post, id LIMIT 1"
            return next(iter(database.execute(query).fetchall()), None)

    def posted(self, number: int, was_taken: bool) -> None:
        """Note the webhook's answer. An announcement that it refused goes to the back, so that it holds up no other."""
        with self.store.transaction() as database:
            query = "UPDATE announcements SET to_post = (to_post + 1) * ? WHERE id = ?"
            database.execute(query, (not was_taken, number))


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
