"""The messages about a run's alarms, and which of them each receiver has still to get."""

import sqlite3
from collections.abc import Callable, Sequence
from typing import NamedTuple

from faintwave.base.sqlite import insert
from faintwave.base.times import DAY, HOUR, spoken_time
from faintwave.events.alarms.alarm import PASSING, STATION, Alarm
from faintwave.events.alarms.tuning import WORSE

_TOLD_KEY = "alarms_told_ns"
_STILL_NEWS_NS = 7 * DAY  # An alarm that came and went between two calls is told if it ended no longer ago.


class Message(NamedTuple):
    """What is to be said about one alarm."""

    number: int
    alarm_id: str
    time_ns: int
    """When the alarm began."""
    is_urgent: bool
    """Whether it tells of a change in the volcano, and not of a station or of an alarm's end."""
    title: str
    body: str


def write_messages(database: sqlite3.Connection, end_ns: int, is_wanted: Callable[[Alarm], bool]) -> list[Alarm]:
    """Write a message for each alarm that is new, clearly worse or cleared, in data that end at `end_ns`.

    The first time, only open alarms are told of. Returns those that are new and worth telling.
    """
    told = database.execute("SELECT value FROM meta WHERE key = ?", (_TOLD_KEY,)).fetchone()
    news_ns = max(int(told[0]) - HOUR, end_ns - _STILL_NEWS_NS) if told else end_ns
    query = f"""SELECT * FROM alarms WHERE told_level IS NULL OR (end_ns IS NOT NULL) != is_end_told
        OR (end_ns IS NULL AND level >= {WORSE} * told_level AND level > 0) ORDER BY raised_ns, alarm_id"""
    new = []
    for *values, told_level, is_end_told in database.execute(query).fetchall():
        alarm = Alarm._make(values)
        is_new, is_over = told_level is None or bool(is_end_told), alarm.end_ns is not None
        is_news = not is_new or alarm.span.end_ns > news_ns
        new += [alarm] * (is_new and is_news)
        if is_news and is_wanted(alarm) and (is_new or not is_over or alarm.kind not in PASSING):
            is_urgent = alarm.kind != STATION and (is_new or not is_over)
            insert(database, "messages", [(None, alarm.alarm_id, alarm.time_ns, is_urgent, *_words(alarm, is_new))])
        update = "UPDATE alarms SET told_level = level, is_end_told = ? WHERE alarm_id = ?"
        database.execute(update, (is_over, alarm.alarm_id))
    insert(database, "meta", [(_TOLD_KEY, str(end_ns))])
    return new


def _words(alarm: Alarm, is_new: bool) -> tuple[str, str]:
    """The title and the body of a message."""
    name = f"({alarm.alarm_id})"
    if alarm.end_ns is None or alarm.kind in PASSING:
        return alarm.title if is_new else f"Worse: {alarm.title}", f"{alarm.message} {name}"
    if is_new:
        return f"{alarm.title}, now over", f"{alarm.message} It ended at {spoken_time(alarm.end_ns)}. {name}"
    return f"Cleared: {alarm.title}", f"Cleared at {spoken_time(alarm.end_ns)}. The alarm was: {alarm.message} {name}"


def address(database: sqlite3.Connection, receiver: str) -> None:
    """Queue for a receiver the messages that are new to it. A new receiver gets the latest on each open alarm."""
    if known := database.execute("SELECT last_message FROM receivers WHERE receiver = ?", (receiver,)).fetchone():
        database.execute("INSERT INTO outbox SELECT ?, number, NULL FROM messages WHERE number > ?", (receiver, *known))
    else:
        query = """INSERT INTO outbox SELECT ?, max(number), NULL FROM messages JOIN alarms USING (alarm_id)
            WHERE end_ns IS NULL GROUP BY alarm_id"""
        database.execute(query, (receiver,))
        insert(database, "receivers", [(receiver, 0, 0)])
    query = """UPDATE receivers SET last_message = max(last_message, (SELECT coalesce(max(number), 0) FROM messages))
        WHERE receiver = ?"""
    database.execute(query, (receiver,))


def waiting(database: sqlite3.Connection, receiver: str) -> list[Message]:
    """The messages that a receiver has yet to get, the oldest first."""
    query = """SELECT messages.* FROM outbox JOIN messages ON message = number
        WHERE receiver = ? AND sent_ns IS NULL ORDER BY number"""
    return list(map(Message._make, database.execute(query, (receiver,))))


def sent_since(database: sqlite3.Connection, receiver: str, time_ns: int) -> int:
    """How often something has been sent to a receiver since a time on this computer's clock, up to an hour later."""
    query = "SELECT count(DISTINCT sent_ns) FROM outbox WHERE receiver = ? AND sent_ns > ? AND sent_ns <= ?"
    return int(database.execute(query, (receiver, time_ns, time_ns + HOUR)).fetchone()[0])


def mark_sent(database: sqlite3.Connection, receiver: str, messages: Sequence[Message], now_ns: int) -> None:
    """Note that a receiver has taken these messages, as one."""
    query = "UPDATE outbox SET sent_ns = ? WHERE receiver = ? AND message = ?"
    database.executemany(query, [(now_ns, receiver, message.number) for message in messages])


def last_heartbeat_ns(database: sqlite3.Connection, receiver: str) -> int:
    """When a receiver last got a heartbeat, or 0."""
    return int(database.execute("SELECT heartbeat_ns FROM receivers WHERE receiver = ?", (receiver,)).fetchone()[0])


def mark_heartbeat(database: sqlite3.Connection, receiver: str, now_ns: int) -> None:
    """Note that a receiver has taken a heartbeat."""
    database.execute("UPDATE receivers SET heartbeat_ns = ? WHERE receiver = ?", (now_ns, receiver))
