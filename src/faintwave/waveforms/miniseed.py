"""miniSEED 2 and 3 through pymseed, keeping every good record of a damaged file."""

import mmap
import re
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pymseed
from numpy.typing import NDArray

from faintwave.errors import FaintwaveError
from faintwave.notices import Notices
from faintwave.times import ALL_TIME, SECOND, brief_time
from faintwave.waveforms.source import Block

_HEADER = re.compile(rb"[0-9 \0]{6}[DRQM][ \0]|MS\x03")
_FILLER = re.compile(rb"[0-9 ]*|\d{6}V.*", re.DOTALL)  # Blank records, and the headers of a full SEED volume.
_BLOCK_SAMPLES = 2**17
_TEAR_SAMPLES = 0.25  # A record further than this from where its block puts it starts a new block.
_TEXT_ENCODING = 0
_LARGEST_READ_WHOLE = 2**28

Buffer = bytes | mmap.mmap


@dataclass(slots=True)
class _Run:
    """Consecutive records of one channel, with one rate and one encoding."""

    source_id: str
    start_ns: int
    rate_hz: float
    encoding: int
    first_byte: int
    stop_byte: int = 0
    count: int = 0
    checksum: int = 0

    def is_continued_by(self, start_ns: int, rate_hz: float, encoding: int) -> bool:
        tear = (start_ns - self.start_ns) * rate_hz / SECOND - self.count
        same_kind = rate_hz == self.rate_hz and encoding == self.encoding
        return same_kind and abs(tear) <= _TEAR_SAMPLES and self.count < _BLOCK_SAMPLES


def starts_with_record(head: bytes) -> bool:
    return _HEADER.match(head) is not None


def index_records(path: Path, notices: Notices) -> list[Block]:
    """The blocks of a file, found from its record headers. Bytes that are no record are passed over."""
    buffer = _contents(path)
    runs: list[_Run] = []
    lost_bytes = offset = 0
    while offset < len(buffer):
        stop = _gather_runs(buffer, offset, runs)
        following = _HEADER.search(buffer, stop + 1)
        offset = following.start() if following else len(buffer)
        if not _FILLER.fullmatch(buffer[stop:offset]):
            lost_bytes += offset - stop
    if runs and lost_bytes:
        notices.warn(
            f"{path} is cut off or damaged: {lost_bytes} bytes are not whole miniSEED records. "
            "Its good records are used.",
            topic=path,
        )
    return [
        Block(
            _channel_id(run.source_id), run.start_ns, run.rate_hz, run.count, run.checksum, _Decoder(path, run, notices)
        )
        for run in runs
    ]


def _contents(path: Path) -> Buffer:
    if path.stat().st_size <= _LARGEST_READ_WHOLE:
        return path.read_bytes()
    with path.open("rb") as file:
        return mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)


def _gather_runs(buffer: Buffer, offset: int, runs: list[_Run]) -> int:
    """Add the records from `offset` on to `runs`, and return where the first unreadable byte is."""
    view = memoryview(buffer)
    latest: dict[str, _Run] = {}
    try:
        for record in pymseed.MS3Record.from_buffer(view[offset:]):
            source_id, start_ns, count = record.sourceid or "", record.starttime, record.samplecnt
            rate_hz, encoding, stop = record.samprate, record.encoding, offset + record.reclen
            if count > 0 and encoding != _TEXT_ENCODING and 1e-6 < rate_hz < 1e7 and start_ns in ALL_TIME:
                run = latest.get(source_id)
                if run is None or not run.is_continued_by(start_ns, rate_hz, encoding):
                    run = latest[source_id] = _Run(source_id, start_ns, rate_hz, encoding, offset)
                    runs.append(run)
                run.count += count
                run.stop_byte = stop
                run.checksum = zlib.crc32(view[offset:stop], run.checksum)
            offset = stop
    except (pymseed.PymseedError, UnicodeDecodeError):
        pass
    return offset


def _channel_id(source_id: str) -> str:
    try:
        return ".".join(pymseed.sourceid2nslc(source_id))
    except ValueError:  # miniSEED 3 allows any identifier.
        return f".{source_id.replace('.', '_')}.."


@dataclass(frozen=True, slots=True)
class _Decoder:
    path: Path
    run: _Run
    notices: Notices

    def __call__(self) -> NDArray[Any]:
        try:
            with self.path.open("rb") as file:
                file.seek(self.run.first_byte)
                raw = file.read(self.run.stop_byte - self.run.first_byte)
        except OSError as error:
            raise FaintwaveError(f"{self.path} can no longer be read: {error.strerror}.") from error
        if len(raw) < self.run.stop_byte - self.run.first_byte:
            raise FaintwaveError(f"{self.path} shrank while it was being read.")
        samples = self._all_at_once(raw)
        return self._record_by_record(raw) if samples is None else samples

    def _all_at_once(self, raw: bytes) -> NDArray[Any] | None:
        source_id = self.run.source_id
        try:
            with pymseed.MS3TraceList.from_buffer(raw, unpack_data=True, sourceid=source_id) as traces:
                # libmseed only logs a failed Steim check, and hands over the wrong samples.
                if _steim_check_failed() or len(traces) != 1 or len(traces[0]) != 1:
                    return None
                samples: NDArray[Any] = traces[0][0].take_np_datasamples()
        except pymseed.PymseedError:
            return None
        return samples if len(samples) == self.run.count else None

    def _record_by_record(self, raw: bytes) -> NDArray[Any]:
        samples = np.full(self.run.count, np.nan)
        for start_ns, values in self._records(raw):
            first = round((start_ns - self.run.start_ns) * self.run.rate_hz / SECOND)
            if values is None:
                self.notices.warn(
                    f"{self.path} is damaged: the record at {brief_time(start_ns)} does not decode. "
                    "Its good records are used.",
                    topic=self.path,
                )
            elif 0 <= first <= len(samples) - len(values):
                samples[first : first + len(values)] = values
        return samples

    def _records(self, raw: bytes) -> Iterator[tuple[int, NDArray[Any] | None]]:
        try:
            for record in pymseed.MS3Record.from_buffer(raw):
                if record.sourceid == self.run.source_id and record.encoding == self.run.encoding:
                    yield record.starttime, _decode(bytes(record.record))
        except pymseed.PymseedError as error:
            raise FaintwaveError(f"{self.path} changed while it was being read.") from error


def _decode(raw: bytes) -> NDArray[Any] | None:
    try:
        record = pymseed.MS3Record.parse(raw, unpack_data=True)
    except pymseed.PymseedError:
        return None
    return None if _steim_check_failed() else np.array(record.np_datasamples)


def _steim_check_failed() -> bool:
    return any("integrity" in message for message in pymseed.get_error_messages())
