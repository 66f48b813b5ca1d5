"""A run folder's cache, which saves writing and drawing again what has not changed. It may be deleted at any time."""

import hashlib
import sqlite3
from collections.abc import Collection, Iterable, Mapping
from contextlib import closing, suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path

_FILE_NAME = ".cache.sqlite"
_PACKAGE = Path(__file__).parents[2]
_TABLES = """CREATE TABLE IF NOT EXISTS keys (name TEXT PRIMARY KEY, key BLOB);
    CREATE TABLE IF NOT EXISTS parts (name TEXT, part TEXT, value BLOB, PRIMARY KEY (name, part));
    DROP TABLE IF EXISTS entries; -- An earlier version's."""


@dataclass(frozen=True)
class Cache:
    """Named entries of bytes. Each is kept with a key, which stands for all that it was made from.

    An entry that grows with the run is kept in named parts, so that only the new ones are written.
    """

    run_folder: Path

    def get(self, name: str, key: object) -> bytes | None:
        """The entry, if it was kept with this key by this same code."""
        return self.get_parts(name, key).get("")

    def keep(self, name: str, key: object, value: bytes) -> None:
        """Keep an entry in place of any of that name."""
        self.keep_parts(name, key, {"": value})

    def get_parts(self, name: str, key: object) -> dict[str, bytes]:
        """An entry's parts by their names. There are none unless it was kept with this key by this same code."""
        path = self.run_folder / _FILE_NAME
        query = "SELECT part, value FROM keys CROSS JOIN parts USING (name) WHERE name = ? AND key = ?"
        if path.exists():
            with suppress(sqlite3.Error), closing(sqlite3.connect(path)) as database:
                return dict(database.execute(query, (ascii(name), _digest(key))))
        return {}

    def keep_parts(self, name: str, key: object, new: Mapping[str, bytes], unchanged: Collection[str] = ()) -> None:
        """Make an entry of some new parts, and of those of its present ones that are named as unchanged.

        Where it cannot be written, it is just made again next time.
        """
        name = ascii(name)
        try:
            with closing(sqlite3.connect(self.run_folder / _FILE_NAME)) as database, database:
                database.executescript(_TABLES)
                database.execute("REPLACE INTO keys VALUES (?, ?)", (name, _digest(key)))
                held = {part for (part,) in database.execute("SELECT part FROM parts WHERE name = ?", (name,))}
                outdated = [(name, part) for part in held.difference(unchanged)]
                database.executemany("DELETE FROM parts WHERE name = ? AND part = ?", outdated)
                database.executemany("REPLACE INTO parts VALUES (?, ?, ?)", [(name, *pair) for pair in new.items()])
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
