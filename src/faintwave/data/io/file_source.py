"""The data source for waveform files and SDS archives.

A loose file is read to learn what it holds. In an SDS archive, a file's name gives its channel and day.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from pathlib import Path

from faintwave.base.errors import FaintwaveError, UnusableFileError
from faintwave.base.files import Dialect
from faintwave.base.memo import Memo
from faintwave.base.notices import Notices
from faintwave.base.times import DAY, Span
from faintwave.data.io import miniseed
from faintwave.data.io.file_index import FileIndex, file_index
from faintwave.data.io.file_search import File, sds_day
from faintwave.data.io.other_formats import OtherFormats
from faintwave.data.waveforms.channels import Extent, merge_extents
from faintwave.data.waveforms.data_source import DataSource, TimeIndex, UnreadTrace, in_order, indexed_by_time

_MANY_FILES, _MANY_BYTES = 40, 2**30
_FEW_DAYS = 8  # A channel with at most this many SDS files has all read at the start, so its coverage is exact.
_MOST_CACHED_TRACES = 100_000  # Traces whose positions in their files are kept in memory.

_Day = tuple[Span, File]


@dataclass(frozen=True, slots=True)
class _FileSpan:
    """A file, and a time span in which it may hold data of a channel."""

    file: File
    span: Span


class FileSource(DataSource):
    """A data source that indexes waveform files at the start, and reads their samples when they are asked for."""

    is_in_files = True

    def __init__(self, files: Sequence[File], dialect: Dialect, notices: Notices, reads_all: bool = False) -> None:
        self.faults: list[str] = []
        """An error message for each file that could not be read."""
        self.foreign: list[str] = []
        """The files that hold no waveforms."""
        self._notices, self._others = notices, OtherFormats(dialect, notices)
        self._listings = Memo[TimeIndex[UnreadTrace]](_MOST_CACHED_TRACES, _weight)
        self._extents: list[Extent] = []
        days: dict[str, list[_Day]] = defaultdict(list)
        loose, file_spans = [], list[tuple[str, _FileSpan]]()
        for file in files:
            if not reads_all and (named := sds_day(file.path)):
                days[named[0]].append((named[1], file))
            else:
                loose.append(file)
        is_large = len(files) >= _MANY_FILES or sum(file.size for file in files) >= _MANY_BYTES
        with file_index(is_large and not dialect.dates) as index:  # The times in a text file depend on the dialect.
            for channel, own in days.items():
                if len(own) > _FEW_DAYS and (
                    claimed := self._sds_extents(channel, sorted(own, key=lambda d: d[0]), index)
                ):
                    self._extents += claimed
                    file_spans += [(channel, _FileSpan(file, day.padded(DAY))) for day, file in own]
                else:
                    loose += [file for _, file in own]
            for file in loose:
                found = self._file_extents(file, index)
                self._extents += found
                file_spans += [(extent.channel, _FileSpan(file, extent.span)) for extent in found]
        self._extents, self._file_spans = merge_extents(self._extents), TimeIndex(file_spans)

    def extents(self) -> list[Extent]:
        """The spans in which each channel has data. Those of a long SDS archive are inferred from its file names."""
        return self._extents

    def unread_traces(self, channel: str, span: Span) -> list[UnreadTrace]:
        """The channel's traces that overlap the span, in order of time. Unusable files are skipped with a warning."""
        found = []
        for file in self._files(channel, span):
            try:
                found += self._listing(file).touching(channel, span)
            except UnusableFileError as error:
                self._notices.warn(f"{error}, and is skipped.")
        return in_order(found)

    def stamp(self, channel: str, span: Span) -> int:
        """A number that changes when any file that may hold the channel's data in the span has changed."""
        return sum(file.stamp for file in self._files(channel, span))

    def _files(self, channel: str, span: Span) -> list[File]:
        return list(dict.fromkeys(file_span.file for file_span in self._file_spans.touching(channel, span)))

    def _sds_extents(self, channel: str, days: Sequence[_Day], index: FileIndex) -> list[Extent]:
        """A channel's extents in an SDS archive, reading only the first and last file of each run of days.

        Empty if those files hold another channel than their names say.
        """
        claimed, rate_hz = [], 0.0
        for run in _runs_of_days(days):
            ends = [
                extent for _, file in dict.fromkeys([run[0], run[-1]]) for extent in self._file_extents(file, index)
            ]
            if any(extent.channel != channel for extent in ends):
                return []
            rate_hz = max(ends, key=lambda extent: extent.count).rate_hz if ends else rate_hz
            claimed += ends
            if len(run) > 2:
                claimed.append(Extent(channel, Span(run[0][0].end_ns, run[-1][0].start_ns), rate_hz))
        return [replace(extent, rate_hz=extent.rate_hz or rate_hz) for extent in claimed] if rate_hz else []

    def _file_extents(self, file: File, index: FileIndex) -> list[Extent]:
        """What a file holds, from the cached index or else by reading it. Notes unreadable and foreign files."""
        extents = index.get(file)
        if extents is None:
            try:
                extents = merge_extents(unread.extent for unread in self._listing(file).all())
            except FaintwaveError as error:
                self.faults.append(str(error))
                return []
            index.put(file, extents)
        if not extents:
            self.foreign.append(file.path)
        return extents

    def _listing(self, file: File) -> TimeIndex[UnreadTrace]:
        """A file's traces, indexed by time and cached."""
        return self._listings.get(
            file.path, lambda: indexed_by_time(replace(each, origin=file.path) for each in self._index(Path(file.path)))
        )

    def _index(self, path: Path) -> list[UnreadTrace]:
        """Read which traces a file holds, whatever its format."""
        try:
            with path.open("rb") as file:
                head = file.read(64)
            if not head:
                raise UnusableFileError(f"{path} is empty")
            if miniseed.starts_with_record(head):
                found = self._others.index(path) if miniseed.is_old(head) else []
                found = found or miniseed.index_records(path, self._notices)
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
