"""A feed from a SeedLink server that connects again whenever it must, and checks that nothing was skipped.

A sequence number is only a hint. It may have aged out of the server's ring, or belong to an earlier ring, and
ringserver starts all stations of a connection at one place. Servers say nothing of any of that. So after each
connection every channel is checked by its samples' times, and what is missing is asked for by time.
"""

import math
import threading
import time
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence

import pymseed
from seedlink_client import SeedLinkError, SeedLinkTimeout

from faintwave.base.notices import LOGGER, Notices, listed
from faintwave.base.times import ALL_TIME, DAY, SECOND, Span, brief_time, format_duration
from faintwave.data.feeds.heard_spans import HeardSpans
from faintwave.data.feeds.packets import Packet, Position
from faintwave.data.feeds.seedlink_requests import SeedLinkRequests
from faintwave.data.waveforms.channels import Channel
from faintwave.data.waveforms.selection import Codes, Selection, has_wildcard

_STALL_S, _LONGEST_STALL_S = 15.0, 240.0  # The silence that counts as a lost connection: at first, and at most.
_FIRST_WAIT_S, _LONGEST_WAIT_S = 0.5, 30.0  # Before connecting again. The wait doubles with each failure.
_QUIET_S = 3.0  # The silence that ends a request for data which may not exist. The stream waits meanwhile.
_RELIST_S = 300.0  # How often a server of version 3, which may not take wildcards, is asked for new stations.
_AWAITED_S = 60.0  # From the first packet, how long a channel that has not come is still expected.
_MARGIN_NS = 180 * SECOND  # The extra data that are asked for on each side of a time window.
_EARLY_NS = 15 * SECOND  # A position within so long of the window's start is still early in it.
_AHEAD_NS = 600 * SECOND  # A packet that is dated further ahead of this computer's clock is warned of.


