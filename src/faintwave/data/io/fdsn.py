"""The data source for an FDSN web service."""

import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from http import HTTPStatus

from faintwave.base.errors import InputError, ServiceError
from faintwave.base.files import MemoryFile, UserFile
from faintwave.base.memo import Memo
from faintwave.base.notices import Notices
from faintwave.base.times import ALL_TIME, DAY, SECOND, Span, aligned_spans, format_time, spread_over
from faintwave.data.io.miniseed import index_bytes
from faintwave.data.io.settings import FdsnSettings
from faintwave.data.io.web import BrokenReplyError, RefusedError, Service
from faintwave.data.metadata.inventory_files import from_station_text
from faintwave.data.waveforms.channels import Extent, merge_extents
from faintwave.data.waveforms.data_source import DataSource, UnreadTrace, in_order
from faintwave.data.waveforms.selection import Codes, Selection, check_channel_count, has_wildcard

_CACHED_SAMPLES = 2 * 10**8  # About as many bytes.
_MOST_FETCHED_FIRST = 96  # Up to this many requests are all made at the start and cached, so the gaps are known.
_PROBES, _PROBE_NS = 24, 60 * SECOND
_SHORTEST_NS = 10 * SECOND
_FORBIDDEN = (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN)
_TOO_LARGE = HTTPStatus.REQUEST_ENTITY_TOO_LARGE


