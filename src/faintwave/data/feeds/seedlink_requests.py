"""Asking a SeedLink server of version 3 or 4 for streams: from sequence numbers, or for a window of time."""

import logging
import math
import threading
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from fnmatch import fnmatchcase
from urllib.parse import urlsplit

from seedlink_client import Protocol, SeedLink, SeedLinkError, SeedLinkTimeout

from faintwave.base.errors import InputError
from faintwave.base.notices import LOGGER, Notices
from faintwave.base.times import ALL_TIME, SECOND, Span, format_time, to_datetime
from faintwave.data.feeds import seedlink_versions as versions
from faintwave.data.feeds.packets import Packet, Position
from faintwave.data.waveforms.selection import Codes, Selection, has_wildcard
from faintwave.version import __version__

_PORT = 18000
_INFO_S = 5.0  # The timeout for the server's list of stations.
_EARLIER_NS = 60 * SECOND  # Where a server of version 3 goes by time, it is asked to begin so long before a position.
_REFUSED_S = 300.0  # A connection that is made after so long asks for a refused station again.
_Streams = Mapping[str, Sequence[Codes]]
_MINISEED = ("2", "3")  # The payload formats of miniSEED 2 and 3.

logging.getLogger("seedlink_client").addHandler(logging.NullHandler())  # Its failures are reported by the feed.


