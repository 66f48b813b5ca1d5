"""The lock that lets only one process at a time write to a run folder."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from faintwave.base import sqlite
from faintwave.base.errors import InputError
from faintwave.base.files import PARTIAL, make_folder
from faintwave.run.store.run_database import FILE_NAME

_LOCK = ".lock"


@contextmanager
def sole_writer(folder: Path | None) -> Iterator[None]:
    """Make the run folder and hold its lock, or raise an error if another process has it. None locks nothing.

    The lock is SQLite's own, on an empty file. It works on every system, and ends with its process.
    """
    if folder is None:
        yield
        return
    made = [path for path in (folder, *folder.absolute().parents) if not path.exists()]
    make_folder(folder)
    with closing(_locked(folder)):
        for path in folder.glob(PARTIAL.format("*", "*")):  # Half-written files that a killed writer left.
            path.unlink(missing_ok=True)
        try:
            yield
        finally:
            if not (folder / FILE_NAME).exists():  # No run was begun, as after wrong input: leave nothing behind.
                with suppress(OSError):
                    (folder / _LOCK).unlink()
                    for path in made:
                        path.rmdir()


def _locked(folder: Path) -> sqlite3.Connection:
    with sqlite.translating_errors(folder):
        lock = sqlite3.connect(folder / _LOCK, timeout=0.2)
        try:
            lock.executescript("PRAGMA journal_mode = MEMORY; BEGIN EXCLUSIVE")
        except sqlite3.Error as error:
            lock.close()
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
                raise
            raise InputError(
                f"Another faintwave is writing to {folder}, so it is locked. Wait for that to end, or choose another "
                "folder with -o."
            ) from error
    return lock
