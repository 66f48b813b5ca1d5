"""A run's alarms, the daily peaks from which their thresholds follow, and from when they must be judged again."""

import sqlite3
from collections.abc import Mapping, Sequence
from itertools import count

from faintwave.base.sqlite import insert
from faintwave.base.times import ALL_TIME, HOUR, Span
from faintwave.events.alarms.alarm import Alarm
from faintwave.events.alarms.conditions import NETWORK
from faintwave.events.catalog.event import id_at

_WITHDRAWN = " It was withdrawn, since later data or a review did not bear it out."
_COLUMNS = ", ".join(Alarm._fields)


def read_alarms(database: sqlite3.Connection, span: Span = ALL_TIME) -> list[Alarm]:
    """The alarms that overlap a span, in order of their starts."""
    query = f"""SELECT {_COLUMNS} FROM alarms WHERE time_ns < ? AND (end_ns IS NULL OR end_ns > ?)
        ORDER BY time_ns, alarm_id"""
    return list(map(Alarm._make, database.execute(query, (span.end_ns, span.start_ns))))


def replace_alarms(database: sqlite3.Connection, span: Span, found: Sequence[Alarm]) -> None:
    """Make these the alarms of a span. One that overlaps a stored one of its kind and subject is that one."""
    held = read_alarms(database, span)
    for alarm in sorted(found, key=lambda each: each.time_ns):
        near = Span(alarm.time_ns - HOUR, alarm.span.end_ns) if alarm.end_ns is None else alarm.span
        same = [each for each in held if each[:2] == alarm[:2] and each.span.overlaps(near)]
        if not same:
            _add(database, alarm)
            continue
        # Of several, an alarm that is still open goes on as the latest, of which people have last heard.
        held.remove(earlier := same[-1 if alarm.end_ns is None else 0])
        if earlier.time_ns < span.start_ns:
            alarm = alarm._replace(time_ns=earlier.time_ns, raised_ns=earlier.raised_ns)
        elif alarm.end_ns is None and same[:-1]:
            alarm = alarm._replace(time_ns=max(alarm.time_ns, earlier.time_ns))
            held = [each for each in held if each not in same]
        _update(database, alarm._replace(alarm_id=earlier.alarm_id))
    for alarm in (each for each in held if each.raised_ns <= span.end_ns):
        _withdraw(database, alarm, span)


def _add(database: sqlite3.Connection, alarm: Alarm) -> None:
    name = f"{alarm.kind}-{id_at(alarm.time_ns)[:-2]}"
    taken = {each for (each,) in database.execute("SELECT alarm_id FROM alarms WHERE alarm_id GLOB ?", (f"{name}*",))}
    name = next(each for each in (f"{name}-{number}".removesuffix("-1") for number in count(1)) if each not in taken)
    insert(database, "alarms", [(*alarm._replace(alarm_id=name), None, False)])


def _update(database: sqlite3.Connection, alarm: Alarm) -> None:
    query = f"UPDATE alarms SET ({_COLUMNS}) = ({', '.join('?' * len(alarm))}) WHERE alarm_id = ?"
    database.execute(query, (*alarm, alarm.alarm_id))


def _withdraw(database: sqlite3.Connection, alarm: Alarm, span: Span) -> None:
    """Deal with an alarm that is no longer found. It stays, closed, if it began before the span or has been sent."""
    query = "SELECT 1 FROM messages JOIN outbox ON message = number WHERE alarm_id = ?"
    if alarm.time_ns < span.start_ns or alarm.subject == NETWORK:
        _update(database, alarm._replace(end_ns=alarm.end_ns or max(span.end_ns, alarm.raised_ns)))
    elif database.execute(query, (alarm.alarm_id,)).fetchone():
        detail = alarm.detail.removesuffix(_WITHDRAWN) + _WITHDRAWN
        _update(database, alarm._replace(end_ns=alarm.end_ns or span.end_ns, detail=detail))
    else:
        for table in ("alarms", "messages"):
            database.execute(f"DELETE FROM {table} WHERE alarm_id = ?", (alarm.alarm_id,))


def read_peaks(database: sqlite3.Connection, kind: str, span: Span) -> dict[int, float]:
    """A gauge's peak on each day of a span that has one, by the day's start."""
    query = "SELECT day_ns, peak FROM daily_peaks WHERE kind = ? AND day_ns >= ? AND day_ns < ?"
    return dict(database.execute(query, (kind, span.start_ns, span.end_ns)))


def replace_peaks(database: sqlite3.Connection, kind: str, span: Span, peaks: Mapping[int, float]) -> None:
    """Make those of these peaks that lie in a span the gauge's peaks there."""
    query = "DELETE FROM daily_peaks WHERE kind = ? AND day_ns >= ? AND day_ns < ?"
    database.execute(query, (kind, span.start_ns, span.end_ns))
    insert(database, "daily_peaks", [(kind, ns, peak) for ns, peak in peaks.items() if ns in span])


def mark_unjudged(database: sqlite3.Connection, time_ns: int) -> None:
    """Note that something has changed at a time, so that alarms are judged again from there."""
    database.execute("UPDATE unjudged SET from_ns = min(from_ns, ?), changes = changes + 1", (time_ns,))


def unjudged(database: sqlite3.Connection) -> tuple[int, int]:
    """The time from which alarms are to be judged, and how often that has been marked."""
    from_ns, changes = database.execute("SELECT from_ns, changes FROM unjudged").fetchone()
    return from_ns, changes


def mark_judged(database: sqlite3.Connection, end_ns: int, changes: int) -> None:
    """Note that alarms are judged up to a time, unless more has changed since `unjudged` gave this count."""
    database.execute("UPDATE unjudged SET from_ns = ? WHERE changes = ?", (end_ns, changes))