class SeedLinkRequests:
    """Makes connections to one server for the selected streams, and remembers what that server cannot do."""

    def __init__(self, address: str, selection: Selection, closed: threading.Event, notices: Notices) -> None:
        self.host, self.port = _host_and_port(address)
        self.lists_stations, self.takes_stations = True, True
        self.is_version_3 = False
        self.asked_for: list[str] = []
        """The stations and patterns of the last stream."""
        self._selection, self._closed, self._notices = selection, closed, notices
        self._refused_at: dict[str, float] = {}

    @property
    def globs(self) -> list[str]:
        """The selected stations as NET_STA patterns, which may hold wildcards."""
        return list(dict.fromkeys(f"{codes[0]}_{codes[1]}" for codes in self._selection.codes))

    def stations(self, timeout_s: float) -> list[str]:
        """The stations that the selection names, and those of the server's list that its wildcards match."""
        named = [glob for glob in self.globs if not has_wildcard(glob)]
        if self.lists_stations and len(named) < len(self.globs):
            with self._client(min(_INFO_S, timeout_s)) as client, suppress(SeedLinkError, KeyError, ValueError):
                return list(dict.fromkeys([*named, *filter(self.codes_of, versions.listed(client))]))
            self.lists_stations = False
        return named

    def codes_of(self, station: str) -> list[Codes]:
        """The selection's channel patterns that apply to a station, which is given as NET_STA."""
        return [codes for codes in self._selection.codes if fnmatchcase(station.upper(), f"{codes[0]}_{codes[1]}")]

    def stream(self, positions: Mapping[str, Position], window: Span | None, timeout_s: float) -> Iterator[Packet]:
        """Yield all the selected streams: for a window of time, or else each from its position if it has one."""
        with self._client(timeout_s) as client:
            # A wildcard can have no position, and version 3 does not promise wildcards. So names come first.
            named = self.stations(timeout_s) if self.is_version_3 and self.takes_stations else []
            stations = self.asked_for = list(dict.fromkeys([*positions, *named, *self.globs]))
            codes = self._not_refused({name: self.codes_of(name) for name in stations})
            try:
                self._subscribe(client, codes, positions, window)
            except SeedLinkError as error:
                if not self.is_version_3 and versions.is_refusal(error):
                    client.close()
                    self._note_refused(codes, positions, window, timeout_s)
                raise
            LOGGER.info("Connected to %s:%d (%s).", self.host, self.port, client.server_id)
            yield from self._received(client)

    def fetch(self, codes: _Streams, window: Span, timeout_s: float, quiet_s: float) -> Iterator[Packet]:
        """Yield what the server has of these stations' channels in a window, until it ends that or falls quiet."""
        if not (codes := self._not_refused(codes)):
            return
        with self._client(timeout_s, quiet_s) as client:
            try:
                self._subscribe(client, codes, {}, window, is_all=False)
            except SeedLinkError as error:
                if versions.refuses_stations(error):
                    return
                raise
            with suppress(SeedLinkTimeout):  # Silence means no data only once the server has taken the request.
                yield from (replace(packet, position=None) for packet in self._received(client))

    def _not_refused(self, codes: _Streams) -> _Streams:
        """Without the stations that the server has refused lately. Others are asked for again."""
        since = time.monotonic() - _REFUSED_S
        return {name: own for name, own in codes.items() if self._refused_at.get(name, -math.inf) < since}

    def _note_refused(
        self, codes: _Streams, positions: Mapping[str, Position], window: Span | None, timeout_s: float
    ) -> None:
        """Find which stations a server of version 4 refuses, by halving: the client stops at one, and names none."""

        def refusals(names: list[str]) -> dict[str, str]:
            try:
                with self._client(timeout_s) as client:
                    self._subscribe(client, {name: codes[name] for name in names}, positions, window)
            except SeedLinkError as error:
                if not versions.is_refusal(error):
                    raise
                half = len(names) // 2
                return refusals(names[:half]) | refusals(names[half:]) if half else {names[0]: str(error)}
            return {}

        wanted = [name for name, own in codes.items() if own]
        if len(found := refusals(wanted)) < len(wanted):
            self._refused_at |= dict.fromkeys(found, time.monotonic())
            for name, cause in found.items():
                text = f"{self.host} refuses the station {name} ({cause}). The stream goes on without it."
                self._notices.warn(text, topic=("refused", name))

    @contextmanager
    def _client(self, timeout_s: float, idle_s: float | None = None) -> Iterator[SeedLink]:
        with SeedLink(
            self.host,
            self.port,
            timeout_s,
            idle_timeout=idle_s or timeout_s,
            clientname="faintwave",
            clientversion=__version__,
        ) as client:
            self.is_version_3 = client.protocol is Protocol.V3
            yield client

    def _subscribe(
        self,
        client: SeedLink,
        codes: _Streams,
        positions: Mapping[str, Position],
        window: Span | None,
        is_all: bool = True,
    ) -> None:
        if window:
            end = None if window.end_ns == ALL_TIME.end_ns else to_datetime(window.end_ns)
            client.set_timewindow(to_datetime(window.start_ns), end)
        if self.is_version_3 and not self.takes_stations:
            latest = max(positions.values(), key=lambda position: position.time_ns, default=None)
            client.set_all_stations(None, versions.sequence(latest, True))
        for station, own in codes.items() if self.takes_stations or not self.is_version_3 else ():
            if own:
                position = positions.get(station)
                timestamp = format_time(position.time_ns - _EARLIER_NS) if position else None
                selectors = versions.selectors(list(own), self.is_version_3)
                client.add_stream(
                    station, selectors, versions.sequence(position, self.is_version_3), timestamp=timestamp
                )
        try:
            client.negotiate()
        except SeedLinkError as error:
            if is_all and self.is_version_3 and versions.refuses_stations(error):
                self.takes_stations = False  # A digitiser's own server has one station, and may refuse STATION.
            raise

    def _received(self, client: SeedLink) -> Iterator[Packet]:
        for received in client.collect(reconnect=False):
            if self._closed.is_set():
                return
            if received.payload_format in _MINISEED and received.seqnum is not None:
                packet = None
                with suppress(SeedLinkError, UnicodeDecodeError):  # One bad record is only a gap.
                    record = received.record()  # type: ignore[no-untyped-call]
                    packet = Packet.of(record, received.payload, received.station_id, received.seqnum)
                if packet and self._selection.has(packet.channel):
                    yield packet


def _host_and_port(address: str) -> tuple[str, int]:
    with suppress(ValueError):
        parts = urlsplit(address)
        if parts.scheme == "seedlink" and parts.hostname and parts.path in ("", "/") and not parts.username:
            return parts.hostname, parts.port or _PORT
    raise InputError(f"Cannot read {address!r} as a server. Give seedlink://HOST:PORT, or files with --replay.")
