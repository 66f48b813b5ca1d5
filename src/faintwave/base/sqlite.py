"""What faintwave's SQLite files share: format versions, migrations, and errors that say what to do."""

import sqlite3
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from faintwave.base.errors import FaintwaveError, InputError


def checked_version(connection: sqlite3.Connection, path: Path | None, application_id: int, newest: int) -> int:
    """The database's format version, or 0 if it is empty. Another program's database or a newer format is an error."""
    query = """SELECT user_version, application_id, (SELECT count(*) FROM sqlite_master)
        FROM pragma_user_version, pragma_application_id"""
    ((version, application, tables),) = connection.execute(query)
    if tables and application != application_id:
        raise InputError(f"{path} is some other program's database. Choose another folder for the run.")
    if version > newest:
        raise InputError(
            f"{path} has run format {version}, and this faintwave reads up to {newest}. Upgrade faintwave."
        )
    return int(version) if tables else 0


def upgrade(
    connection: sqlite3.Connection,
    application_id: int,
    version: int,
    steps: Sequence[str],
    finish: Callable[[], None] = lambda: None,
) -> None:
    """Switch on the write-ahead log, and run the migrations from `version` on and then `finish`, in one transaction.

    With a write-ahead log, readers and the writer never wait for each other. A power cut may then cost the last
    commits, which the next run does again, but never part of one.
    """
    connection.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL;")
    if steps[version:]:
        pragmas = f"PRAGMA user_version = {len(steps)}; PRAGMA application_id = {application_id};"
        with connection:
            connection.executescript(f"BEGIN; {''.join(steps[version:])} {pragmas}")
            finish()


def insert(database: sqlite3.Connection, table: str, rows: Sequence[tuple[object, ...]]) -> None:
    """Insert whole rows into a table, in place of any that have the same key."""
    if rows:
        database.executemany(f"REPLACE INTO {table} VALUES ({', '.join('?' * len(rows[0]))})", rows)


@contextmanager
def translating_errors(path: Path | None) -> Iterator[None]:
    """A context that turns SQLite's failures into errors that name the file and say what to do."""
    try:
        yield
    except sqlite3.OperationalError as error:
        raise FaintwaveError(
            f"Cannot use {path}: {error}. What it held is kept. Put that right, and run the command again."
        ) from error
    except sqlite3.DatabaseError as error:
        if error.sqlite_errorcode not in (sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_CORRUPT):
            raise
        raise InputError(
            f"{path} is damaged, or is not a run. Restore it from a backup, or run detect into another folder."
        ) from error
