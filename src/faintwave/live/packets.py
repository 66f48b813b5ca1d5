"""What a live feed delivers."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

from faintwave.io.record_headers import RecordKind
from faintwave.times import ALL_TIME, SECOND
from faintwave.waveforms.channels import Channel

_LONGEST_NS = 86400 * SECOND


class Position(NamedTuple):
    """How far a station's stream has got."""

    sequence: int
    time_ns: int


@dataclass(frozen=True, slots=True)
class Packet:
    """One miniSEED record."""

    channel: str
    start_ns: int
    end_ns: int
    rate_hz: float
    raw: bytes
    station: str
    position: Position

    @classmethod
    def of(cls, record: Any, raw: bytes, station: str, sequence: int, channel: str | None = None) -> "Packet | None":
        """None for a record with no samples, such as a log's."""
        kind, start_ns = RecordKind.of(record), record.starttime
        duration_ns = round(record.samplecnt / kind.rate_hz * SECOND) if kind.has_samples else 0
        if not 0 < duration_ns < _LONGEST_NS or start_ns not in ALL_TIME:
            return None
        end_ns = start_ns + duration_ns
        return cls(channel or kind.channel, start_ns, end_ns, kind.rate_hz, raw, station, Position(sequence, end_ns))


class Feed(Protocol):
    @property
    def origin(self) -> str:
        """Positions mean something only at the same origin."""

    @property
    def known(self) -> Mapping[str, Channel]:
        """What it knows of its channels, beyond their packets."""

    def packets(self, positions: Mapping[str, Position]) -> Iterator[Packet]:
        """From after the positions on, until the data end or it is closed. It is run on a thread of its own."""

    def now_ns(self) -> int: ...

    def close(self) -> None: ...
