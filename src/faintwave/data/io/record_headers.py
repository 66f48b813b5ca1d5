"""Reading the headers of many miniSEED records at once, into NumPy columns.

pymseed gives a record at a time, which takes several times as long as decoding them all. So where miniSEED 2 records
share one layout, their times and counts are read here, and pymseed reads one record of each kind.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pymseed
from numpy.typing import NDArray

from faintwave.base.times import ALL_TIME, DAY, SECOND
from faintwave.data.waveforms.channels import channel_id

HEADER = re.compile(rb"[0-9 \0]{6}[DRQM][ \0]|MS\x03")
ROW = np.dtype([(name, np.int64) for name in ("first_byte", "stop_byte", "start_ns", "count", "kind", "passed_bytes")])

_FILLER = re.compile(rb"[0-9 ]*|\d{6}V.*", re.DOTALL)  # Blank records, and the headers of a full SEED volume.
_SOURCE_ID = re.compile(r"FDSN:([^_]*)_(.*)_([^_]*)_([^_]*)_([^_]*)_([^_]*)")
_TEXT_ENCODING = 0
_FEWEST_AT_ONCE = 24
_FIXED_BYTES, _MOST_HEADER_BYTES = 48, 128
_CODES_AND_RATE = [*range(8, 20), *range(32, 36)]
_IN_A_NUMBER = np.array([byte in b"0123456789 \0" for byte in range(256)])
_TIME_CORRECTED = 2  # Among the activity flags.
_UNREADABLE = (pymseed.PymseedError, UnicodeDecodeError)


class RecordKind(NamedTuple):
    """What miniSEED records must share to be decoded as one trace: source id, sampling rate and encoding."""

    source_id: str
    rate_hz: float
    encoding: int

    @classmethod
    def of(cls, record: Any) -> "RecordKind":
        """The kind of a record that pymseed has parsed."""
        return cls(record.sourceid or "", record.samprate, record.encoding)

    @property
    def has_samples(self) -> bool:
        """Whether such records hold a waveform: not text, and at a plausible sampling rate."""
        return self.encoding != _TEXT_ENCODING and 1e-6 < self.rate_hz < 1e7

    @property
    def channel(self) -> str:
        """The channel id, as ObsPy would give it.

        pymseed would turn the channel code HZ into H_Z_, and refuse a station such as A_1.
        """
        found = _SOURCE_ID.fullmatch(self.source_id)
        if found is None:  # miniSEED 3 allows any identifier.
            return channel_id(["", self.source_id, "", ""])
        network, station, location, *letters = found.groups()
        return channel_id([network, station, location, ("_" if max(map(len, letters)) > 1 else "").join(letters)])


@dataclass(frozen=True, eq=False)
class Headers:
    """The byte range, start time, sample count and kind of each miniSEED record in a buffer."""

    rows: NDArray[Any]
    """One `ROW` for each record that holds samples, in the order of their bytes.

    Its `kind` is an index into `kinds`, and `passed_bytes` counts the bytes that were skipped before the record.
    """
    kinds: list[RecordKind]
    lost_bytes: int
    """The number of bytes that are neither part of a whole record nor filler."""


def read_headers(buffer: Any) -> Headers:
    """Read the header of every miniSEED record in a buffer, skipping damaged bytes to the next record."""
    view, kinds = memoryview(buffer), dict[RecordKind, int]()
    regular = _all_at_once(view, kinds)
    offset, lost_bytes, others = int(regular["stop_byte"][-1]) if len(regular) else 0, 0, list[tuple[int, ...]]()
    passed_bytes = 0
    while offset < len(view):
        found = [(*row, passed_bytes) for row in _one_by_one(view, offset, kinds)]
        stop = found[-1][1] if found else offset
        others += found
        following = HEADER.search(buffer, stop + 1)
        offset = following.start() if following else len(view)
        passed_bytes += offset - stop
        lost_bytes += 0 if _FILLER.fullmatch(buffer[stop:offset]) else offset - stop
    rows = np.concatenate((regular, np.array(others, ROW)))
    useful = np.array([kind.has_samples for kind in kinds], bool)[rows["kind"]] & (rows["count"] > 0)
    useful &= (rows["start_ns"] >= ALL_TIME.start_ns) & (rows["start_ns"] < ALL_TIME.end_ns)
    return Headers(rows if useful.all() else rows[useful], list(kinds), lost_bytes)


def _one_by_one(view: memoryview, offset: int, kinds: dict[RecordKind, int]) -> Iterator[tuple[int, ...]]:
    """Header rows read by pymseed a record at a time, from `offset` up to the first byte that cannot be read."""
    with suppress(*_UNREADABLE):
        for record in pymseed.MS3Record.from_buffer(view[offset:]):
            stop = offset + record.reclen
            yield offset, stop, record.starttime, record.samplecnt, kinds.setdefault(RecordKind.of(record), len(kinds))
            offset = stop


def _all_at_once(view: memoryview, kinds: dict[RecordKind, int]) -> NDArray[Any]:
    """Header rows, read with NumPy, of the leading miniSEED 2 records that are laid out as the first is."""
    try:
        first = pymseed.MS3Record.parse(view[: 2**16])
        size = first.reclen
        if first.formatversion != 2 or size < _MOST_HEADER_BYTES or len(view) < _FEWEST_AT_ONCE * size:
            return np.empty(0, ROW)
        records = np.frombuffer(view, np.uint8, len(view) // size * size).reshape(-1, size)
        layout = _Layout.of(records[0, :_MOST_HEADER_BYTES].tobytes())
        if layout is None:
            return np.empty(0, ROW)
        heads = np.ascontiguousarray(records[:, : layout.length])
        rows = layout.rows(heads, size)
        for members in _alike(heads[: len(rows), layout.kind_bytes]):
            record = pymseed.MS3Record.parse(records[members[0]].data)
            if record.starttime != rows["start_ns"][members[0]]:
                return np.empty(0, ROW)
            rows["kind"][members] = kinds.setdefault(RecordKind.of(record), len(kinds))
    except _UNREADABLE:
        return np.empty(0, ROW)
    return rows


def _alike(rows: NDArray[Any]) -> list[NDArray[Any]]:
    """The indices of each group of equal rows."""
    if (rows == rows[:1]).all():
        return [np.arange(len(rows))] if len(rows) else []
    order = np.lexsort(rows.T)
    return np.split(order, np.flatnonzero((rows[order[1:]] != rows[order[:-1]]).any(axis=1)) + 1)


@dataclass(frozen=True)
class _Layout:
    """The layout of a miniSEED 2 header: its byte order, and the offset of each blockette.

    See chapter 8 of the SEED manual, version 2.4.
    """

    order: str
    blockettes: dict[int, int]

    @classmethod
    def of(cls, head: bytes) -> "_Layout | None":
        """The layout of a header, or None if it lacks blockette 1000 or its chain of blockettes is unusual."""
        order = ">" if 1900 <= int.from_bytes(head[20:22]) <= 2100 else "<"
        blockettes, (place,) = dict[int, int](), np.frombuffer(head, f"{order}u2", 1, 46).tolist()
        while _FIXED_BYTES <= place <= _MOST_HEADER_BYTES - 12 and len(blockettes) < 4:
            number, following = np.frombuffer(head, f"{order}u2", 2, place).tolist()
            blockettes[number], place = place, following if following > place else -following
        return cls(order, blockettes) if place == 0 and 1000 in blockettes else None

    @property
    def length(self) -> int:
        """The number of header bytes that need to be read."""
        return max(self.blockettes.values()) + 8

    @property
    def kind_bytes(self) -> list[int]:
        """Offsets of the header bytes that decide a record's kind: its codes, rate and encoding."""
        exact_rate = range(self.blockettes[100] + 4, self.blockettes[100] + 8) if 100 in self.blockettes else ()
        return [*_CODES_AND_RATE, self.blockettes[1000] + 4, *exact_rate]

    def rows(self, heads: NDArray[Any], size: int) -> NDArray[Any]:
        """A `ROW` for each header of records of `size` bytes, up to the first with a bad time or another layout."""

        def field(place: int, code: str) -> NDArray[np.int64]:
            return np.ndarray(len(heads), self.order + code, heads, place, heads.strides[:1]).astype(np.int64)

        year, day, hour, minute, second = field(20, "u2"), field(22, "u2"), *(field(i, "u1") for i in (24, 25, 26))
        valid = (
            (year >= 1900) & (year <= 2100) & (day >= 1) & (day <= 366) & (hour < 24) & (minute < 60) & (second < 61)
        )
        valid &= (field(28, "u2") <= 10_000) & _IN_A_NUMBER[heads[:, :6]].all(axis=1)
        fixed = [6, 7, 39, 46, 47, *(place + i for place in self.blockettes.values() for i in range(4))]
        fixed += [self.blockettes[1000] + 5, self.blockettes[1000] + 6]
        valid &= (heads[:, fixed] == heads[0, fixed]).all(axis=1)
        days = (year.clip(1900, 2100) - 1970).astype("datetime64[Y]").astype("datetime64[D]").astype(np.int64) + day - 1
        ticks = field(28, "u2") + field(40, "i4") * (field(36, "u1") & _TIME_CORRECTED == 0)
        micro = field(self.blockettes[1001] + 5, "i1") if 1001 in self.blockettes else 0
        rows = np.zeros(len(heads), ROW)
        rows["first_byte"] = size * np.arange(len(heads))
        rows["stop_byte"], rows["count"] = rows["first_byte"] + size, field(30, "u2")
        rows["start_ns"] = days * DAY + (3600 * hour + 60 * minute + second) * SECOND + 100_000 * ticks + 1000 * micro
        return rows if valid.all() else rows[: np.argmin(valid)]
