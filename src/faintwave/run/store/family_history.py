"""Reading the lives of a run's families: which templates are in force in each epoch, and what they were over time."""

import sqlite3
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

from faintwave.base.times import Span
from faintwave.methods.families import detector_file
from faintwave.methods.families.family import Family

_MOST_ASLEEP = 200  # Of the parts that a run's detector file and report hold.


class _Version(NamedTuple):
    part: str
    epoch_ns: int
    """The start of the epoch that brought it."""
    channel: str
    name: str
    since_ns: int
    is_awake: bool


class FamilyHistory:
    """The changes to a run's living families, as they were when this was made. `look_back_ns` is the run's setting."""

    def __init__(self, database: sqlite3.Connection, look_back_ns: int = 0) -> None:
        self._database, self._look_back_ns = database, look_back_ns
        self._by_part = defaultdict[str, list[_Version]](list)
        for row in database.execute(f"SELECT {', '.join(_Version._fields)} FROM family_templates ORDER BY 2, 1"):
            self._by_part[row[0]].append(_Version(*row))
        query = "SELECT name, merged_into, merged_ns FROM family_names WHERE merged_into NOT NULL"
        self._merges = {name: (heir, epoch_ns) for name, heir, epoch_ns in database.execute(query)}
        self._family = lru_cache(maxsize=1024)(self._read)

    def within(self, span: Span) -> "FamilyHistory":
        """Leave out the parts that are awake at no time in a span, which makes `at` quicker. Returns this history."""
        for part, versions in list(self._by_part.items()):
            has_ended = not versions[-1].is_awake and versions[-1].since_ns <= span.start_ns
            if has_ended or min(version.since_ns for version in versions) >= span.end_ns:
                del self._by_part[part]
        return self

    @property
    def channels(self) -> set[str]:
        """The channels and joint scans that have families."""
        return {versions[0].channel for versions in self._by_part.values()}

    def at(self, epoch_ns: int, channels: Sequence[str]) -> Mapping[str, list[Family]]:
        """The families that are searched for in the epoch that starts at a time, on each of these channels or scans."""
        by_ns = epoch_ns + self._look_back_ns
        return {channel: list(self._named(self._in_force(epoch_ns, channel), by_ns)) for channel in channels}

    def channels_at(self, epoch_ns: int, scan: str) -> set[str]:
        """The channels that a joint scan's templates span in the epoch that starts at a time."""
        return {name for each in self._in_force(epoch_ns, scan) for name in self._family(each, each.name).channels}

    def _in_force(self, epoch_ns: int, channel: str) -> list[_Version]:
        own = (versions for versions in self._by_part.values() if versions[0].channel == channel)
        newest = (next((each for each in reversed(versions) if each.since_ns <= epoch_ns), None) for versions in own)
        return [version for version in newest if version and version.is_awake]

    def latest(self) -> list[Family]:
        """The last templates of each channel's parts that are awake, and of those that fell asleep last."""
        query = """SELECT part FROM (SELECT part, max(epoch_ns), state FROM family_parts GROUP BY part)
            WHERE NOT json_extract(state, '$.is_absorbed')"""
        own = [versions for (part,) in self._database.execute(query) if (versions := self._by_part.get(part))]
        asleep = sorted((each for each in own if not each[-1].is_awake), key=lambda each: each[-1].epoch_ns)
        by_channel = defaultdict[str, list[_Version]](list)
        for versions in (*(each for each in own if each[-1].is_awake), *asleep[-_MOST_ASLEEP:]):
            by_channel[versions[0].channel].append(next(each for each in reversed(versions) if each.is_awake))
        found = [family for channel in sorted(by_channel) for family in self._named(by_channel[channel], None)]
        return sorted(found, key=lambda family: (len(family.name), family.name))

    def merged_into(self, name: str) -> dict[str, int]:
        """The names that have ended in this one, each with the start of the epoch in which it did."""
        return {gone: epoch_ns for gone, (_, epoch_ns) in self._merges.items() if self._name(gone, None) == name}

    def _named(self, versions: Sequence[_Version], by_ns: int | None) -> Iterator[Family]:
        """A channel's families, with the names that merges up to a time give them. No two get the same."""
        taken = {version.name for version in versions}
        for version in sorted(versions, key=lambda version: (len(version.name), version.name)):
            name = self._name(version.name, by_ns)
            name = version.name if name in taken else name
            taken.add(name)
            yield self._family(version, name)

    def _name(self, name: str, by_ns: int | None) -> str:
        while name in self._merges and (by_ns is None or self._merges[name][1] <= by_ns):
            name = self._merges[name][0]
        return name

    def _read(self, version: _Version, name: str) -> Family:
        query = """SELECT detector_file FROM family_templates
            WHERE part = ? AND epoch_ns <= ? AND detector_file NOT NULL ORDER BY epoch_ns DESC LIMIT 1"""
        (raw,) = self._database.execute(query, version[:2]).fetchone()
        (family,) = detector_file.from_bytes(raw, "the run")
        return replace(
            family, subspace=replace(family.subspace, name=name, templates=family.subspace.templates.astype(float))
        )