class SeedLinkFeed:
    """A feed of packets from a SeedLink server, which resumes each channel where it stopped, or says what is lost."""

    def __init__(self, address: str, selection: Selection, stall_s: float | None, notices: Notices) -> None:
        self._stall_s, self._closed = stall_s or _STALL_S, threading.Event()
        self._server = SeedLinkRequests(address, selection, self._closed, notices)
        self.origin = self._server.host
        self.known: Mapping[str, Channel] = {}
        self._selection, self._notices, self._asked_stall_s = selection, notices, stall_s
        self._heard, self._positions = HeardSpans(()), dict[str, Position]()
        self._first_packet_at = math.inf
        self._since_ns: int | None = None
        """From when a channel that is not yet known is wanted: --start, or else when the stream first broke off."""

    def now_ns(self) -> int:
        """The present time on this computer's clock."""
        return time.time_ns()

    def may_offer(self, channel: str) -> bool:
        """Whether the channel is selected, and the stream is so young that any station may still be on its way."""
        is_young = time.monotonic() < self._first_packet_at + _AWAITED_S and not self._closed.is_set()
        return is_young and self._selection.has(channel)

    def close(self) -> None:
        """Make `packets` stop, at the next packet or timeout."""
        self._closed.set()

    def packets(self, positions: Mapping[str, Position], held: Sequence[Channel] = ()) -> Iterator[Packet]:
        """Yield the packets that follow each station's position, until the selected time ends or the feed is closed.

        After a failure it warns and connects again, with a longer wait each time.
        """
        self._positions, self._heard = dict(positions), HeardSpans(c for c in held if self._selection.has(c.id))
        server, wait_s = self._server, _FIRST_WAIT_S
        while not self._closed.is_set():
            cause, got_nothing, took_stations = "the server ended the stream", True, server.takes_stations
            try:
                for packet in self._connection():
                    wait_s, got_nothing = _FIRST_WAIT_S, False
                    yield packet
                if self._selection.span.end_ns < self.now_ns():
                    return (yield from self._rest_of_window())
            except (SeedLinkError, OSError, ValueError, pymseed.PymseedError) as error:
                cause = f"{error}" + (f" ({error.__cause__})" if isinstance(error.__cause__, OSError) else "")
                if isinstance(error, SeedLinkTimeout) and got_nothing:
                    self._allow_silence(2 * self._stall_s)
            if got_nothing and not took_stations:  # The server may only have lacked the stations for a while.
                server.takes_stations = server.lists_stations = True
            if not self._closed.is_set():
                LOGGER.warning("%s:%d: %s. Connecting again in %.2g s.", server.host, server.port, cause, wait_s)
            self._closed.wait(wait_s)
            wait_s = min(2 * wait_s, _LONGEST_WAIT_S)

    def _connection(self) -> Iterator[Packet]:
        """Yield the packets of one connection, each after any that it should have followed."""
        span, window, began = self._selection.span, self._window(), time.monotonic()
        is_resumed, positions = bool(self._positions) and not window, {} if window else self._sane_positions()
        self._since_ns = span.start_ns if span.start_ns != ALL_TIME.start_ns else self._newest_ns()
        spoken, asks_silent, listed_at = set[str](), is_resumed, began
        try:
            for packet in self._server.stream(positions, window, self._stall_s):
                if not self._is_plausible(packet):
                    continue
                if packet.channel not in spoken and not self._heard.holds(packet):
                    yield from self._before(packet, asks=is_resumed)
                    spoken.add(packet.channel)
                yield self._noted(packet)
                if packet.start_ns > span.end_ns and all(self._is_past_end(name) for name in self._heard):
                    return
                if asks_silent and time.monotonic() > began + self._stall_s:
                    asks_silent = False
                    yield from self._of_the_silent(spoken)
                if self._server.is_version_3 and time.monotonic() > listed_at + _RELIST_S:
                    asked, listed_at = {*self._server.asked_for, *self._positions}, time.monotonic()
                    if new := sorted(set(self._server.stations(self._stall_s)) - asked):
                        raise SeedLinkError(f"it has new stations, {listed(new)}")
        except SeedLinkTimeout:
            if asks_silent:
                yield from self._of_the_silent(spoken)
            if spoken or not self._positions or span.end_ns + _MARGIN_NS > self.now_ns():
                raise

    def _window(self) -> Span | None:
        """The time window to ask for, if all stations must be asked for from --start.

        That is so if none has a position. It is also so early in the window if the server lists no stations, since
        those that have yet to send a packet are then unknown.
        """
        span = self._selection.span
        if span.start_ns == ALL_TIME.start_ns:
            return None
        is_early = all(at.time_ns < span.start_ns + _EARLY_NS for at in self._positions.values())
        if self._positions and is_early:
            self._server.stations(self._stall_s)
        is_wanted = not self._positions or (is_early and not self._server.lists_stations)
        return span.padded(_MARGIN_NS).within(ALL_TIME) if is_wanted else None

    def _sane_positions(self) -> dict[str, Position]:
        """The positions, with no time that a wrong clock may have put ahead."""
        found = {}
        for station, position in self._positions.items():
            resume_ns = max(map(self._heard.resume_ns, self._channels_of(station)), default=position.time_ns)
            found[station] = position._replace(time_ns=min(position.time_ns, resume_ns))
        return found

    def _before(self, packet: Packet, asks: bool) -> Iterator[Packet]:
        """Yield what a channel's first new packet on a connection should have followed, and warn of what is lost."""
        channel, gap = packet.channel, self._heard.gap_before(packet)
        start_ns = gap.start_ns if gap else None if channel in set(self._heard) else self._start_of(packet.station)
        if gap and asks:
            start_ns = min(gap.start_ns, self._heard.resume_ns(channel))
        if asks and start_ns is not None and start_ns < packet.start_ns - SECOND / packet.rate_hz:
            yield from self._new(self._of_channel(channel, Span(start_ns, packet.start_ns), self._stall_s), warns=False)
        for lost in self._heard.lacking(channel, gap) if gap else ():
            self._notices.warn(
                f"{channel} lacks {format_duration(lost.duration_ns)} from {brief_time(lost.start_ns)}, after a "
                "break in the connection. The server does not have those data. If an archive has, run detect on that."
            )

    def _of_the_silent(self, spoken: Collection[str]) -> Iterator[Packet]:
        """Yield what the server has of the channels and stations that have sent nothing new on this connection."""
        silent, stations = [name for name in self._heard if name not in spoken], self._server.stations(self._stall_s)
        heard = {_station_of(name) for name in (*self._heard, *spoken)}
        unknown = {
            name: ns for name in (*stations, *self._positions) if name not in heard and (ns := self._start_of(name))
        }
        codes = _codes_of_channels(silent) | {name: self._server.codes_of(name) for name in unknown}
        if codes:
            start_ns = min([*map(self._heard.resume_ns, silent), *unknown.values()])
            # With an end, ringserver would stop as soon as the channels that it has met so far have passed that.
            yield from self._new(self._fetched(codes, Span(start_ns, ALL_TIME.end_ns)))

    def _rest_of_window(self) -> Iterator[Packet]:
        """Yield what the end of a past window has cut off. It ends once the channels met so far have passed it."""
        window, server = self._selection.span.padded(_MARGIN_NS), self._server
        for station in set(server.stations(self._stall_s)) - {_station_of(name) for name in self._heard}:
            if start_ns := self._start_of(station):
                yield from self._new(self._fetched({station: server.codes_of(station)}, Span(start_ns, window.end_ns)))
        named = [".".join(codes) for codes in self._selection.codes if not any(map(has_wildcard, codes))]
        for name in dict.fromkeys([*self._heard, *named]):
            start_ns = self._heard.resume_ns(name) if name in set(self._heard) else self._start_of(_station_of(name))
            if start_ns and start_ns < window.end_ns:
                yield from self._new(self._of_channel(name, Span(start_ns, window.end_ns), self._quiet_s))
        if not server.lists_stations:
            self._notices.warn(
                f"{server.host} lists no stations, so one whose data came late may be missing. Name them in --channels."
            )

    @property
    def _quiet_s(self) -> float:
        return min(_QUIET_S, self._stall_s)

    def _fetched(self, codes: Mapping[str, Sequence[Codes]], window: Span) -> Iterator[Packet]:
        """Yield the packets of a request by time, up to the present."""
        now_ns = self.now_ns()
        for packet in self._server.fetch(codes, window, self._stall_s, self._quiet_s):
            yield packet
            if now_ns <= packet.end_ns < self.now_ns() + SECOND:
                return

    def _of_channel(self, channel: str, span: Span, quiet_s: float) -> Iterator[Packet]:
        """Yield a channel's packets until one reaches the end of a span, or only later ones have come for `quiet_s`.

        The request has no end, since ringserver would stop at the first packet that a wrong clock has dated past it.
        """
        codes, later_since = _codes_of_channels([channel]), math.inf
        for packet in self._server.fetch(codes, Span(span.start_ns, ALL_TIME.end_ns), self._stall_s, quiet_s):
            if packet.start_ns != span.end_ns and packet.start_ns < self._selection.span.end_ns + _MARGIN_NS:
                yield packet
            later_since = min(later_since, time.monotonic()) if packet.start_ns > span.end_ns else math.inf
            if packet.start_ns <= span.end_ns < packet.end_ns or time.monotonic() > later_since + quiet_s:
                return

    def _new(self, packets: Iterable[Packet], warns: bool = True) -> Iterator[Packet]:
        """Yield those that have not come before. With `warns`, each channel's first is checked for a loss before it."""
        checked = set[str]()
        for packet in packets:
            if self._is_plausible(packet) and not self._heard.holds(packet):
                if warns and packet.channel not in checked:
                    checked.add(packet.channel)
                    yield from self._before(packet, asks=False)
                yield self._noted(packet)

    def _noted(self, packet: Packet) -> Packet:
        self._heard.add(packet)
        self._first_packet_at = min(self._first_packet_at, time.monotonic())
        if packet.position:
            self._positions[packet.station] = packet.position
        self._allow_silence((packet.end_ns - packet.start_ns) / SECOND * 3)
        return packet

    def _allow_silence(self, silence_s: float) -> None:
        """Raise the stall timeout to this many seconds, within its limit, unless the user has set it."""
        self._stall_s = self._asked_stall_s or min(max(self._stall_s, silence_s), _LONGEST_STALL_S)

    def _is_plausible(self, packet: Packet) -> bool:
        """Whether a packet's date can be right. It warns of one that is not, or is ahead of this computer's clock."""
        is_plausible = packet.start_ns in Span(366 * DAY, self.now_ns() + 366 * DAY)
        if not is_plausible or packet.start_ns > self.now_ns() + _AHEAD_NS:
            fate = "Its clock, or this computer's, is wrong." if is_plausible else "Such packets are left out."
            text = f"{packet.channel} sent a packet dated {brief_time(packet.start_ns)}. {fate}"
            self._notices.warn(text, topic=("stray", packet.channel))
        return is_plausible

    def _is_past_end(self, channel: str) -> bool:
        return self._heard.resume_ns(channel) > self._selection.span.end_ns + _MARGIN_NS

    def _channels_of(self, station: str) -> list[str]:
        return [name for name in self._heard if _station_of(name) == station]

    def _newest_ns(self) -> int | None:
        """About when the stream broke off: the middle of the channels' ends, so that no one clock decides."""
        ends_ns = sorted(map(self._heard.resume_ns, self._heard)) or sorted(p.time_ns for p in self._positions.values())
        return ends_ns[len(ends_ns) // 2] if ends_ns else None

    def _start_of(self, station: str) -> int | None:
        """From when to ask for a channel of this station that has sent nothing so far."""
        if station in self._positions and not self._channels_of(station):
            return self._positions[station].time_ns
        return None if self._since_ns is None else self._since_ns - _MARGIN_NS


def _station_of(channel: str) -> str:
    return "_".join(channel.split(".")[:2])


def _codes_of_channels(channels: Sequence[str]) -> dict[str, list[Codes]]:
    codes: dict[str, list[Codes]] = {}
    for channel in channels:
        codes.setdefault(_station_of(channel), []).append(tuple(channel.split(".", 3)))
    return codes
