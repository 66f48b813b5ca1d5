"""Finding the files that paths and globs name, without listing the parts of an SDS archive that are not wanted."""

import glob
import os
import re
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from faintwave.base.errors import InputError
from faintwave.base.times import DAY, Span
from faintwave.data.waveforms.selection import Selection

# YEAR/NET/STA/CHAN.TYPE/NET.STA.LOC.CHAN.TYPE.YEAR.DAY
_SDS = re.compile(r"(?:^|/)([12]\d{3})/([^/.]+)/([^/.]+)/([^/.]+)\.D/\2\.\3\.([^/.]*)\.\4\.D\.\1\.(\d{3})$")
_NO_NETWORK = re.compile(r"\.[^._][^.]*\.[^.]*\.[^.]+\.(D\.\d{4}\.\d{3}|.*mseed|.*sac)", re.IGNORECASE)
"""The name of a channel with no network code begins with a dot, as that of a hidden file does."""
_SDS_DEPTH, _MOST_ENTRIES_TRIED = 4, 3


@dataclass(frozen=True, slots=True)
class File:
    """A file's path, with its size in bytes and a stamp of its state when it was found."""

    path: str
    stamp: int
    """A number that changes when the file does. It is taken before the file is read, so no change goes unseen."""
    size: int

    @classmethod
    def at(cls, path: str) -> "File":
        """The file at a path as it is at present. Stamp and size are 0 if it cannot be examined."""
        try:
            status = Path(path).stat()
        except OSError:  # Reported when it is read.
            return cls(path, 0, 0)
        state = f"{status.st_size} {status.st_mtime_ns} {status.st_ctime_ns}".encode()
        return cls(path, zlib.crc32(state) << 16 | status.st_size // 128 % 2**16, status.st_size)


def sds_day(path: str) -> tuple[str, Span] | None:
    """The channel and the day that a file is named for, if it lies where SDS puts it.

    >>> sds_day("sds/1971/IV/EMFO/HDF.D/IV.EMFO..HDF.D.1971.002")
    ('IV.EMFO..HDF', Span(start_ns=31622400000000000, end_ns=31708800000000000))
    """
    found = _SDS.search(path.replace(os.sep, "/"))
    if found is None or not 1900 <= int(found[1]) <= 2200:
        return None
    year, network, station, code, location, day = found.groups()
    start_ns = _new_year_ns(int(year)) + (int(day) - 1) * DAY
    return f"{network}.{station}.{location.replace('--', '')}.{code}", Span(start_ns, start_ns + DAY)


def find_files(names: Sequence[str], selection: Selection) -> list[File]:
    """The files that these paths, folders and globs name, without the SDS files outside the selection.

    Folders are searched in order of name, following links, and leaving out hidden entries and faintwave's own runs.
    """
    file_search = _FileSearch(selection, set())
    paths = dict.fromkeys(path for name in names for match in _matches(name) for path in file_search.under(match))
    return [File.at(path) for path in paths]


def _matches(name: str) -> list[Path]:
    name = os.path.expanduser(name)  # noqa: PTH111 (Path would turn an empty name into the current folder.)
    matches = [name] if os.path.lexists(name) else sorted(glob.glob(name, recursive=True))  # noqa: PTH207
    if not matches:
        raise InputError(f"No file or folder matches '{name}'. Check the path.")
    return [Path(match).absolute() for match in matches]


@dataclass(frozen=True)
class _FileSearch:
    """A recursive search of folders that visits each once, and skips the unselected parts of SDS archives."""

    selection: Selection
    seen: set[Path]

    def under(self, path: Path, codes: tuple[str, ...] | None = None) -> Iterator[str]:
        """The paths of the wanted files at or below a path.

        Inside an SDS year folder, `codes` are the names of the folders below it so far: network, station, channel.
        """
        if not path.is_dir():
            if (path.is_file() or not path.exists()) and self._is_wanted(str(path)):
                yield str(path)  # A pipe would block. A broken link is reported.
        elif path.resolve() not in self.seen:
            self.seen.add(path.resolve())
            if codes is None and re.fullmatch(r"[12]\d{3}", path.name) and _holds_sds(path, _SDS_DEPTH):
                year = Span(_new_year_ns(int(path.name)), _new_year_ns(int(path.name) + 1))
                if not year.padded(2 * DAY).overlaps(self.selection.span):
                    return
                codes = ()
            yield from self._entries(path, codes)

    def _entries(self, folder: Path, codes: tuple[str, ...] | None) -> Iterator[str]:
        try:
            entries = _listing(folder)
        except OSError:
            yield str(folder)  # Reported as unreadable.
            return
        for entry in entries:
            if entry.is_file():
                yield from filter(self._is_wanted, [entry.path])
            elif codes is None:
                if not os.path.isfile(Path(entry, "run.sqlite")):  # noqa: PTH113 (Path raises without permission.)
                    yield from self.under(Path(entry))
            elif self._may_hold((*codes, entry.name)):
                yield from self.under(Path(entry), (*codes, entry.name))

    def _may_hold(self, codes: tuple[str, ...]) -> bool:
        """Whether an SDS folder may have selected channels. With no network code, stations lie one level higher."""
        has_no_network = len(codes) == 1 or codes[1].endswith(".D")
        return self.selection.may_have(*codes[:2]) or (has_no_network and self.selection.may_have("", codes[0]))

    def _is_wanted(self, path: str) -> bool:
        """False only for an SDS file of an unselected channel, or of a day that is far from the selected span.

        Records near midnight, and so the margins of a scan, may lie in the neighbouring day's file.
        """
        named = sds_day(path)
        return named is None or (
            self.selection.has(named[0]) and named[1].padded(2 * DAY).overlaps(self.selection.span)
        )


def _listing(folder: Path) -> list[os.DirEntry[str]]:
    with os.scandir(folder) as entries:
        shown = (entry for entry in entries if not entry.name.startswith(".") or _NO_NETWORK.fullmatch(entry.name))
        return sorted(shown, key=lambda entry: entry.name)


def _holds_sds(folder: Path, depth: int) -> bool:
    """Whether a folder has SDS files `depth` levels down, going by the first few entries at each level."""
    try:
        entries = _listing(folder)[:_MOST_ENTRIES_TRIED]
    except OSError:
        return False
    if depth == 1:
        return any(sds_day(entry.path) for entry in entries)
    return any(entry.is_dir() and _holds_sds(Path(entry), depth - 1) for entry in entries)


def _new_year_ns(year: int) -> int:
    return (date(year, 1, 1) - date(1970, 1, 1)).days * DAY
