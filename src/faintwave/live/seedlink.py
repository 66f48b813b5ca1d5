"""Receiving packets from a SeedLink server of version 3 or 4, and reconnecting whenever the connection fails."""

import logging
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import suppress
from fnmatch import fnmatchcase
from urllib.parse import urlsplit

import pymseed
from seedlink_client import Protocol, SeedLink, SeedLinkError, SeedLinkTimeout

from faintwave.errors import InputError
from faintwave.live import seedlink_versions as versions
from faintwave.live.packets import Packet, Position
from faintwave.notices import LOGGER, Notices
from faintwave.times import ALL_TIME, DAY, SECOND, Span, brief_time, format_time, to_datetime
from faintwave.version import __version__
from faintwave.waveforms.channels import Channel
from faintwave.waveforms.selection import Codes, Selection, has_wildcard

_PORT = 18000
_STALL_S, _LONGEST_STALL_S = 15.0, 240.0  # The silence that counts as a lost connection: at first, and at most.
_FIRST_WAIT_S, _LONGEST_WAIT_S = 0.5, 30.0  # Before connecting again. The wait doubles with each failure.
_INFO_S = 5.0  # The timeout for the server's list of stations.
_MARGIN_NS = 180 * SECOND  # The extra data that are asked for on each side of a time window.
_EARLY_NS = 15 * SECOND  # A position within so long of the window's start is still early in it.
_MINISEED = ("2", "3")  # The payload formats of miniSEED 2 and 3.

logging.getLogger("seedlink_client").addHandler(logging.NullHandler())  # Its failures are reported here.


