"""Writing an epoch's confirmed events, and reading those of the whole run."""

import sqlite3
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from operator import attrgetter, itemgetter
from statistics import median
from typing import Any

from faintwave.base.sqlite import insert
from faintwave.base.times import SECOND
from faintwave.data.waveforms.channels import split_ids, station_of
from faintwave.events.catalog.detection import STORED_FIELDS, to_row
from faintwave.events.catalog.event import Event, Pick
from faintwave.events.catalog.evidence import MARGIN_NS, OVERLAP_NS, ConfirmedEpoch
from faintwave.run.store.solution_rows import mark_unlocated

_SAME_PICK_NS = SECOND
_BATCH = 500
_pick_values = attrgetter("channel", "phase", "time_ns", "amplitude", "unit", "snr_db", "family")


def replace_events(database: sqlite3.Connection, confirmed: ConfirmedEpoch) -> None:
    """Put an epoch's events in place of those that it had, and mark it as done."""
    start_ns, near = confirmed.epoch.start_ns, confirmed.epoch.padded(MARGIN_NS)
    database.execute("DELETE FROM picks WHERE event IN (SELECT id FROM events WHERE epoch_ns = ?)", (start_ns,))
    for table in ("events", "slides", "pending"):
        database.execute(f"DELETE FROM {table} WHERE epoch_ns = ?", (start_ns,))
    query = "DELETE FROM members WHERE time_ns >= ? AND time_ns < ? AND epoch_ns = ?"
    database.execute(query, (near.start_ns, near.end_ns, start_ns))
    mark_unlocated(database, [confirmed.epoch])
    for event in confirmed.events:
        add_event(database, event, start_ns)
    insert(database, "members", [(*member, start_ns) for member in confirmed.members])
    if slides := confirmed.slides:
        insert(
            database, "slides", [(start_ns, confirmed.network_ns, slides.days, slides.counts.astype("<u4").tobytes())]
        )


def add_event(database: sqlite3.Connection, event: Event, epoch_start_ns: int) -> None:
    """Add an event with its picks. It stays until that epoch's events are replaced."""
    insert(database, "events", [(*to_row(event), " ".join(event.flags), event.evidence, epoch_start_ns, None)])
    ((number,),) = database.execute("SELECT last_insert_rowid()")
    insert(database, "picks", [(number, *_pick_values(pick)) for pick in event.picks])


def read_events(database: sqlite3.Connection, epoch_ns: int, start_ns: int, end_ns: int) -> Iterator[Event]:
    """The confirmed events that begin in a span, in order of time, each once."""
    reach_ns = 3 * OVERLAP_NS
    query = f"""SELECT id, epoch_ns, flags, evidence, {", ".join(STORED_FIELDS)} FROM events
        WHERE time_ns >= ? AND time_ns < ? ORDER BY time_ns, epoch_ns, channel, id"""
    bounds = max(start_ns - reach_ns, -(2**63)), min(end_ns + reach_ns, 2**63 - 1)

    def stored() -> Iterator[tuple[int, Event]]:
        rows = database.execute(query, bounds)
        while batch := rows.fetchmany(_BATCH):
            picks = _picks_of(database, [row[0] for row in batch])
            for number, epoch_start_ns, flags, evidence, time_ns, last_ns, channels, *rest in batch:
                values: list[Any] = [time_ns, last_ns, split_ids(channels), *rest, "", tuple(flags.split()), evidence]
                values.append(picks[number])
                yield epoch_start_ns, Event(*values)

    return (event for event in _once(stored(), epoch_ns) if start_ns <= event.time_ns < end_ns)


def _picks_of(database: sqlite3.Connection, numbers: Sequence[int]) -> dict[int, tuple[Pick, ...]]:
    query = f"SELECT * FROM picks WHERE event IN ({', '.join('?' * len(numbers))}) ORDER BY event, channel"
    by_event = groupby(database.execute(query, numbers), itemgetter(0))
    return defaultdict(tuple, {number: tuple(Pick(*row[1:]) for row in rows) for number, rows in by_event})


def _once(events: Iterable[tuple[int, Event]], epoch_ns: int) -> Iterator[Event]:
    """Near a seam two epochs may give one event. That of the epoch in which it lies is kept, or else the first."""
    waiting = deque[tuple[int, Event]]()
    for start_ns, event in events:
        while waiting and event.time_ns - waiting[0][1].time_ns > 2 * OVERLAP_NS:
            yield waiting.popleft()[1]
        others = [pair for pair in waiting if pair[0] != start_ns] if waiting else ()
        twin = next((pair for pair in reversed(others) if _are_one(pair[1], event)), None) if others else None
        if twin and (0 <= twin[1].time_ns - twin[0] < epoch_ns or not 0 <= event.time_ns - start_ns < epoch_ns):
            continue
        if twin:
            waiting.remove(twin)
        waiting.append((start_ns, event))
    yield from (event for _, event in waiting)


def _are_one(one: Event, other: Event) -> bool:
    """Whether they begin together, or share an arrival."""
    times_ns = {station_of(pick.channel): pick.time_ns for pick in one.picks}
    apart_ns = [abs(pick.time_ns - times_ns[s]) for pick in other.picks if (s := station_of(pick.channel)) in times_ns]
    return bool(apart_ns) and (other.time_ns - one.time_ns < _SAME_PICK_NS or median(apart_ns) < _SAME_PICK_NS)
