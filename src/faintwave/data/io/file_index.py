"""An index of the channels and time spans in each file of a large folder, so that each is read for them once.

It is kept in the user's cache folder, and may be deleted.
"""

import json
import os
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import astuple
from pathlib import Path

from faintwave.base.times import Span
from faintwave.data.io.file_search import File
from faintwave.data.waveforms.channels import Extent
from faintwave.data.waveforms.geometry import Coordinates
from faintwave.version import __version__

_TABLE = "CREATE TABLE IF NOT EXISTS files (path BLOB PRIMARY KEY, stamp TEXT NOT NULL, extents TEXT NOT NULL)"
_BATCH = 200
_ENTRY_FORM = 3  # Raise it when an extent holds more, so that files are read again.


class FileIndex:
    """An SQLite cache of the extents in each waveform file. Without a working database, every look-up misses."""

    def __init__(self, database: sqlite3.Connection | None) -> None:
        self._database, self._new = database, list[tuple[bytes, str, str]]()

    def get(self, file: File) -> list[Extent] | None:
        """The cached extents of a file, or None if it is unknown or has changed since they were stored."""
        query = "SELECT extents FROM files WHERE path = ? AND stamp = ?"
        with suppress(sqlite3.Error):
            for (text,) in self._database.execute(query, _key(file)).fetchall() if self._database else ():
                return [
                    Extent(channel, Span(*span), rate_hz, place and Coordinates(*place))
                    for channel, span, rate_hz, place, _ in json.loads(text)
                ]
        return None

    def put(self, file: File, extents: list[Extent]) -> None:
        """Store a file's extents. They are written to the database in batches."""
        self._new.append((*_key(file), json.dumps([astuple(extent) for extent in extents])))
        if len(self._new) >= _BATCH:
            self.save()

    def save(self) -> None:
        """Write the pending entries to the database, ignoring any failure."""
        if self._database and self._new:
            with suppress(sqlite3.Error), self._database:
                self._database.executemany("REPLACE INTO files VALUES (?, ?, ?)", self._new)
        self._new.clear()


@contextmanager
def file_index(is_worth_keeping: bool) -> Iterator[FileIndex]:
    """Open the file index in the user's cache folder, and save it on exit.

    Unless `is_worth_keeping`, the index has no database and stores nothing.
    """
    database = None
    with suppress(OSError, RuntimeError, sqlite3.Error):  # There may be no home folder, or a read-only one.
        if is_worth_keeping:
            folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "faintwave")
            folder.mkdir(parents=True, exist_ok=True)
            database = sqlite3.connect(folder / "files.sqlite", timeout=2)
            database.execute(_TABLE)
    index = FileIndex(database)
    try:
        yield index
    finally:
        index.save()
        if database:
            database.close()


def _key(file: File) -> tuple[bytes, str]:
    return os.fsencode(file.path), f"{file.stamp} {__version__} {_ENTRY_FORM}"
