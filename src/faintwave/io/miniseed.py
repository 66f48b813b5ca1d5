"""miniSEED 2 and 3 through pymseed, keeping every good record of a damaged file."""

import mmap
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pymseed
from numpy.typing import NDArray

from faintwave.errors import FaintwaveError
from faintwave.io.record_headers import HEADER, Headers, RecordKind, read_headers
from faintwave.notices import Notices
from faintwave.times import SECOND, brief_time
from faintwave.waveforms.data_source import UnreadTrace

_BLOCK_SAMPLES = 2**17
_TEAR_SAMPLES = 0.25  # A record further than this from where its block puts it starts a new block.
_LARGEST_READ_WHOLE = 2**28


@dataclass(frozen=True, slots=True)
class _Run:
    """Consecutive records of one kind. Those of other channels may lie between them."""

    kind: RecordKind
    start_ns: int
    count: int
    first_byte: int
    stop_byte: int
    checksum: int


def starts_with_record(head: bytes) -> bool:
    return HEADER.match(head) is not None


def index_records(path: Path, notices: Notices) -> list[UnreadTrace]:
    """The blocks of a file, found from its record headers. Bytes that are no record are passed over."""
    buffer = _contents(path)
    headers = read_headers(buffer)
    if len(headers.rows) and headers.lost_bytes:
        notices.warn(
            f"{path} is cut off or damaged: {headers.lost_bytes} bytes are not whole miniSEED records. "
            "Its good records are used.",
            topic=str(path),
        )
    return [_Decoder(str(path), None, run, notices).unread() for run in _runs(buffer, headers)]


def index_bytes(raw: bytes, origin: str, notices: Notices) -> tuple[list[UnreadTrace], int]:
    """The blocks of records that are in memory, and the number of bytes that are no record."""
    headers = read_headers(raw)
    return [_Decoder(origin, raw, run, notices).unread() for run in _runs(raw, headers)], headers.lost_bytes


def _contents(path: Path) -> bytes | mmap.mmap:
    if path.stat().st_size <= _LARGEST_READ_WHOLE:
        return path.read_bytes()
    with path.open("rb") as file:
        return mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)


def _runs(buffer: bytes | mmap.mmap, headers: Headers) -> Iterator[_Run]:
    view, ids = memoryview(buffer), [kind.source_id for kind in headers.kinds]
    sources = np.array([ids.index(name) for name in ids], np.int64)[headers.rows["kind"]]
    for source in np.flatnonzero(np.bincount(sources)):
        rows, first = headers.rows[sources == source], 0
        before = np.append(0, np.cumsum(rows["count"]))
        while first < len(rows):
            kind = headers.kinds[rows["kind"][first]]
            stop = min(len(rows), int(np.searchsorted(before, before[first] + _BLOCK_SAMPLES)))
            own = rows[first:stop]
            tears = (
                (own["start_ns"] - own["start_ns"][0]) * (kind.rate_hz / SECOND) - before[first:stop] + before[first]
            )
            fitting = (abs(tears) <= _TEAR_SAMPLES) & (own["kind"] == own["kind"][0])
            fitting &= own["passed_bytes"] == own["passed_bytes"][0]
            own = own if fitting.all() else own[: np.argmin(fitting)]
            start_ns, count = int(own["start_ns"][0]), int(own["count"].sum())
            yield _Run(
                kind, start_ns, count, int(own["first_byte"][0]), int(own["stop_byte"][-1]), _checksum(view, own)
            )
            first += len(own)


def _checksum(view: memoryview, rows: NDArray[Any]) -> int:
    starts, stops, checksum = rows["first_byte"], rows["stop_byte"], 0
    apart = np.flatnonzero(starts[1:] != stops[:-1])
    for start, stop in zip([starts[0], *starts[apart + 1]], [*stops[apart], stops[-1]], strict=True):
        checksum = zlib.crc32(view[start:stop], checksum)
    return checksum


@dataclass(frozen=True, slots=True)
class _Decoder:
    origin: str
    """A file's path, unless the bytes are held."""
    held: bytes | None
    run: _Run
    notices: Notices

    def unread(self) -> UnreadTrace:
        run = self.run
        return UnreadTrace(run.kind.channel, run.start_ns, run.kind.rate_hz, run.count, run.checksum, self)

    def __call__(self) -> NDArray[Any]:
        raw = self._from_file() if self.held is None else self.held[self.run.first_byte : self.run.stop_byte]
        samples = self._all_at_once(raw)
        return self._record_by_record(raw) if samples is None else samples

    def _from_file(self) -> bytes:
        try:
            with Path(self.origin).open("rb") as file:
                file.seek(self.run.first_byte)
                raw = file.read(self.run.stop_byte - self.run.first_byte)
        except OSError as error:
            raise FaintwaveError(f"{self.origin} can no longer be read: {error.strerror}.") from error
        if len(raw) < self.run.stop_byte - self.run.first_byte:
            raise FaintwaveError(f"{self.origin} shrank while it was being read.")
        return raw

    def _all_at_once(self, raw: bytes) -> NDArray[Any] | None:
        try:
            with pymseed.MS3TraceList.from_buffer(raw, unpack_data=True, sourceid=self.run.kind.source_id) as traces:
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
            first = round((start_ns - self.run.start_ns) * self.run.kind.rate_hz / SECOND)
            if values is None:
                self.notices.warn(
                    f"{self.origin} is damaged: the record at {brief_time(start_ns)} does not decode. "
                    "Its good records are used.",
                    topic=self.origin,
                )
            elif 0 <= first <= len(samples) - len(values):
                samples[first : first + len(values)] = values
        return samples

    def _records(self, raw: bytes) -> Iterator[tuple[int, NDArray[Any] | None]]:
        try:
            for record in pymseed.MS3Record.from_buffer(raw):
                if RecordKind.of(record) == self.run.kind:
                    yield record.starttime, _decode(bytes(record.record))
        except pymseed.PymseedError as error:
            raise FaintwaveError(f"{self.origin} changed while it was being read.") from error


def _decode(raw: bytes) -> NDArray[Any] | None:
    try:
        record = pymseed.MS3Record.parse(raw, unpack_data=True)
    except pymseed.PymseedError:
        return None
    return None if _steim_check_failed() else np.array(record.np_datasamples)


def _steim_check_failed() -> bool:
    return any("integrity" in message for message in pymseed.get_error_messages())
