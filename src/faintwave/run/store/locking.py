"""The locks of a run folder: one process at a time scans into it, and one at a time writes its tables and report."""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from faintwave.base import sqlite
from faintwave.base.errors import FaintwaveError, InputError
from faintwave.base.files import PARTIAL, make_folder
from faintwave.run.store.run_database import FILE_NAME

_LOCK, _FILES_LOCK = ".lock", ".files.lock"
_FILES_WAIT_S = 1800.0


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
    if not (lock := _locked(folder / _LOCK, 0.2)):
        raise InputError(
            f"Another faintwave is writing to {folder}, so it is locked. Wait for that to end, or choose another "
            "folder with -o."
        )
    with closing(lock):
        _remove_leftovers(folder)
        try:
            yield
        finally:
            if not (folder / FILE_NAME).exists():  # No run was begun, as after wrong input: leave nothing behind.
                with suppress(OSError):
                    (folder / _LOCK).unlink()
                    for path in made:
                        path.rmdir()


@contextmanager
def writing_files(folder: Path) -> Iterator[None]:
    """A context in which no other process writes the files that come from the run's database. It waits its turn."""
    if not os.access(folder, os.W_OK):
        raise InputError(
            f"{folder} is read-only. Allow writing to it, or copy it to a folder of your own and give that."
        )
    if not (lock := _locked(folder / _FILES_LOCK, _FILES_WAIT_S)):
        raise FaintwaveError(f"Another faintwave has been writing the report in {folder} for half an hour. Stop it.")
    with closing(lock):
        yield


def _remove_leftovers(folder: Path) -> None:
    """Delete the half-written files that a killed writer left, unless a review is writing its own just now."""
    if (paths := list(folder.glob(PARTIAL.format("*", "*")))) and (lock := _locked(folder / _FILES_LOCK, 0)):
        with closing(lock):
            for path in paths:
                path.unlink(missing_ok=True)


def _locked(path: Path, wait_s: float) -> sqlite3.Connection | None:
    with sqlite.translating_errors(path.parent):
        lock = sqlite3.connect(path, timeout=wait_s)
        try:
            lock.executescript("PRAGMA journal_mode = MEMORY; BEGIN EXCLUSIVE")
        except sqlite3.Error as error:
            lock.close()
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
                raise
            return None
    return lock
