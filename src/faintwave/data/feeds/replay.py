"""Replaying recordings as a live feed of packets, at any speed."""

import math
import threading
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress

import numpy as np
import pymseed
from pymseed import DataEncoding

from faintwave.base.times import SECOND, Span, aligned_spans
from faintwave.data.feeds.packets import Packet, Position
from faintwave.data.waveforms.channels import Channel
from faintwave.data.waveforms.data_source import DataSource
from faintwave.data.waveforms.joining import cut
from faintwave.data.waveforms.traces import RawTrace

_CHUNK_NS = 600 * SECOND  # So much data are read at a time.
_LONGEST_PAUSE_S = 10.0  # In wall-clock time. A longer gap in all channels is cut short.
_ALL = ""  # The station name of every packet. All channels are played in one order, so one position serves them.


class ReplayFeed:
    """A feed that plays recordings as packets, at `speed` times real time. A speed of 0 is as fast as possible."""

    def __init__(self, source: DataSource, channels: Sequence[Channel], span: Span, speed: float, origin: str) -> None:
        self.origin, self.known = origin, {channel.id: channel for channel in channels}
        self._source, self._span, self._speed = source, span, speed or math.inf
        self._closed, self._played_ns = threading.Event(), 0

    def now_ns(self) -> int:
        """The replay's present time: the end of the last packet that was played, or 0 before the first."""
        return self._played_ns

    def may_offer(self, channel: str) -> bool:
        """Whether the channel is among those that are played."""
        return channel in self.known

    def close(self) -> None:
        """Stop the replay."""
        self._closed.set()

    def packets(self, positions: Mapping[str, Position], held: Sequence[Channel]) -> Iterator[Packet]:
        """Yield each packet when its last sample would have been recorded, from the stored position on.

        The margins before --start and after --end are played without waiting.
        """
        padded, due = self._span.padded(_CHUNK_NS), time.monotonic()
        rest = Span(positions[_ALL].time_ns - 1, padded.end_ns).within(padded) if positions else padded
        for chunk in aligned_spans((part for c in self.known.values() for part in c.coverage_in(rest)), _CHUNK_NS):
            found = (packet for channel in self.known for packet in self._packets(channel, chunk))
            for packet in sorted(found, key=lambda packet: packet.end_ns):
                if packet.end_ns < rest.start_ns:
                    continue
                if self._played_ns and packet.end_ns in self._span:
                    due += min(max(0, packet.end_ns - self._played_ns) / SECOND / self._speed, _LONGEST_PAUSE_S)
                if self._closed.wait(due - time.monotonic()) if due > time.monotonic() else self._closed.is_set():
                    return
                self._played_ns = packet.end_ns
                yield packet

    def _packets(self, channel: str, chunk: Span) -> Iterator[Packet]:
        for raw_trace in (cut(raw_trace, chunk) for raw_trace in self._source.read(channel, chunk)):
            for raw in _records(raw_trace) if len(raw_trace.samples) else ():
                if packet := Packet.of(pymseed.MS3Record.parse(raw, validate_crc=False), raw, _ALL, 0, channel):
                    yield packet


def _records(raw_trace: RawTrace) -> list[bytes]:
    """A trace packed into records of a few hundred samples each, as a digitiser's are.

    They are miniSEED 3, which holds any time and sampling rate as they are.
    """
    header = pymseed.MS3Record()
    header.sourceid, header.starttime, header.samprate = "FDSN:XX_X__X_X_X", raw_trace.start_ns, raw_trace.rate_hz
    if np.can_cast(raw_trace.samples.dtype, np.int32):
        with suppress(pymseed.PymseedError):  # Steim-2 holds no difference between samples of over 30 bits.
            header.encoding, header.reclen = DataEncoding.STEIM2, 512
            return list(header.generate(np.ascontiguousarray(raw_trace.samples, np.int32), "i"))
    header.encoding, header.reclen = DataEncoding.FLOAT64, 2048
    return list(header.generate(np.ascontiguousarray(raw_trace.samples, np.float64), "d"))
