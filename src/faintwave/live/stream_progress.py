"""Keeping track of how far each channel's live data have got, and of their latency."""

import time
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from faintwave.live.packets import Packet
from faintwave.times import HOUR, SECOND
from faintwave.waveforms.channels import Channel

_LEAP_NS = HOUR  # A packet further ahead of its channel than this may have a wrong time.


@dataclass(slots=True)
class _ChannelProgress:
    """The times of one channel's first and newest data."""

    first_ns: int
    newest_ns: int
    packet_ns: int = 0
    """The duration of its last packet."""
    leap_ns: int | None = None
    """The end of a packet from far ahead, which no second packet has confirmed yet."""


class StreamProgress:
    """How far the data of each channel of a live run have got. Iterating over it gives the channels' ids."""

    def __init__(self, buffered: Iterable[Channel]) -> None:
        self._by_channel = {
            channel.id: _ChannelProgress(channel.span.start_ns, channel.span.end_ns) for channel in buffered
        }
        self.changed_at = time.monotonic()
        """When a new channel last appeared, in seconds on the monotonic clock."""

    def __iter__(self) -> Iterator[str]:
        return iter(self._by_channel)

    def __len__(self) -> int:
        return len(self._by_channel)

    def note(self, packet: Packet) -> None:
        """Move the packet's channel on to the end of the packet.

        One packet from far ahead may be a clock error. It takes two to move a channel there.
        """
        progress = self._by_channel.get(packet.channel)
        if progress is None:
            progress = self._by_channel[packet.channel] = _ChannelProgress(packet.start_ns, packet.end_ns)
            self.changed_at = time.monotonic()
        progress.packet_ns = packet.end_ns - packet.start_ns
        confirms_leap = (
            progress.leap_ns is not None and 0 < abs(packet.end_ns - progress.leap_ns) < _LEAP_NS + progress.packet_ns
        )
        if packet.start_ns - progress.newest_ns > _LEAP_NS and not confirms_leap:
            progress.leap_ns = packet.end_ns
        else:
            progress.first_ns, progress.leap_ns = min(progress.first_ns, packet.start_ns), None
            progress.newest_ns = max(progress.newest_ns, packet.end_ns)

    def newest_ns(self, channel: str) -> int:
        """The time at which the channel's newest data end."""
        return self._by_channel[channel].newest_ns

    def age_ns(self, channel: str) -> int:
        """The time from the channel's first data to its newest, gaps included."""
        return self._by_channel[channel].newest_ns - self._by_channel[channel].first_ns

    def reached_ns(self, channels: Sequence[Channel], wait_ns: int) -> int:
        """The time up to which all these channels have data.

        A channel that lags the newest by more than `wait_ns` and one packet is not waited for.
        """
        progresses = [self._by_channel[channel.id] for channel in channels]
        newest_ns = max(progress.newest_ns for progress in progresses)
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