class FdsnSource(DataSource):
    """A data source that downloads waveforms from an FDSN dataselect service, and caches them in memory.

    Each channel is requested in tiles: spans of one length, counted from 1970, whatever chunks the run scans.
    """

    sees_changes = False

    def __init__(
        self, address: str, selection: Selection, settings: FdsnSettings, notices: Notices, reads_all: bool
    ) -> None:
        self._service, self._notices = Service.at(address, settings), notices
        self._tiles, self._tile_ns = Memo[list[UnreadTrace]](_CACHED_SAMPLES, _weight), settings.request_s * SECOND
        self._refusals: dict[str, str] = {}
        if selection.span.start_ns == ALL_TIME.start_ns:
            raise InputError(f"{address} is a service, so say from when on with --start, and what with --channels.")
        span = selection.span.within(Span(selection.span.start_ns, time.time_ns()))
        try:
            claimed = (self._listed(selection, span) or self._probed(selection, span)) if span.duration_ns else []
        except ServiceError as error:
            raise ServiceError(f"{error}. Check the address and the network, and try again.") from error
        self._queries = [_query(codes, span) for codes in selection.codes]
        self._channel_ids = {extent.channel for extent in claimed}
        check_channel_count(len(self._channel_ids))
        requests = len(self._channel_ids) * span.duration_ns / self._tile_ns
        self._extents = (
            merge_extents(self._fetched(claimed)) if reads_all or requests <= _MOST_FETCHED_FIRST else claimed
        )
        if not self._extents and self._refusals:
            raise InputError(
                f"{next(iter(self._refusals.values()))}. faintwave reads only open data, so choose other --channels."
            )
        if not self._extents:
            raise InputError(
                f"{self._service.base} has no data of '{','.join(selection.patterns)}' from {span} UTC. "
                "Check the address, --channels, --start and --end."
            )

    def extents(self) -> list[Extent]:
        """The spans in which each channel has data: as downloaded, or for a large request as the service claims."""
        return self._extents

    def unread_traces(self, channel: str, span: Span) -> list[UnreadTrace]:
        """The channel's traces that overlap the span, in order of time. Tiles that are not cached are downloaded."""
        tiles = aligned_spans([span], self._tile_ns) if channel in self._channel_ids else []
        return in_order(unread for tile in tiles for unread in self._tile(channel, tile) if unread.span.overlaps(span))

    def stamp(self, channel: str, span: Span) -> int:
        """A constant, since a service does not say when its data change."""
        return 1

    def inventories(self) -> list[UserFile]:
        """The whole responses, if there are seismometers with a sensitivity. That alone is too little for ML."""
        if not any(extent.gain and extent.gain.unit != "Pa" for extent in self._extents):
            return []
        try:
            replies = [self._service.ask("station", query | {"level": "response"}, bytes) for query in self._queries]
        except ServiceError as error:
            self._notices.warn(f"{error}. So responses are not known, and there is no ML. Give them with --inventory.")
            return []
        title = f"the station service of {self._service.base}"
        return [MemoryFile(title, "stations.xml", raw) for raw in replies if b"<Channel" in raw]

    def _tile(self, channel: str, tile: Span) -> list[UnreadTrace]:
        try:
            found = self._tiles.get((channel, tile), partial(self._request, tuple(channel.split(".")), tile))
        except RefusedError as error:
            if error.status not in _FORBIDDEN:
                raise
            self._refusals[channel] = f"{error}"
            self._notices.warn(
                f"{self._service.base} refuses data of {channel} (status {error.status}), as it does restricted ones. "
                "What it refuses is left out.",
                topic=("refused", channel),
            )
            return self._tiles.get((channel, tile), list)
        return [unread for unread in found if unread.channel == channel]

    def _request(self, codes: Codes, span: Span) -> list[UnreadTrace]:
        """Download a span. A request that the server finds too large is split in halves."""
        try:
            return self._service.ask("dataselect", _query(codes, span), partial(self._read, span))
        except RefusedError as error:
            if error.status != _TOO_LARGE or span.duration_ns < 2 * _SHORTEST_NS:
                raise
        middle_ns = (span.start_ns + span.end_ns) // 2 // SECOND * SECOND
        return self._request(codes, Span(span.start_ns, middle_ns)) + self._request(codes, Span(middle_ns, span.end_ns))

    def _read(self, span: Span, raw: bytes) -> list[UnreadTrace]:
        unread_traces, lost_bytes = index_bytes(raw, f"The reply for {span}", self._notices)
        if lost_bytes:
            raise BrokenReplyError("a reply that is cut off" if unread_traces else "a reply that is not miniSEED")
        return unread_traces

    def _listed(self, selection: Selection, span: Span) -> list[Extent]:
        """The selected channel epochs that the station service lists, if there is such a service."""
        found: list[Extent] = []
        for codes in selection.codes:
            try:
                found += self._stations(_query(codes, span) | {"level": "channel", "format": "text"})
            except RefusedError as error:
                if error.status == _TOO_LARGE:
                    raise InputError(f"{error}. Choose fewer channels with --channels.") from error
            except ServiceError:
                self._request(codes, Span(span.start_ns, span.start_ns + SECOND))  # Raises if dataselect is down too.
                self._notices.warn("The station service fails, so coordinates and sensitivities are not known.")
        chosen = (e for e in found if selection.has(e.channel) and e.span.overlaps(span))
        rated = (self._with_rate(replace(extent, span=extent.span.within(span))) for extent in chosen)
        return [extent for extent in rated if extent.rate_hz > 0]

    def _with_rate(self, extent: Extent) -> Extent:
        """The extent with its sampling rate, found from the data if the station service does not give it."""
        if not math.isnan(extent.rate_hz):
            return extent
        rates_hz = self._find_rates_hz(tuple(extent.channel.split(".")), extent.span)
        return replace(extent, rate_hz=rates_hz.get(extent.channel, 0))

    def _stations(self, query: dict[str, str]) -> list[Extent]:
        """Query the station service, for unrestricted channels only if it can tell them apart.

        Restricted data cannot be downloaded, but a server need not support the parameter that leaves them out.
        """

        def read(raw: bytes) -> list[Extent]:
            return from_station_text(raw.decode(errors="replace"))

        try:
            return self._service.ask("station", query | {"includerestricted": "false"}, read)
        except RefusedError as error:
            if error.status != HTTPStatus.BAD_REQUEST:
                raise
        return self._service.ask("station", query, read)

    def _probed(self, selection: Selection, span: Span) -> list[Extent]:
        """The selected channels, found by requesting data. Each is assumed to cover the whole span."""
        self._notices.explain(f"{self._service.base} lists no stations, so channels are found by asking for data.")
        rates_hz = {name: rate for codes in selection.codes for name, rate in self._find_rates_hz(codes, span).items()}
        return [Extent(channel, span, rate_hz) for channel, rate_hz in rates_hz.items() if selection.has(channel)]

    def _find_rates_hz(self, codes: Codes, span: Span) -> dict[str, float]:
        """The sampling rate of each matching channel, from a few short requests, or longer ones if those find none."""
        is_one = not any(map(has_wildcard, codes))
        short = [] if span.duration_ns <= DAY // 4 else spread_over(span, _PROBE_NS, _PROBES)
        tiles = spread_over(span, self._tile_ns, 10 * _PROBES)
        return self._rates_hz(codes, short, is_one) or self._rates_hz(codes, tiles, is_one or bool(short))

    def _rates_hz(self, codes: Codes, probes: Sequence[Span], stops_at_first: bool) -> dict[str, float]:
        found, failures = dict[str, float](), []
        for probe in probes:
            try:
                found |= {unread.channel: unread.rate_hz for unread in self._request(codes, probe)}
            except ServiceError as error:
                failures.append(error)
            if (found and stops_at_first) or len(failures) > 2:
                break
        if failures and not found:
            raise failures[0]
        return found

    def _fetched(self, claimed: Sequence[Extent]) -> Iterator[Extent]:
        """The extents that really hold data, found by downloading all the claimed ones.

        From the first failure on, the claimed extents are kept, and their data are requested again when scanned.
        """
        has_failed = False
        for extent in claimed:
            for tile in aligned_spans([extent.span], self._tile_ns):
                try:
                    unread_traces = [] if has_failed else self._tile(extent.channel, tile)
                except ServiceError:
                    unread_traces, has_failed = [], True
                yield from (replace(extent, span=unread.span, rate_hz=unread.rate_hz) for unread in unread_traces)
                if has_failed:
                    yield replace(extent, span=tile.within(extent.span))


def _weight(unread_traces: list[UnreadTrace]) -> float:
    return sum(unread.count for unread in unread_traces) + 10_000


def _query(codes: Codes, span: Span) -> dict[str, str]:
    network, station, location, channel = codes
    start, end = (format_time(time_ns).rstrip("Z") for time_ns in (span.start_ns, span.end_ns))
    names = {"network": network or "*", "station": station, "location": location or "--", "channel": channel}
    return names | {"starttime": start, "endtime": end}
