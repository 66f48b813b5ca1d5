"""Bringing `detections.csv` and `picks.csv` up to date, by writing only from the first period that has changed."""

import json
import zlib
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing
from functools import partial
from itertools import chain, groupby, islice, pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from faintwave.base.files import each_in_turn
from faintwave.base.notices import Notices
from faintwave.base.parallel.workers import Workers
from faintwave.base.times import ALL_TIME, Span
from faintwave.events.catalog.event import COLUMNS, PICK_COLUMNS
from faintwave.run.outputs.cache import Cache, file_stamps
from faintwave.run.outputs.catalog_index import BATCH, ENTRY, CatalogIndex
from faintwave.run.outputs.csv_file import event_lines, pick_lines
from faintwave.run.outputs.growing_table import rewriting
from faintwave.run.outputs.hand_edits import DETECTIONS, keep_edits, note_as_coming, note_as_written
from faintwave.run.outputs.remembering import until_changed
from faintwave.run.store.confirmation_rules import META_KEY
from faintwave.run.store.run_database import RunDatabase
from faintwave.run.store.schema import PERIOD_BITS
from faintwave.run.store.stored_settings import settings_of

PICKS = "picks.csv"
_TABLES = ((DETECTIONS, COLUMNS, event_lines), (PICKS, PICK_COLUMNS, pick_lines))
_ENTRY_NAME, _NOTES = "tables", "notes"
_CATALOG_SCAN = ""  # The name under which the catalog's own revisions are kept.
_MOST_FOR_ONE_PROCESS, _PERIODS_A_TASK = 150_000, 2


class _Bookmark(NamedTuple):
    """How far the index and the tables have got after the events of the period that starts at `period_ns`."""

    period_ns: int
    event_count: int
    sizes: list[int]
    checksum: int
    """The CRC-32 of `detections.csv` so far."""


_NOTHING = _Bookmark(ALL_TIME.start_ns, 0, [0, 0], 0)


class _TablePart(NamedTuple):
    """Some consecutive events of the period that starts at `start_ns`: their index, and their lines of each table."""

    start_ns: int
    entries: CatalogIndex
    lines: list[bytes]


def update_tables(run: RunDatabase, folder: Path) -> CatalogIndex:
    """Write the tables of events and of picks, and return the catalog's index."""
    keep_edits(run, folder)
    index, kept, start_ns = _unchanged_part(run, folder)
    last = unchanged = kept[-1] if kept else _NOTHING
    parts = _parts(run, start_ns, sorted(run.revisions()))
    if not kept:
        headers = [f"{','.join(header)}\n".encode() for _, header, _ in _TABLES]
        parts = chain([_TablePart(ALL_TIME.start_ns, CatalogIndex(), headers)], parts)
    written = {}
    with ExitStack() as outer:
        stacks = [outer.enter_context(ExitStack()) for _ in _TABLES]
        files = [
            stack.enter_context(rewriting(folder / name, size))
            for (name, _, _), stack, size in zip(_TABLES, stacks, last.sizes, strict=True)
        ]
        for part in parts:
            index.extend(part.entries)
            sizes = [size + file.write(lines) for size, file, lines in zip(last.sizes, files, part.lines, strict=True)]
            last = _Bookmark(part.start_ns, len(index), sizes, zlib.crc32(part.lines[0], last.checksum))
            written[part.start_ns] = last
        note_as_coming(folder, last.checksum, unchanged.sizes[0], unchanged.checksum)
        each_in_turn(*(stack.close for stack in stacks))
    note_as_written(folder, last.checksum)
    if run.revisions():
        _keep(run, folder, index, kept, list(written.values()))
    return index


def _keep(run: RunDatabase, folder: Path, index: CatalogIndex, kept: list[_Bookmark], new: list[_Bookmark]) -> None:
    """Put the bookmarks into the cache, and the index of the periods that were written, each as a part."""
    parts = {
        str(bookmark.period_ns): index.entries[before.event_count : bookmark.event_count].tobytes()
        for before, bookmark in pairwise([kept[-1] if kept else _NOTHING, *new])
    }
    parts[_NOTES] = json.dumps([list(run.revisions(_CATALOG_SCAN).items()), kept + new, index.texts]).encode()
    Cache(folder).keep_parts(_ENTRY_NAME, _key(run, folder), parts, [str(each.period_ns) for each in kept])


def _parts(run: RunDatabase, start_ns: int, periods_ns: Sequence[int]) -> Iterator[_TablePart]:
    """The tables from a time on. Very many events are shared among processes, a few periods for each task."""
    workers = Workers(settings_of(run).workers)
    if not (run.path and periods_ns and run.has_detections(_MOST_FOR_ONE_PROCESS, start_ns)):
        yield from _parts_in(run, Span(start_ns, ALL_TIME.end_ns))
        return
    edges_ns = [start_ns, *[ns for ns in periods_ns if ns > start_ns][::_PERIODS_A_TASK], ALL_TIME.end_ns]
    spans = [Span(*pair) for pair in pairwise(edges_ns)]
    for parts in workers.spread_long(partial(_parts_from_file, run.path), spans, Notices()):
        yield from parts


def _parts_from_file(path: Path, span: Span) -> list[_TablePart]:
    """What a writer has added meanwhile may be among them. It has a new revision, so it is written again next time."""
    with closing(RunDatabase(path)) as run, run.snapshot():
        return list(_parts_in(run, span))


def _parts_in(run: RunDatabase, span: Span) -> Iterator[_TablePart]:
    for period, own in groupby(run.events(span), lambda event: event.time_ns >> PERIOD_BITS):
        while batch := list(islice(own, BATCH)):
            (index := CatalogIndex()).add(batch)
            lines = [lines_of(batch).encode(errors="replace") for _, _, lines_of in _TABLES]
            yield _TablePart(period << PERIOD_BITS, index, lines)


@until_changed
def index_of(run: RunDatabase) -> CatalogIndex:
    """The index of a run's catalog. What its folder's cache has, and is still right, is not read again."""
    index, _, start_ns = _unchanged_part(run, run.path and run.path.parent)
    events = run.events(Span(start_ns, ALL_TIME.end_ns))
    while batch := list(islice(events, BATCH)):
        index.add(batch)
    return index


def _unchanged_part(run: RunDatabase, folder: Path | None) -> tuple[CatalogIndex, list[_Bookmark], int]:
    """The index and the bookmarks of the periods that stand as they were written, and the time of the first change."""
    parts = Cache(folder).get_parts(_ENTRY_NAME, _key(run, folder)) if folder and run.revisions() else {}
    if _NOTES in parts:
        before, bookmarks, texts = json.loads(parts[_NOTES])
        changes = set(map(tuple, before)) ^ set(run.revisions(_CATALOG_SCAN).items())
        changed_ns = min((period_ns for period_ns, _ in changes), default=ALL_TIME.end_ns)
        kept = [_Bookmark(*each) for each in bookmarks if each[0] < changed_ns]
        if all(str(each.period_ns) in parts for each in kept):
            entries = [np.frombuffer(parts[str(each.period_ns)], ENTRY) for each in kept]
            return CatalogIndex(texts, entries), kept, changed_ns
    return CatalogIndex(), [], ALL_TIME.start_ns


def _key(run: RunDatabase, folder: Path) -> object:
    return run.meta("network"), run.meta(META_KEY), file_stamps(folder / name for name, _, _ in _TABLES)
