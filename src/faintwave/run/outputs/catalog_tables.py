"""Bringing `detections.csv` and `picks.csv` up to date, by writing only from the first period that has changed."""

import json
import shutil
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing
from functools import partial
from itertools import groupby, islice, pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from faintwave.base.files import each_in_turn, replacing
from faintwave.base.notices import Notices
from faintwave.base.parallel.workers import Workers
from faintwave.base.times import ALL_TIME, Span
from faintwave.events.catalog.event import COLUMNS, PICK_COLUMNS
from faintwave.run.outputs.cache import Cache, file_stamps
from faintwave.run.outputs.catalog_index import BATCH, ENTRY, CatalogIndex
from faintwave.run.outputs.csv_file import event_lines, pick_lines
from faintwave.run.outputs.hand_edits import DETECTIONS, keep_edits, note_as_written
from faintwave.run.store.confirmation_rules import META_KEY
from faintwave.run.store.run_database import RunDatabase
from faintwave.run.store.schema import PERIOD_BITS
from faintwave.run.store.stored_settings import settings_of

PICKS = "picks.csv"
_TABLES = ((DETECTIONS, COLUMNS, event_lines), (PICKS, PICK_COLUMNS, pick_lines))
_ENTRY_NAME = "tables"
_MOST_FOR_ONE_PROCESS, _PERIODS_A_TASK = 150_000, 2


class _Bookmark(NamedTuple):
    """Where a period's events begin: in the index, and in each table's bytes."""

    start_ns: int
    event_count: int
    sizes: list[int]


class _TablePart(NamedTuple):
    """Some consecutive events of the period that starts at `start_ns`: their index, and their lines of each table."""

    start_ns: int
    entries: CatalogIndex
    lines: list[bytes]


def update_tables(run: RunDatabase, folder: Path) -> CatalogIndex:
    """Write the tables of events and of picks, and return the catalog's index."""
    keep_edits(run, folder)
    revisions = run.revisions()
    index, bookmarks = _unchanged_part(run, folder, revisions)
    start = bookmarks.pop() if bookmarks else None
    with ExitStack() as outer:
        files, stacks = [], [outer.enter_context(ExitStack()) for _ in _TABLES]
        for number, ((name, header, _), stack) in enumerate(zip(_TABLES, stacks, strict=True)):
            temporary = stack.enter_context(replacing(folder / name))
            if start:
                shutil.copyfile(folder / name, temporary)
            else:
                temporary.write_bytes(f"{','.join(header)}\n".encode())
            files.append(file := stack.enter_context(temporary.open("r+b")))
            file.seek(file.truncate(start.sizes[number] if start else temporary.stat().st_size))
        for part in _parts(run, start.start_ns if start else ALL_TIME.start_ns, sorted(revisions)):
            if not bookmarks or bookmarks[-1].start_ns != part.start_ns:
                bookmarks.append(_Bookmark(part.start_ns, len(index), [file.tell() for file in files]))
            index.extend(part.entries)
            for file, lines in zip(files, part.lines, strict=True):
                file.write(lines)
        files[0].flush()
        note_as_written(Path(files[0].name), folder)
        each_in_turn(*(stack.close for stack in stacks))
    if revisions:
        notes = json.dumps([list(revisions.items()), bookmarks, index.texts]).encode()
        Cache(folder).keep(_ENTRY_NAME, _key(run, folder), notes + b"\n" + index.entries.tobytes())
    return index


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


def index_of(run: RunDatabase) -> CatalogIndex:
    """The index of a run's catalog. What its folder's cache has, and is still right, is not read again."""
    index, bookmarks = _unchanged_part(run, run.path.parent, run.revisions()) if run.path else (CatalogIndex(), [])
    events = run.events(Span(bookmarks[-1].start_ns, ALL_TIME.end_ns) if bookmarks else ALL_TIME)
    while batch := list(islice(events, BATCH)):
        index.add(batch)
    return index


def _unchanged_part(run: RunDatabase, folder: Path, revisions: dict[int, int]) -> tuple[CatalogIndex, list[_Bookmark]]:
    """The index of the events that stand as they were written, and the bookmarks up to the one after them."""
    if raw := revisions and Cache(folder).get(_ENTRY_NAME, _key(run, folder)):
        notes, _, entries = raw.partition(b"\n")
        before, bookmarks, texts = json.loads(notes)
        changed_ns = min(set(map(tuple, before)) ^ set(revisions.items()), default=(ALL_TIME.end_ns,))[0]
        # A change may alter an event that began just before its period, so the period before it is written too.
        if kept := [_Bookmark(*each) for each in bookmarks if each[0] < changed_ns]:
            return CatalogIndex(texts, [np.frombuffer(entries, ENTRY, kept[-1].event_count)]), kept
    return CatalogIndex(), []


def _key(run: RunDatabase, folder: Path) -> object:
    return run.meta("network"), run.meta(META_KEY), file_stamps(folder / name for name, _, _ in _TABLES)
