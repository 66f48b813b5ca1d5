"""Analysts' decisions. They are only ever added or marked as undone, and the catalog's columns of review follow them.

On each field, an event's own decision outranks that of one which has merged into it, and that outranks its family's.
"""

import json
import sqlite3
from collections import defaultdict
from collections.abc import Iterable, Sequence

from faintwave.base.sqlite import insert
from faintwave.events.catalog.review import ACCEPTED, ADDED, COLUMN_FIELDS, PICK, REVIEW, Decision, LoggedDecision
from faintwave.run.store.alarm_rows import mark_unjudged

_APPLIED_KEY = "family_reviews"
_PARTS = """WITH RECURSIVE parts(number, event_id, depth) AS (
    SELECT number, event_id, 0 FROM catalog WHERE {} AND merged_into IS NULL UNION ALL
    SELECT parts.number, catalog.event_id, depth + 1 FROM parts JOIN catalog ON merged_into = parts.event_id
    WHERE depth < 20)"""
_STANDING = """FROM parts CROSS JOIN decisions USING (event_id) WHERE undone_ns IS NULL
    ORDER BY depth DESC, decisions.number"""


def add_decisions(database: sqlite3.Connection, decisions: Sequence[Decision], who: str, now_ns: int) -> int:
    """Log decisions as one review, which can be undone as a whole, and return its number."""
    ((number,),) = database.execute("SELECT coalesce(max(review), 0) + 1 FROM decisions")
    insert(database, "decisions", [(None, number, now_ns, who, *each, None, None) for each in decisions])
    _apply_to(database, decisions)
    return int(number)


def undo(database: sqlite3.Connection, number: int, who: str, now_ns: int) -> list[Decision]:
    """Undo a review, and return those of its decisions that still stood."""
    decisions = [each.decision for each in read_log(database, "review = ? AND undone_ns IS NULL", number)]
    query = "UPDATE decisions SET undone_ns = ?, undone_by = ? WHERE review = ? AND undone_ns IS NULL"
    database.execute(query, (now_ns, who, number))
    _apply_to(database, decisions)
    return decisions


def read_log(database: sqlite3.Connection, condition: str = "1", *values: object) -> list[LoggedDecision]:
    """The decisions that meet an SQL condition, in the order in which they were made."""
    rows = database.execute(f"SELECT * FROM decisions WHERE {condition} ORDER BY number", values)
    return [LoggedDecision._make((*row[1:4], Decision(*row[4:8]), *row[8:])) for row in rows]


def standing(database: sqlite3.Connection, event_id: str) -> list[Decision]:
    """The decisions that stand on an event and on those that have merged into it. A later one outranks an earlier."""
    query = f"{_PARTS.format('event_id = ?')} SELECT event_id, family, field, value {_STANDING}"
    return list(map(Decision._make, database.execute(query, (event_id,))))


def repicked_ids(database: sqlite3.Connection, start_ns: int, end_ns: int) -> list[str]:
    """The ids of the rows in a span that an analyst has added, or whose picks one has moved."""
    query = f"""SELECT DISTINCT event_id FROM decisions CROSS JOIN catalog USING (event_id)
        WHERE field IN {(PICK, ADDED)} AND undone_ns IS NULL AND time_ns >= ? AND time_ns < ?"""
    return [name for (name,) in database.execute(query, (start_ns, end_ns))]


def apply_decisions(database: sqlite3.Connection, condition: str, *values: object) -> None:
    """Give the catalog's rows that meet an SQL condition the values that the decisions now stand for."""
    if not database.execute("SELECT 1 FROM decisions LIMIT 1").fetchone():
        return
    own, of_families = defaultdict[int, dict[str, str | None]](dict), family_decisions(database)
    query = f"{_PARTS.format(condition)} SELECT parts.number, field, value {_STANDING}"
    for number, field, value in database.execute(query, values):
        own[number][REVIEW if field == ADDED else field] = ACCEPTED if field == ADDED else value
    query = f"""SELECT number, time_ns, family, withdrawn, review, reviewed_class, CAST(quality AS TEXT), note
        FROM catalog WHERE {condition} AND merged_into IS NULL"""
    changes, times_ns = [], []
    for number, time_ns, family, withdrawn, *held in database.execute(query, values):
        decided = {} if withdrawn else of_families.get(family, {})
        decided = decided | {field: value for field, value in own.get(number, {}).items() if value is not None}
        if (wanted := list(map(decided.get, COLUMN_FIELDS))) != held:
            changes.append((*wanted, number))
            times_ns += [time_ns] * (wanted[:2] != held[:2])
    query = "UPDATE catalog SET (review, reviewed_class, quality, note) = (?, ?, ?, ?) WHERE number = ?"
    database.executemany(query, changes)
    if times_ns:
        mark_unjudged(database, min(times_ns))


def family_decisions(database: sqlite3.Connection) -> dict[str, dict[str, str | None]]:
    """The values that stand for each family. Families that have merged share them, and a name's own come first."""
    query = "SELECT family, field, value FROM decisions WHERE family IS NOT NULL AND undone_ns IS NULL ORDER BY number"
    if not (rows := database.execute(query).fetchall()):
        return {}
    heirs = dict(database.execute("SELECT name, merged_into FROM family_names WHERE merged_into IS NOT NULL"))

    def last_name(name: str) -> str:
        return last_name(heirs[name]) if name in heirs else name

    found = {}
    for name in sorted({*heirs, *heirs.values(), *(row[0] for row in rows)}):
        shared = sorted((row for row in rows if last_name(row[0]) == last_name(name)), key=lambda row: row[0] == name)
        found[name] = {field: value for field, value in {row[1]: row[2] for row in shared}.items() if value is not None}
    return {name: own for name, own in found.items() if own}


def follow_families(database: sqlite3.Connection) -> None:
    """Apply the decisions on families anew to those for which they have changed, by a review or by a merge."""
    held = database.execute("SELECT value FROM meta WHERE key = ?", (_APPLIED_KEY,)).fetchone()
    before, now = json.loads(held[0]) if held else {}, family_decisions(database)
    if changed := [name for name in before.keys() | now.keys() if before.get(name) != now.get(name)]:
        apply_decisions(database, "family IN (SELECT value FROM json_each(?))", json.dumps(changed))
        insert(database, "meta", [(_APPLIED_KEY, json.dumps(now))])


def _apply_to(database: sqlite3.Connection, decisions: Iterable[Decision]) -> None:
    ids = json.dumps(list({each.event_id for each in decisions if each.event_id}))
    heirs = """event_id IN (WITH RECURSIVE heirs(id) AS (SELECT value FROM json_each(?)
        UNION SELECT merged_into FROM catalog JOIN heirs ON event_id = id) SELECT id FROM heirs)"""
    apply_decisions(database, heirs, ids)
    follow_families(database)
