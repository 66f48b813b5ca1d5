"""The events as they are found, before they are located and listed: the associator's, or else the joined detections."""

import sqlite3
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from itertools import groupby, takewhile
from operator import attrgetter, itemgetter
from typing import Any

from faintwave.base.sqlite import insert
from faintwave.base.times import ALL_TIME, Span
from faintwave.data.waveforms.channels import split_ids
from faintwave.events.catalog.detection import FIELDS, STORED_FIELDS, from_row, to_row
from faintwave.events.catalog.event import Event, Pick
from faintwave.events.catalog.evidence import MARGIN_NS, OVERLAP_NS, ConfirmedEpoch
from faintwave.events.catalog.identity import likeness
from faintwave.events.catalog.network import Network, ScanDetection
from faintwave.run.store.catalog_rows import mark_outdated
from faintwave.run.store.confirmation_rules import META_KEY, ConfirmationRules

_BATCH = 500
_pick_values = attrgetter("channel", "phase", "time_ns", "amplitude", "unit", "snr_db", "family")
_network = lru_cache(maxsize=4)(Network.from_json)


def replace_events(database: sqlite3.Connection, confirmed: ConfirmedEpoch) -> None:
    """Put an epoch's events in place of those that it had, and mark it as done."""
    start_ns, near = confirmed.epoch.start_ns, confirmed.epoch.padded(MARGIN_NS)
    database.execute("DELETE FROM picks WHERE event IN (SELECT id FROM events WHERE epoch_ns = ?)", (start_ns,))
    for table in ("events", "slides", "pending"):
        database.execute(f"DELETE FROM {table} WHERE epoch_ns = ?", (start_ns,))
    query = "DELETE FROM members WHERE time_ns >= ? AND time_ns < ? AND epoch_ns = ?"
    database.execute(query, (near.start_ns, near.end_ns, start_ns))
    mark_outdated(database, [confirmed.epoch])
    for event in confirmed.events:
        add_event(database, event, start_ns)
    insert(database, "members", [(*member, start_ns) for member in confirmed.members])
    if slides := confirmed.slides:
        counts = slides.counts.astype("<u4").tobytes()
        insert(database, "slides", [(start_ns, confirmed.network_ns, slides.days, counts)])


def add_event(database: sqlite3.Connection, event: Event, epoch_start_ns: int) -> None:
    """Add an event with its picks. It stays until that epoch's events are replaced."""
    own = " ".join(event.flags), event.evidence, epoch_start_ns, None, event.scale
    insert(database, "events", [(*to_row(event), *own)])
    ((number,),) = database.execute("SELECT last_insert_rowid()")
    insert(database, "picks", [(number, *_pick_values(pick)) for pick in event.picks])


def rules_of(database: sqlite3.Connection) -> tuple[ConfirmationRules | None, Network]:
    """How a run's events are confirmed, which is None if it lists its detections, and how those are joined."""
    meta = dict(database.execute("SELECT key, value FROM meta WHERE key IN (?, 'network')", (META_KEY,)))
    return ConfirmationRules.from_json(meta.get(META_KEY, "")), _network(meta.get("network", ""))


def read_events(database: sqlite3.Connection, span: Span) -> Iterator[Event]:
    """The events that begin in a span, in order of time, each once. They have no ids."""
    rules, joining = rules_of(database)
    if rules:
        events = _once(_confirmed(database, span.padded(3 * OVERLAP_NS).within(ALL_TIME)), rules.epoch_ns)
    else:
        later = Span(_last_pause_ns(database, span.start_ns, joining.reach_ns), ALL_TIME.end_ns)
        events = joining.events(read_detections(database, "1", later))
    return (event for event in takewhile(lambda event: event.time_ns < span.end_ns, events) if event.time_ns in span)


def shallowest_km(database: sqlite3.Connection) -> float:
    """The least depth in the catalog, or infinity if no event has one."""
    found = database.execute("SELECT min(depth_km) FROM catalog").fetchone()[0]
    return float("inf") if found is None else float(found)


def read_detections(database: sqlite3.Connection, condition: str, span: Span = ALL_TIME) -> Iterator[ScanDetection]:
    """The detections in a span that meet an SQL condition, in order of time, each after the name of its scan."""
    query = f"""SELECT scan, {", ".join(STORED_FIELDS)} FROM detections
        WHERE time_ns >= ? AND time_ns < ? AND {condition} ORDER BY time_ns, scan, family, back_azimuth_deg"""
    return ((scan, from_row(row)) for scan, *row in database.execute(query, (span.start_ns, span.end_ns)))


def _last_pause_ns(database: sqlite3.Connection, time_ns: int, reach_ns: int) -> int:
    """The latest time, up to this one, from which detections are joined as if none had come before."""
    query = "SELECT time_ns FROM detections WHERE time_ns < ? ORDER BY 1 DESC"
    for (earlier_ns,) in database.execute(query, (time_ns,)):
        if time_ns - earlier_ns > reach_ns:
            break
        time_ns = earlier_ns
    return time_ns


def _confirmed(database: sqlite3.Connection, span: Span) -> Iterator[tuple[int, Event]]:
    """The stored events, each after the start of its epoch. Before format 5 a row has no scale."""
    query = "SELECT * FROM events WHERE time_ns >= ? AND time_ns < ? ORDER BY time_ns, epoch_ns, channel, id"
    rows = database.execute(query, (span.start_ns, span.end_ns))
    while batch := rows.fetchmany(_BATCH):
        picks = _picks_of(database, [row[len(FIELDS) + 3] for row in batch])
        for row in batch:
            flags, evidence, epoch_start_ns, number, *scale = row[len(FIELDS) :]
            values: list[Any] = [*row[: len(FIELDS)], "", tuple(flags.split()), evidence, picks[number]]
            values[2] = split_ids(values[2])
            yield epoch_start_ns, Event(*values, scale=scale[0] if scale else None)  # type: ignore[misc]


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
        fits = [
            (fit, pair)
            for pair in waiting
            if pair[0] != start_ns and not event.is_beam and (fit := likeness(pair[1], event)) and not fit.is_loose
        ]
        if fits:
            twin = min(fits, key=itemgetter(0))[1]
            if 0 <= twin[1].time_ns - twin[0] < epoch_ns or not 0 <= event.time_ns - start_ns < epoch_ns:
                continue
            waiting.remove(twin)
        waiting.append((start_ns, event))
    yield from (event for _, event in waiting)
