"""The rows of living families: each part's state after every epoch that changed it, its templates, and the names."""

import json
import sqlite3
import zlib
from collections.abc import Iterator
from dataclasses import fields, replace
from typing import Any

import numpy as np

from faintwave.base.sqlite import insert
from faintwave.base.times import DAY, Span
from faintwave.methods.families import detector_file
from faintwave.methods.families.family import Family
from faintwave.methods.families.network_families import EpochChanges
from faintwave.methods.families.parts import FamilyPart, Member, TemplateChange

_SCALARS = [field.name for field in fields(FamilyPart) if field.name not in ("stack", "built_stack")]
Effect = tuple[str, int, object]
"""A channel or joint scan, the time from which a row bears on its scans, and something that tells such rows apart."""


def save_changes(database: sqlite3.Connection, epoch_ns: int, changes: EpochChanges) -> None:
    """Store what one epoch has done to the families."""
    insert(database, "family_parts", [(part.key, epoch_ns, part.channel, *_packed(part)) for part in changes.parts])
    database.executemany(
        "INSERT OR IGNORE INTO family_names VALUES (?, ?, NULL, NULL)", [(n, epoch_ns) for n in changes.born]
    )
    query = "UPDATE family_names SET merged_into = ?, merged_ns = ? WHERE name = ?"
    database.executemany(query, [(heir, epoch_ns, name) for name, heir in changes.merged.items()])
    for change in changes.templates:
        _save_change(database, epoch_ns, change)


def _save_change(database: sqlite3.Connection, epoch_ns: int, change: TemplateChange) -> None:
    query = "SELECT is_awake FROM family_templates WHERE part = ? AND epoch_ns < ? ORDER BY epoch_ns DESC LIMIT 1"
    (was_awake,) = database.execute(query, (change.key, epoch_ns)).fetchone() or (False,)
    raw = detector_file.to_bytes([_compact(change.family)], compresses=False) if change.family else None
    if change.is_awake and not raw:
        query = """SELECT detector_file FROM family_templates WHERE part = ?1 AND detector_file NOT NULL
            ORDER BY epoch_ns > ?2, abs(epoch_ns / 2 - ?2 / 2) LIMIT 1"""
        (raw,) = database.execute(query, (change.key, epoch_ns)).fetchone()
    if change.is_awake or was_awake:
        checksum = zlib.crc32(change.family.subspace.basis.tobytes()) if change.family else 0
        row = change.key, epoch_ns, change.channel, change.name, change.since_ns, change.is_awake, checksum, raw
        insert(database, "family_templates", [row])


def read_parts(database: sqlite3.Connection, epoch_ns: int) -> Iterator[FamilyPart]:
    """Each part as it was before an epoch, the oldest first. One of which only later states are kept is asleep."""
    before = "SELECT max(epoch_ns), state, stacks FROM family_parts WHERE epoch_ns < ? GROUP BY part"
    later = "SELECT min(epoch_ns), state, stacks FROM family_parts GROUP BY part HAVING min(epoch_ns) >= ?"
    parts = [_unpacked(*row[1:]) for row in database.execute(before, (epoch_ns,))]
    parts += [replace(_unpacked(*row[1:]), is_awake=False, members=[]) for row in database.execute(later, (epoch_ns,))]
    return iter(sorted((part for part in parts if not part.is_absorbed), key=lambda part: part.seniority))


def read_names(database: sqlite3.Connection) -> dict[str, str | None]:
    """Every name that a family has had, the oldest first, each with that into which it has merged."""
    return dict(database.execute("SELECT name, merged_into FROM family_names ORDER BY born_ns, rowid"))


def born_in(database: sqlite3.Connection, span: Span) -> list[str]:
    """The names of the families that were born in a span, but for those that have proved to be older ones."""
    query = "SELECT name FROM family_names WHERE born_ns >= ? AND born_ns < ? AND merged_into IS NULL ORDER BY born_ns"
    return [name for (name,) in database.execute(query, (span.start_ns, span.end_ns))]


