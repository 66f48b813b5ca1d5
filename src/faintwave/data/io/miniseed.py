"""Reading miniSEED 2 and 3 through pymseed, keeping every good record of a damaged file."""

import mmap
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pymseed
from numpy.typing import NDArray

from faintwave.base.errors import FaintwaveError
from faintwave.base.notices import Notices
from faintwave.base.times import SECOND, brief_time
from faintwave.data.io.record_headers import HEADER, Headers, RecordKind, read_headers
from faintwave.data.waveforms.data_source import UnreadTrace

_TRACE_SAMPLES = 2**17
_TEAR_SAMPLES = 0.25  # A record that starts further than this from its expected time begins a new trace.
_LARGEST_READ_WHOLE = 2**28


@dataclass(frozen=True, slots=True)
class _RecordRun:
    """Consecutive miniSEED records of one channel, rate and encoding, which are decoded as one trace.

    Records of other channels may lie between them.
    """

    kind: RecordKind
    start_ns: int
    count: int
    first_byte: int
    stop_byte: int
    checksum: int


def starts_with_record(head: bytes) -> bool:
    """Whether the bytes begin like the header of a miniSEED 2 or 3 record."""
    return HEADER.match(head) is not None


def is_old(head: bytes) -> bool:
    """Whether a record is from before SEED 2.3, with no blockette to give its encoding. ObsPy reads those."""
    return len(head) >= 48 and head[:2] != b"MS" and head[39] == 0


def _mended(buffer: bytes | mmap.mmap) -> bytes | mmap.mmap:
    """The records with a fraction of 9999 for any of 10000 ten-thousandths, which some digitisers write."""
    mended = None
    for at in (found.start() for found in HEADER.finditer(buffer) if found[0][:2] != b"MS"):
        order: Literal["big", "little"] = (
            "big" if 1900 <= int.from_bytes(buffer[at + 20 : at + 22]) <= 2100 else "little"
        )
        if int.from_bytes(buffer[at + 28 : at + 30], order) == 10_000:
            mended = mended or bytearray(buffer)
            mended[at + 28 : at + 30] = (9999).to_bytes(2, order)
    return bytes(mended) if mended else buffer


def _headers(buffer: bytes | mmap.mmap) -> Headers:
    headers = read_headers(buffer)
    return read_headers(_mended(buffer)) if headers.lost_bytes and len(buffer) <= _LARGEST_READ_WHOLE else headers


def index_records(path: Path, notices: Notices) -> list[UnreadTrace]:
    """The traces in a miniSEED file, found from its record headers without decoding any samples.

    Bytes that belong to no record are skipped.
    """
    buffer = _contents(path)
    headers = _headers(buffer)
    if len(headers.rows) and headers.lost_bytes:
        notices.warn(
            f"{path} is cut off or damaged: {headers.lost_bytes} bytes are not whole miniSEED records. "
            "Its good records are used.",
            topic=str(path),
        )
    return [_Decoder(str(path), None, run, notices).unread() for run in _runs(buffer, headers)]


def index_bytes(raw: bytes, origin: str, notices: Notices) -> tuple[list[UnreadTrace], int]:
    """The undecoded traces in miniSEED data held in memory, and the number of bytes that belong to no record."""
    headers = _headers(raw)
    return [_Decoder(origin, raw, run, notices).unread() for run in _runs(raw, headers)], headers.lost_bytes


def _contents(path: Path) -> bytes | mmap.mmap:
    if path.stat().st_size <= _LARGEST_READ_WHOLE:
        return path.read_bytes()
    with path.open("rb") as file:
        return mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)


def _runs(buffer: bytes | mmap.mmap, headers: Headers) -> Iterator[_RecordRun]:
    """Group each channel's records into runs, which end at a time tear, at skipped bytes or at a change of kind.

    A run also ends once it has `_TRACE_SAMPLES` samples.
    """
    view, ids = memoryview(buffer), [kind.source_id for kind in headers.kinds]
    sources = np.array([ids.index(name) for name in ids], np.int64)[headers.rows["kind"]]
    for source in np.flatnonzero(np.bincount(sources)):
        rows, first = headers.rows[sources == source], 0
        samples_before = np.append(0, np.cumsum(rows["count"]))
        while first < len(rows):
            kind = headers.kinds[rows["kind"][first]]
            stop = min(len(rows), int(np.searchsorted(samples_before, samples_before[first] + _TRACE_SAMPLES)))
            records = rows[first:stop]
            tears = (
                (records["start_ns"] - records["start_ns"][0]) * (kind.rate_hz / SECOND)
                - samples_before[first:stop]
                + samples_before[first]
            )
            fitting = (abs(tears) <= _TEAR_SAMPLES) & (records["kind"] == records["kind"][0])
            fitting &= records["passed_bytes"] == records["passed_bytes"][0]
            records = records if fitting.all() else records[: np.argmin(fitting)]
            start_ns, count = int(records["start_ns"][0]), int(records["count"].sum())
            yield _RecordRun(
                kind,
                start_ns,
                count,
                int(records["first_byte"][0]),
                int(records["stop_byte"][-1]),
                _checksum(view, records),
            )
            first += len(records)


def _checksum(view: memoryview, rows: NDArray[Any]) -> int:
    starts, stops, checksum = rows["first_byte"], rows["stop_byte"], 0
    apart = np.flatnonzero(starts[1:] != stops[:-1])
    for start, stop in zip([starts[0], *starts[apart + 1]], [*stops[apart], stops[-1]], strict=True):
        checksum = zlib.crc32(view[start:stop], checksum)
    return checksum


@dataclass(frozen=True, slots=True)
class _Decoder:
    """A callable that decodes the samples of one run of records. Records that do not decode become NaN."""

    origin: str
    """The file's path, or a name for messages if the bytes are in memory."""
    held: bytes | None
    """The miniSEED bytes, if they are in memory and not in a file."""
    run: _RecordRun
    notices: Notices

    def unread(self) -> UnreadTrace:
        """The run as an `UnreadTrace` that loads its samples through this decoder."""
        run = self.run
        return UnreadTrace(run.kind.channel, run.start_ns, run.kind.rate_hz, run.count, run.checksum, self)

    def __call__(self) -> NDArray[Any]:
        raw = self._from_file() if self.held is None else self.held[self.run.first_byte : self.run.stop_byte]
        samples = self._all_at_once(raw)
        samples = self._all_at_once(raw := bytes(_mended(raw))) if samples is None else samples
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
        """The samples from one call to libmseed, or None if they do not come out as one whole, undamaged trace."""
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
        except (pymseed.PymseedError, UnicodeDecodeError) as error:
            raise FaintwaveError(f"{self.origin} is damaged, or changed while it was being read.") from error


def _decode(raw: bytes) -> NDArray[Any] | None:
    try:
        record = pymseed.MS3Record.parse(raw, unpack_data=True)
    except pymseed.PymseedError:
        return None
    return None if _steim_check_failed() else np.array(record.np_datasamples)


def _steim_check_failed() -> bool:
    return any("integrity" in message for message in pymseed.get_error_messages())
