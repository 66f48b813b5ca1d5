"""Keeping track of how far each channel's live data have got, and of their latency.

A station's clock may jump either way, and come back. So a channel has got as far as its last few packets say, and not
as far as any packet ever said.
"""

import time
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from statistics import median_high

from faintwave.base.notices import Notices
from faintwave.base.times import SECOND, brief_time, format_duration
from faintwave.data.feeds.packets import Packet
from faintwave.data.waveforms.channels import Channel

LEAP_NS = 600 * SECOND
"""Packets that lie so far from their channel's others, or a channel so far ahead of the rest, may have a wrong time."""
_REMEMBERED = 6  # Packets. Fewer that come late, or out of order, do not set a channel back.
_LIVELY = 20  # A channel is lively until the stream has brought so many packets for each channel, and none of its own.


@dataclass(slots=True)
class _ChannelProgress:
    """The times of one channel's first and newest data."""

    first_ns: int
    newest_ns: int
    ends_ns: deque[int]
    """Of the last packets that came."""
    packet_ns: int = 0
    """The duration of its last packet."""
    heard_at: int = 0
    """How many packets the stream had brought with that one."""


class StreamProgress:
    """How far the data of each channel of a live run have got. Iterating over it gives the channels' ids."""

    def __init__(self, buffered: Iterable[Channel], notices: Notices) -> None:
        self._by_channel = {c.id: _begun(c.span.start_ns, c.span.end_ns) for c in buffered}
        self._notices, self._count = notices, 0
        self.changed_at = time.monotonic()
        """When a new channel last appeared, in seconds on the monotonic clock."""

    def __iter__(self) -> Iterator[str]:
        return iter(self._by_channel)

    def __len__(self) -> int:
        return len(self._by_channel)

    def note(self, packet: Packet) -> None:
        """Move the packet's channel to the newest of its last few packets. It takes two to leap far ahead."""
        progress = self._by_channel.get(packet.channel)
        if progress is None:
            progress = self._by_channel[packet.channel] = _begun(packet.start_ns, packet.end_ns)
            self.changed_at = time.monotonic()
        self._count += 1
        progress.packet_ns, progress.heard_at = packet.end_ns - packet.start_ns, self._count
        progress.ends_ns.append(packet.end_ns)
        *_, second_ns, newest_ns = sorted(progress.ends_ns)
        newest_ns = second_ns if newest_ns - second_ns > LEAP_NS + progress.packet_ns else newest_ns
        if progress.newest_ns - newest_ns > LEAP_NS:
            self._notices.warn(
                f"{packet.channel} went back by {format_duration(progress.newest_ns - newest_ns)}, to "
                f"{brief_time(newest_ns)}. Its clock jumped, or it sends old data. All are scanned as dated.",
                topic=("clock", packet.channel),
            )
        progress.first_ns, progress.newest_ns = min(progress.first_ns, packet.start_ns), newest_ns

    def newest_ns(self, channel: str) -> int:
        """The time at which the channel's newest data end."""
        return self._by_channel[channel].newest_ns

    def age_ns(self, channel: str) -> int:
        """The time from the channel's first data to its newest, gaps included."""
        return self._by_channel[channel].newest_ns - self._by_channel[channel].first_ns

    def reached_ns(self, channels: Sequence[Channel], wait_ns: int) -> int:
        """The time up to which all these channels have data.

        A channel that lags the newest by more than `wait_ns` and one packet is not waited for. Nor do the others count
        as lagging behind one that is far ahead of most.
        """
        progresses = [self._by_channel[channel.id] for channel in channels]
        lately = max(progress.heard_at for progress in progresses) - _LIVELY * len(self._by_channel)
        usual_ns = median_high(progress.newest_ns for progress in progresses if progress.heard_at > lately)
        newest_ns = max(progress.newest_ns for progress in progresses if progress.newest_ns <= usual_ns + LEAP_NS)
        return min(
            progress.newest_ns
            for progress in progresses
            if newest_ns - progress.newest_ns <= wait_ns + progress.packet_ns
        )

    def latencies_s(self, now_ns: int) -> dict[str, float]:
        """The age of each channel's newest sample at the time `now_ns`, in seconds."""
        return {
            name: max(0, now_ns - progress.newest_ns) / SECOND for name, progress in sorted(self._by_channel.items())
        }


def _begun(first_ns: int, newest_ns: int) -> _ChannelProgress:
    return _ChannelProgress(first_ns, newest_ns, deque([newest_ns], _REMEMBERED))
