"""A run folder's cache, which saves writing and drawing again what has not changed. It may be deleted at any time."""

import hashlib
import sqlite3
from collections.abc import Iterable
from contextlib import closing, suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path

_FILE_NAME = ".cache.sqlite"
_PACKAGE = Path(__file__).parents[2]


@dataclass(frozen=True)
class Cache:
    """Named entries of bytes. Each is kept with a key, which stands for all that it was made from."""

    run_folder: Path

    def get(self, name: str, key: object) -> bytes | None:
        """The entry, if it was kept with this key by this same code."""
        path, query = self.run_folder / _FILE_NAME, "SELECT value FROM entries WHERE name = ? AND key = ?"
        if path.exists():
            with suppress(sqlite3.Error), closing(sqlite3.connect(path)) as database:
                for (value,) in database.execute(query, (ascii(name), _digest(key))):
                    return bytes(value)
        return None

    def keep(self, name: str, key: object, value: bytes) -> None:
        """Keep an entry in place of any of that name. Where it cannot be written, it is just made again next time."""
        try:
            with closing(sqlite3.connect(self.run_folder / _FILE_NAME)) as database, database:
                database.execute("CREATE TABLE IF NOT EXISTS entries (name TEXT PRIMARY KEY, key BLOB, value BLOB)")
                database.execute("REPLACE INTO entries VALUES (?, ?, ?)", (ascii(name), _digest(key), value))
        except sqlite3.DatabaseError:
            with suppress(OSError):
                (self.run_folder / _FILE_NAME).unlink()


def file_stamps(paths: Iterable[Path]) -> list[tuple[str, int, int]]:
    """The name, size and time of those files that exist. They show whether one was changed or removed since."""
    return [(path.name, (stat := path.stat()).st_size, stat.st_mtime_ns) for path in paths if path.is_file()]


def _digest(key: object) -> bytes:
    return hashlib.sha256(repr((_code_stamps(), key)).encode(errors="replace")).digest()


@cache
def _code_stamps() -> list[tuple[str, int, int]]:
    """Stamps of the code that writes and draws. The version's number alone would miss an install from git."""
    patterns = "events/catalog/*.py", "run/store/*.py", "run/outputs/*.py", "report/**/*.py", "report/web/*"
    return file_stamps(sorted(path for pattern in patterns for path in _PACKAGE.glob(pattern)))
