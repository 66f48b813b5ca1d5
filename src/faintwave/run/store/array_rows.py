"""Writing an array's beams and events to the run database, within the caller's transaction."""

import sqlite3
from dataclasses import astuple, replace
from typing import Any

from faintwave.base.sqlite import insert
from faintwave.base.times import Span
from faintwave.events.catalog.detection import FIELDS, Detection, to_row
from faintwave.events.catalog.event_part import EventPart
from faintwave.events.catalog.results import ArrayResult
from faintwave.methods.beamforming.plan import ArrayPlan
from faintwave.run.store.event_parts import chains, joined

_PART_COLUMNS = "scan_ns, first_ns, last_ns, pause_ns, first_deg, last_deg, reach_deg, weight"
_DETECTION_COLUMNS = [name for name in FIELDS if name != "channels"]


def replace_rows(
    database: sqlite3.Connection, number: int, plan: ArrayPlan, result: ArrayResult, coverage: list[Span]
) -> list[Span]:
    """Replace the beams and event parts within `coverage` by an epoch's, and join the events around it again.

    `number` is the array's number in the run database. Returns when those events began, which may be long before.
    """
    if not coverage:
        return []
    pause_ns = (plan.lines.n + 2 if plan.lines else 2) * plan.hop * plan.period_ns
    near = coverage[0].hull(coverage[-1]).padded(pause_ns)
    query = "SELECT DISTINCT event FROM parts WHERE array = ? AND last_ns >= ? AND first_ns <= ?"
    events = database.execute(query, (number, near.start_ns, near.end_ns)).fetchall()
    query = f"SELECT {_PART_COLUMNS}, {', '.join(_DETECTION_COLUMNS)} FROM parts WHERE event = ?"
    old = [_part_from_row(row, plan) for event in events for row in database.execute(query, event)]
    database.executemany("DELETE FROM parts WHERE event = ?", events)
    database.executemany("DELETE FROM detections WHERE id = ?", events)
    kept = [part for part in old if not any(part.first_ns in span for span in coverage)]
    starts_ns = {chain[0].detection.time_ns for chain in chains(old)}
    for chain in chains([*kept, *result.parts]):
        event = joined(chain)
        starts_ns.add(event.time_ns)
        insert(
            database,
            "detections",
            [(*to_row(replace(event, source=plan.source_at(event.back_azimuth_deg or 0))), plan.scan_name, None)],
        )
        ((event_id,),) = database.execute("SELECT last_insert_rowid()")
        insert(database, "parts", [(number, event_id, *_row_from_part(part)) for part in chain])
    bounds = [(number, span.start_ns, span.end_ns) for span in coverage]
    database.executemany("DELETE FROM beams WHERE array = ? AND time_ns >= ? AND time_ns < ?", bounds)
    insert(database, "beams", [(number, *row) for row in result.beams])
    return [Span(time_ns, time_ns + 1) for time_ns in sorted(starts_ns)]


def _row_from_part(part: EventPart) -> tuple[object, ...]:
    return *astuple(part)[1:], *(getattr(part.detection, name) for name in _DETECTION_COLUMNS)


def _part_from_row(row: tuple[Any, ...], plan: ArrayPlan) -> EventPart:
    count = len(row) - len(_DETECTION_COLUMNS)
    return EventPart(
        Detection(channels=tuple(plan.elements), **dict(zip(_DETECTION_COLUMNS, row[count:], strict=True))),
        *row[:count],
    )