def effects_from(database: sqlite3.Connection, epoch_ns: int, look_back_ns: int) -> set[Effect]:
    """How the changes from an epoch on bear on the scans. Those that are gone or new after learning need new scans."""
    query = "SELECT channel, since_ns, part, name, is_awake, checksum FROM family_templates WHERE epoch_ns >= ?"
    found: set[Effect] = {(row[0], row[1], row[2:]) for row in database.execute(query, (epoch_ns,))}
    query = """SELECT DISTINCT channel, merged_ns - ?, name, merged_into FROM family_names
        JOIN family_templates USING (name) WHERE merged_ns >= ?"""
    return found | {(row[0], row[1], row[2:]) for row in database.execute(query, (look_back_ns, epoch_ns))}


def undo_from(database: sqlite3.Connection, epoch_ns: int) -> None:
    """Put the families back as they were before an epoch."""
    for table in ("family_parts", "family_templates"):
        database.execute(f"DELETE FROM {table} WHERE epoch_ns >= ?", (epoch_ns,))
    database.execute("DELETE FROM family_names WHERE born_ns >= ?", (epoch_ns,))
    database.execute("UPDATE family_names SET merged_into = NULL, merged_ns = NULL WHERE merged_ns >= ?", (epoch_ns,))


def forget_before(database: sqlite3.Connection, epoch_ns: int) -> Iterator[tuple[str, int]]:
    """Keep only each part's last state before an epoch. Yields the channel and time of each cutout still held."""
    database.execute(
        """DELETE FROM family_parts AS own WHERE epoch_ns < ?1 AND EXISTS (
            SELECT 1 FROM family_parts WHERE part = own.part AND epoch_ns > own.epoch_ns AND epoch_ns < ?1)""",
        (epoch_ns,),
    )
    for channel, state in database.execute("SELECT channel, state FROM family_parts").fetchall():
        yield from ((channel, member[0]) for member in json.loads(state)["members"])


def thin_before(database: sqlite3.Connection, time_ns: int) -> None:
    """Of templates that newer ones had replaced by a time, keep only the basis and the stack.

    A part that woke or was renamed got a copy of the templates before. Of such a copy nothing is kept.
    """
    is_replaced = """EXISTS (SELECT 1 FROM family_templates
        WHERE part = own.part AND epoch_ns > own.epoch_ns AND since_ns < ? AND is_awake)"""
    query = f"""UPDATE family_templates AS own SET detector_file = NULL
        WHERE checksum = 0 AND detector_file NOT NULL AND {is_replaced} AND EXISTS (
            SELECT 1 FROM family_templates WHERE part = own.part AND epoch_ns < own.epoch_ns AND detector_file NOT NULL
        ) AND NOT EXISTS (
            SELECT 1 FROM open_days WHERE is_kept_whole AND day_ns > epoch_ns - {DAY} AND day_ns <= epoch_ns)"""
    database.execute(query, (time_ns,))
    query = f"SELECT part, epoch_ns, detector_file FROM family_templates AS own WHERE checksum > 0 AND {is_replaced}"
    for key, epoch_ns, raw in database.execute(query, (time_ns,)).fetchall():
        (family,) = detector_file.from_bytes(raw, "the run")
        stack = family.subspace.templates.mean(axis=0, keepdims=True)
        subspace = replace(family.subspace, templates=stack, master=0)
        thin = replace(family, subspace=subspace, unaligned=stack, times_ns=family.times_ns[-1:])
        query = "UPDATE family_templates SET checksum = -checksum, detector_file = ? WHERE part = ? AND epoch_ns = ?"
        database.execute(query, (detector_file.to_bytes([thin]), key, epoch_ns))


def _compact(family: Family) -> Family:
    return replace(family, subspace=replace(family.subspace, templates=family.subspace.templates.astype(np.float32)))


def _packed(part: FamilyPart) -> tuple[str, bytes]:
    state = json.dumps({name: getattr(part, name) for name in _SCALARS})
    return state, np.array([part.stack, part.built_stack], "<f4").tobytes()


def _unpacked(state: str, raw: bytes) -> FamilyPart:
    values: dict[str, Any] = json.loads(state)
    stack, built_stack = np.frombuffer(raw, "<f4").reshape(2, -1)
    members = [Member(*member) for member in values.pop("members")]
    values["slowness"] = values["slowness"] and tuple(values["slowness"])
    return FamilyPart(**values, stack=stack, built_stack=built_stack, members=members)