class SeedLinkFeed:
    """A feed of packets from a SeedLink server, which reconnects and resumes each station where it stopped.

    seedlink-client can reconnect, but gives all stations under a wildcard one position. So that is done here.
    """

    def __init__(self, address: str, selection: Selection, stall_s: float | None, notices: Notices) -> None:
        self.origin, self._port = _host_and_port(address)
        self.known: Mapping[str, Channel] = {}
        self._selection, self._notices, self._asked_stall_s = selection, notices, stall_s
        self._stall_s, self._closed = stall_s or _STALL_S, threading.Event()
        self._lists_stations, self._takes_stations = True, True
        self._newest_ns: dict[str, int] = {}
        self._without_backlog: set[str] = set()

    def now_ns(self) -> int:
        """The present time on this computer's clock."""
        return time.time_ns()

    def close(self) -> None:
        """Make `packets` stop, at the next packet or timeout."""
        self._closed.set()

    def packets(self, positions: Mapping[str, Position]) -> Iterator[Packet]:
        """Yield the packets that follow each station's position, until the selected time ends or the feed is closed.

        After a failure it warns and connects again, with a longer wait each time.
        """
        positions, wait_s, end_ns = dict(positions), _FIRST_WAIT_S, self._selection.span.end_ns
        while not self._closed.is_set():
            cause, got_nothing, took_stations = "the server ended the stream", True, self._takes_stations
            try:
                yield from self._backlogs(positions)
                for packet in self._stream(positions):
                    wait_s, got_nothing = _FIRST_WAIT_S, False
                    self._newest_ns[packet.channel] = packet.end_ns
                    yield packet
                    if packet.start_ns > end_ns and min(self._newest_ns.values()) > end_ns + _MARGIN_NS:
                        return
                if end_ns < self.now_ns():
                    return
            except (SeedLinkError, OSError, ValueError, pymseed.PymseedError) as error:
                cause = f"{error}" + (f" ({error.__cause__})" if isinstance(error.__cause__, OSError) else "")
                if isinstance(error, SeedLinkTimeout) and got_nothing:
                    if positions and end_ns + _MARGIN_NS < self.now_ns():
                        return
                    self._allow_silence(2 * self._stall_s)
            if got_nothing and not took_stations:  # The server may only have lacked the stations for a while.
                self._takes_stations = self._lists_stations = True
            if not self._closed.is_set():
                LOGGER.warning("%s:%d: %s. Connecting again in %.2g s.", self.origin, self._port, cause, wait_s)
            self._closed.wait(wait_s)
            wait_s = min(2 * wait_s, _LONGEST_WAIT_S)

    def _allow_silence(self, silence_s: float) -> None:
        """Raise the stall timeout to this many seconds, within its limit, unless the user has set it."""
        self._stall_s = self._asked_stall_s or min(max(self._stall_s, silence_s), _LONGEST_STALL_S)

    def _client(self, timeout_s: float) -> SeedLink:
        return SeedLink(
            self.origin,
            self._port,
            timeout_s,
            idle_timeout=timeout_s,
            clientname="faintwave",
            clientversion=__version__,
        )

    def _backlogs(self, positions: dict[str, Position]) -> Iterator[Packet]:
        """Yield the first packets of the time window for the stations that have no position yet.

        A connection either resumes or has a time window, never both. So these stations get a connection of their own.
        """
        if not positions or self._selection.span.start_ns == ALL_TIME.start_ns or not self._takes_stations:
            return
        lacking = {*(self._stations() or self._globs())} - {*positions, *self._without_backlog}
        lacking = {station for station in lacking if not has_wildcard(station)}
        while lacking and not self._closed.is_set():
            yield from self._backlog(lacking, positions)
            if lacking.isdisjoint(positions):
                self._without_backlog |= lacking
            lacking -= {*positions, *self._without_backlog}

    def _backlog(self, stations: set[str], positions: dict[str, Position]) -> Iterator[Packet]:
        """Yield these stations' packets from the start of the time window, until each has a position to resume from."""
        until_ns = min(self.now_ns(), self._selection.span.end_ns)
        with self._client(self._stall_s) as client:
            self._set_window(client, until_ns)
            for station in sorted(stations):
                client.add_stream(station, versions.selectors(self._codes_of(station), client.protocol is Protocol.V3))
            try:
                client.negotiate()
            except SeedLinkError as error:
                if versions.refuses_stations(error):
                    return
                raise
            with suppress(SeedLinkTimeout):  # Silence means no data only once the server has taken the request.
                for packet in self._received(client, positions):
                    yield packet
                    if stations <= positions.keys() or packet.start_ns > until_ns:
                        return

    def _stream(self, positions: dict[str, Position]) -> Iterator[Packet]:
        with self._client(self._stall_s) as client:
            self._subscribe(client, positions)
            yield from self._received(client, positions)

    def _received(self, client: SeedLink, positions: dict[str, Position]) -> Iterator[Packet]:
        """Yield the wanted packets of an open connection, and keep `positions` up to date."""
        LOGGER.info("Connected to %s:%d (%s).", self.origin, self._port, client.server_id)
        for received in client.collect(reconnect=False):
            if self._closed.is_set():
                return
            if received.payload_format in _MINISEED and received.seqnum is not None:
                with suppress(SeedLinkError, UnicodeDecodeError):  # One bad record is only a gap.
                    record = received.record()  # type: ignore[no-untyped-call]
                    packet = Packet.of(record, received.payload, received.station_id, received.seqnum)
                    if packet and self._is_wanted(packet):
                        positions[packet.station] = packet.position
                        self._allow_silence((packet.end_ns - packet.start_ns) / SECOND * 3)
                        yield packet

    def _is_wanted(self, packet: Packet) -> bool:
        """Whether the packet is of a selected channel and has a plausible date. It warns of a wrong date."""
        if packet.start_ns in Span(366 * DAY, self.now_ns() + 366 * DAY):
            return self._selection.has(packet.channel)
        self._notices.warn(
            f"{packet.channel} sent a packet dated {brief_time(packet.start_ns)}. Such packets are left out.",
            topic=("stray", packet.channel),
        )
        return False

    def _set_window(self, client: SeedLink, end_ns: int) -> None:
        end = to_datetime(end_ns + _MARGIN_NS) if end_ns != ALL_TIME.end_ns else None
        client.set_timewindow(to_datetime(self._selection.span.start_ns - _MARGIN_NS), end)

    def _subscribe(self, client: SeedLink, positions: Mapping[str, Position]) -> None:
        """Ask the server for the selected streams, each from its position if it has one.

        A station that has a position is asked for first, and by its own name, since a wildcard can have no position.
        """
        is_version_3, span = client.protocol is Protocol.V3, self._selection.span
        if span.start_ns != ALL_TIME.start_ns and self._may_lack_a_backlog(positions):
            positions = {}
            self._set_window(client, span.end_ns)
        if is_version_3 and not self._takes_stations:
            latest = max(positions.values(), key=lambda position: position.time_ns, default=None)
            client.set_all_stations(None, versions.sequence(latest, is_version_3))
        else:
            named = self._stations() if is_version_3 else []  # Version 3 does not promise wildcards.
            for station in dict.fromkeys([*positions, *(named or self._globs())]):
                position, own = positions.get(station), self._codes_of(station)
                if own:
                    timestamp = format_time(position.time_ns - 60 * SECOND) if position else None
                    client.add_stream(
                        station,
                        versions.selectors(own, is_version_3),
                        versions.sequence(position, is_version_3),
                        timestamp=timestamp,
                    )
        try:
            client.negotiate()
        except SeedLinkError as error:
            if is_version_3 and versions.refuses_stations(error):
                self._takes_stations = False  # A digitiser's own server has one station, and may refuse STATION.
            raise

    def _may_lack_a_backlog(self, positions: Mapping[str, Position]) -> bool:
        """Whether all stations must be asked for from the start of the time window.

        That is so if none has a position. It is also so early in the window if the server lists no stations, since
        those that have yet to send a packet are then unknown.
        """
        is_early = all(at.time_ns < self._selection.span.start_ns + _EARLY_NS for at in positions.values())
        return not positions or (is_early and not self._lists_stations)

    def _globs(self) -> list[str]:
        """The selected stations as NET_STA patterns, which may hold wildcards."""
        return [f"{codes[0]}_{codes[1]}" for codes in self._selection.codes]

    def _codes_of(self, station: str) -> list[Codes]:
        """The selection's channel patterns that apply to a station, which is given as NET_STA."""
        return [codes for codes in self._selection.codes if fnmatchcase(station.upper(), f"{codes[0]}_{codes[1]}")]

    def _stations(self) -> list[str]:
        """The server's stations that match the selection.

        The list is empty if the selection has no wildcard, or the server gives no list.
        """
        if self._lists_stations and any(map(has_wildcard, self._globs())):
            with self._client(min(_INFO_S, self._stall_s)) as client, suppress(SeedLinkError, KeyError, ValueError):
                return [station for station in versions.listed(client) if self._codes_of(station)]
            self._lists_stations = False
        return []


def _host_and_port(address: str) -> tuple[str, int]:
    with suppress(ValueError):
        parts = urlsplit(address)
        if parts.scheme == "seedlink" and parts.hostname and parts.path in ("", "/") and not parts.username:
            return parts.hostname, parts.port or _PORT
    raise InputError(f"Cannot read {address!r} as a server. Give seedlink://HOST:PORT, or files with --replay.")
