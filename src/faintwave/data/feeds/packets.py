"""Packets of live data, and the interface of the feeds that deliver them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

from faintwave.base.times import ALL_TIME, SECOND
from faintwave.data.io.record_headers import RecordKind
from faintwave.data.waveforms.channels import Channel

_LONGEST_NS = 86400 * SECOND  # A record that claims to last so long is taken to be corrupt.


class Position(NamedTuple):
    """How far a station's stream has got: the sequence number and the end time of its last packet."""

    sequence: int
    time_ns: int


@dataclass(frozen=True, slots=True)
class Packet:
    """One miniSEED record from a feed, with its position in its station's stream."""

    channel: str
    start_ns: int
    end_ns: int
    rate_hz: float
    raw: bytes
    station: str
    position: Position | None
    """None for a packet that was fetched out of its turn."""

    @classmethod
    def of(cls, record: Any, raw: bytes, station: str, sequence: int, channel: str | None = None) -> "Packet | None":
        """The packet for a parsed miniSEED record and its bytes.

        None for a record with no samples, such as a log's, or with impossible times.
        """
        kind, start_ns = RecordKind.of(record), record.starttime
        duration_ns = round(record.samplecnt / kind.rate_hz * SECOND) if kind.has_samples else 0
        if not 0 < duration_ns < _LONGEST_NS or start_ns not in ALL_TIME:
            return None
        end_ns = start_ns + duration_ns
        return cls(channel or kind.channel, start_ns, end_ns, kind.rate_hz, raw, station, Position(sequence, end_ns))


class Feed(Protocol):
    """A supplier of packets: a SeedLink server, or a replay of recordings."""

    @property
    def origin(self) -> str:
        """The name of the server or of the replayed data. Positions are valid only for the same origin."""

    @property
    def known(self) -> Mapping[str, Channel]:
        """What the feed knows of its channels beyond their packets, such as coordinates and gains, by channel id."""

    def packets(self, positions: Mapping[str, Position], held: Sequence[Channel]) -> Iterator[Packet]:
        """Yield the packets that follow each station's position, until the data end or the feed is closed.

        `held` are the channels as far as they have come before. It is run on a thread of its own.
        """

    def may_offer(self, channel: str) -> bool:
        """Whether packets of this channel may come."""

    def now_ns(self) -> int:
        """The present time on the feed's clock, against which latency is measured."""

    def close(self) -> None:
        """Make `packets` stop. It is called from another thread."""
