"""Recordings played as packets, at any speed."""

import math
import threading
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress

import numpy as np
import pymseed
from pymseed import DataEncoding

from faintwave.live.packets import Packet, Position
from faintwave.times import SECOND, Span, aligned_spans
from faintwave.waveforms.channels import Channel
from faintwave.waveforms.data_source import DataSource
from faintwave.waveforms.joining import cut
from faintwave.waveforms.traces import RawTrace

_SLAB_NS = 600 * SECOND
_LONGEST_PAUSE_S = 10.0  # Of the wall clock. A longer gap in all channels is cut short.
_ALL = ""  # Channels are played in one order, so one position serves them.


class ReplayFeed:
    def __init__(self, source: DataSource, channels: Sequence[Channel], span: Span, speed: float, origin: str) -> None:
        self.origin, self.known = origin, {channel.id: channel for channel in channels}
        self._source, self._span, self._speed = source, span, speed or math.inf
        self._closed, self._played_ns = threading.Event(), 0

    def now_ns(self) -> int:
        return self._played_ns

    def close(self) -> None:
        self._closed.set()

    def packets(self, positions: Mapping[str, Position]) -> Iterator[Packet]:
        """Each when its last sample would have been recorded. The margins round --start and --end take no time."""
        padded, due = self._span.padded(_SLAB_NS), time.monotonic()
        rest = Span(positions[_ALL].time_ns - 1, padded.end_ns).within(padded) if positions else padded
        for slab in aligned_spans((part for c in self.known.values() for part in c.coverage_in(rest)), _SLAB_NS):
            found = (packet for channel in self.known for packet in self._packets(channel, slab))
            for packet in sorted(found, key=lambda packet: packet.end_ns):
                if packet.end_ns < rest.start_ns:
                    continue
                if self._played_ns and packet.end_ns in self._span:
                    due += min(max(0, packet.end_ns - self._played_ns) / SECOND / self._speed, _LONGEST_PAUSE_S)
                if self._closed.wait(due - time.monotonic()) if due > time.monotonic() else self._closed.is_set():
                    return
                self._played_ns = packet.end_ns
                yield packet

    def _packets(self, channel: str, slab: Span) -> Iterator[Packet]:
        for raw_trace in (cut(raw_trace, slab) for raw_trace in self._source.read(channel, slab)):
            for raw in _records(raw_trace) if len(raw_trace.samples) else ():
                if packet := Packet.of(pymseed.MS3Record.parse(raw, validate_crc=False), raw, _ALL, 0, channel):
                    yield packet


def _records(raw_trace: RawTrace) -> list[bytes]:
    """miniSEED 3, which holds any time and rate as they are. A record has a few hundred samples, as a digitiser's."""
    template = pymseed.MS3Record()
    template.sourceid, template.starttime, template.samprate = "FDSN:XX_X__X_X_X", raw_trace.start_ns, raw_trace.rate_hz
    if np.can_cast(raw_trace.samples.dtype, np.int32):
        with suppress(pymseed.PymseedError):  # Steim-2 holds no step of over 30 bits.
            template.encoding, template.reclen = DataEncoding.STEIM2, 512
            return list(template.generate(np.ascontiguousarray(raw_trace.samples, np.int32), "i"))
    template.encoding, template.reclen = DataEncoding.FLOAT64, 2048
    return list(template.generate(np.ascontiguousarray(raw_trace.samples, np.float64), "d"))
