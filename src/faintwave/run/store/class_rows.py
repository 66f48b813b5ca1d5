"""What classes are told from: the events' portraits, and the run's model if it has one."""

import sqlite3
from collections.abc import Collection, Sequence

import numpy as np

from faintwave.base.sqlite import insert
from faintwave.base.times import SECOND, Span
from faintwave.events.classes.model import ClassModel
from faintwave.events.classes.portraits import Portrait
from faintwave.run.store.event_queries import CLASS

_NEAR_NS = 8 * SECOND  # Fine picks move a row by less than this from the time at which it was found and portrayed.


def replace_portraits(
    database: sqlite3.Connection, span: Span, times_ns: Collection[int], portraits: Sequence[Portrait]
) -> None:
    """Store new portraits, and delete those in a span that are of none of its events, whose times are given.

    One that was made from more stations than its successor stays, since the others' frames may be gone.
    """
    query = "SELECT time_ns, stations FROM portraits WHERE time_ns >= ? AND time_ns < ?"
    held = dict(database.execute(query, (span.start_ns, span.end_ns)))
    database.executemany("DELETE FROM portraits WHERE time_ns = ?", [(ns,) for ns in held if ns not in times_ns])
    insert(database, "portraits", [each for each in portraits if each.stations >= held.get(each.time_ns, 0)])


def portraits_at(database: sqlite3.Connection, times_ns: Sequence[int]) -> list[Portrait | None]:
    """The portrait that is nearest to each of some times, or None where none is near."""
    query = "SELECT * FROM portraits WHERE time_ns >= ? AND time_ns <= ? ORDER BY 1"
    bounds = min(times_ns, default=0) - _NEAR_NS, max(times_ns, default=0) + _NEAR_NS
    if not (held := [Portrait._make(row) for row in database.execute(query, bounds)]):
        return [None] * len(times_ns)
    held_ns = np.array([each.time_ns for each in held])
    nearest = np.searchsorted(held_ns[:-1] + np.diff(held_ns) // 2, times_ns).tolist()
    return [held[i] if abs(held[i].time_ns - ns) <= _NEAR_NS else None for i, ns in zip(nearest, times_ns, strict=True)]


def class_names(database: sqlite3.Connection) -> list[str]:
    """The classes that the run's model knows, or that its events have."""
    raw = read_model(database)
    rows = database.execute(f"SELECT DISTINCT {CLASS} FROM catalog WHERE {CLASS} IS NOT NULL")
    return sorted(
        {*(ClassModel.from_bytes(raw, "The run's model").classes if raw else ()), *(name for (name,) in rows)}
    )


def read_model(database: sqlite3.Connection) -> bytes | None:
    """The file of the model that names the run's events, or None if plain rules do."""
    row = database.execute("SELECT model_file FROM classifier").fetchone()
    return bytes(row[0]) if row else None


def set_model(database: sqlite3.Connection, model_file: bytes | None) -> None:
    """Make this the run's model, or with None go back to the plain rules."""
    database.execute("DELETE FROM classifier")
    insert(database, "classifier", [(model_file,)] * (model_file is not None))
