"""Recordings in files. A loose file is read to learn what it holds. In an SDS archive its name says so."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from pathlib import Path

from faintwave.errors import FaintwaveError, UnusableFileError
from faintwave.files import Dialect
from faintwave.io import miniseed
from faintwave.io.file_index import FileIndex, file_index
from faintwave.io.file_search import File, sds_day
from faintwave.io.other_formats import OtherFormats
from faintwave.memo import Memo
from faintwave.notices import Notices
from faintwave.times import DAY, Span
from faintwave.waveforms.channels import Extent, condensed
from faintwave.waveforms.data_source import DataSource, TimeIndex, UnreadTrace, in_order, indexed_by_time

_MANY_FILES, _MANY_BYTES = 40, 2**30
_FEW_DAYS = 8  # So many files of a channel are all read at the start, which makes its coverage exact.
_MOST_BLOCKS = 100_000  # Whose places are remembered.

_Day = tuple[Span, File]


@dataclass(frozen=True, slots=True)
class _Volume:
    """A file that may hold some of a channel's data within the span."""

    file: File
    span: Span


class FileSource(DataSource):
    is_in_files = True

    def __init__(self, files: Sequence[File], dialect: Dialect, notices: Notices, reads_all: bool = False) -> None:
        self.faults: list[str] = []
        self.foreign: list[str] = []
        """The files that hold no waveforms."""
        self._notices, self._others = notices, OtherFormats(dialect, notices)
        self._listings = Memo[TimeIndex[UnreadTrace]](_MOST_BLOCKS, _weight)
        self._extents: list[Extent] = []
        days: dict[str, list[_Day]] = defaultdict(list)
        loose, volumes = [], list[tuple[str, _Volume]]()
        for file in files:
            if not reads_all and (named := sds_day(file.path)):
                days[named[0]].append((named[1], file))
            else:
                loose.append(file)
        is_large = len(files) >= _MANY_FILES or sum(file.size for file in files) >= _MANY_BYTES
        with file_index(is_large and not dialect.dates) as index:  # The times in a text file depend on the dialect.
            for channel, own in days.items():
                if len(own) > _FEW_DAYS and (claimed := self._claimed(channel, sorted(own, key=lambda d: d[0]), index)):
                    self._extents += claimed
                    volumes += [(channel, _Volume(file, day.padded(DAY))) for day, file in own]
                else:
                    loose += [file for _, file in own]
            for file in loose:
                found = self._held(file, index)
                self._extents += found
                volumes += [(extent.channel, _Volume(file, extent.span)) for extent in found]
        self._extents, self._volumes = condensed(self._extents), TimeIndex(volumes)

    def extents(self) -> list[Extent]:
        return self._extents

    def unread_traces(self, channel: str, span: Span) -> list[UnreadTrace]:
        found = []
        for file in self._files(channel, span):
            try:
                found += self._listing(file).touching(channel, span)
            except UnusableFileError as error:
                self._notices.warn(f"{error}, and is skipped.")
        return in_order(found)

    def stamp(self, channel: str, span: Span) -> int:
        return sum(file.stamp for file in self._files(channel, span))

    def _files(self, channel: str, span: Span) -> list[File]:
        return list(dict.fromkeys(volume.file for volume in self._volumes.touching(channel, span)))

    def _claimed(self, channel: str, days: Sequence[_Day], index: FileIndex) -> list[Extent]:
        """From the first and the last file of each run of days. Nothing if those are not what their names say."""
        claimed, rate_hz = [], 0.0
        for run in _runs_of_days(days):
            ends = [extent for _, file in dict.fromkeys([run[0], run[-1]]) for extent in self._held(file, index)]
            if any(extent.channel != channel for extent in ends):
                return []
            rate_hz = max(ends, key=lambda extent: extent.count).rate_hz if ends else rate_hz
            claimed += ends
            if len(run) > 2:
                claimed.append(Extent(channel, Span(run[0][0].end_ns, run[-1][0].start_ns), rate_hz))
        return [replace(extent, rate_hz=extent.rate_hz or rate_hz) for extent in claimed] if rate_hz else []

    def _held(self, file: File, index: FileIndex) -> list[Extent]:
        extents = index.get(file)
        if extents is None:
            try:
                extents = condensed(unread.extent for unread in self._listing(file).all())
            except FaintwaveError as error:
                self.faults.append(str(error))
                return []
            index.put(file, extents)
        if not extents:
            self.foreign.append(file.path)
        return extents

    def _listing(self, file: File) -> TimeIndex[UnreadTrace]:
        return self._listings.get(file.path, lambda: indexed_by_time(self._index(Path(file.path))))

    def _index(self, path: Path) -> list[UnreadTrace]:
        try:
            with path.open("rb") as file:
                head = file.read(64)
            if not head:
                raise UnusableFileError(f"{path} is empty")
            if miniseed.starts_with_record(head):
                found = miniseed.index_records(path, self._notices)
                if not found and path.stat().st_size < 8192:
                    raise UnusableFileError(f"{path} holds no whole miniSEED record with samples")
                return found or self._others.index(path)
            # The last resort finds the records of a miniSEED file whose start is damaged.
            return self._others.index(path) or miniseed.index_records(path, self._notices)
        except OSError as error:
            raise FaintwaveError(f"{path} cannot be read ({error.strerror})") from error


def _weight(listing: TimeIndex[UnreadTrace]) -> float:
    return len(listing) + 10


def _runs_of_days(days: Sequence[_Day]) -> Iterator[list[_Day]]:
    for _, run in groupby(enumerate(days), lambda pair: pair[1][0].start_ns - pair[0] * DAY):
        yield [day for _, day in run]
