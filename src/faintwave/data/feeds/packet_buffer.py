"""The last hours of packets, and how far each station's stream has got, in `live.sqlite`.

Packets and positions are committed together, so a restart asks for just what is not here. To the scans the buffer is a
data source like any other, in which packets are in order and there once, however they came.
"""

import sqlite3
import threading
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import groupby
from pathlib import Path
from typing import Any

from faintwave.base import sqlite
from faintwave.base.notices import Notices
from faintwave.base.times import ALL_TIME, SECOND, Span
from faintwave.data.feeds.packets import Packet, Position
from faintwave.data.io.miniseed import index_bytes
from faintwave.data.waveforms.channels import Channel, Extent, describe, merge_extents
from faintwave.data.waveforms.data_source import DataSource, UnreadTrace

FILE_NAME = "live.sqlite"
_APPLICATION_ID = int.from_bytes(b"fwlv")
_STEPS = (
    """
CREATE TABLE packets (
    channel TEXT NOT NULL, start_ns INTEGER NOT NULL, end_ns INTEGER NOT NULL, rate_hz REAL NOT NULL,
    record BLOB NOT NULL, PRIMARY KEY (channel, start_ns)
) WITHOUT ROWID;
CREATE TABLE positions (
    origin TEXT NOT NULL, station TEXT NOT NULL, sequence TEXT NOT NULL, time_ns INTEGER NOT NULL,
    PRIMARY KEY (origin, station)
);
CREATE TABLE horizons (channel TEXT PRIMARY KEY, time_ns INTEGER NOT NULL);
""",
)
_TOUCHING = """FROM packets WHERE channel = ?1 AND start_ns < ?3 AND end_ns > ?2
    AND start_ns >= coalesce((SELECT max(start_ns) FROM packets WHERE channel = ?1 AND start_ns <= ?2), ?2)"""


class PacketBuffer(DataSource):
    """A data source that holds a live run's recent packets on disk, with each station's position in its stream."""

    def __init__(self, folder: Path, known: Mapping[str, Channel], notices: Notices) -> None:
        self._path, self._known, self._notices, self._lock = folder / FILE_NAME, known, notices, threading.Lock()
        with sqlite.translating_errors(self._path):
            self._database = sqlite3.connect(self._path, check_same_thread=False)
            version = sqlite.checked_version(self._database, self._path, _APPLICATION_ID, len(_STEPS))
            sqlite.upgrade(self._database, _APPLICATION_ID, version, _STEPS)
        self._horizons_ns: dict[str, int] = dict(self._rows("SELECT * FROM horizons"))

    def close(self) -> None:
        """Close the connection to `live.sqlite`."""
        self._database.close()

    def add(self, packets: Sequence[Packet], origin: str) -> list[Packet]:
        """Store packets from the feed `origin` and their stations' positions in one transaction. Returns the new ones.

        Of two packets with the same channel and start, the longer is kept. Those that end by the channel's horizon are
        left out.
        """
        positions = {packet.station: packet.position for packet in packets if packet.position}
        query = """INSERT INTO packets VALUES (?1, ?2, ?3, ?4, ?5) ON CONFLICT (channel, start_ns)
            DO UPDATE SET end_ns = ?3, rate_hz = ?4, record = ?5 WHERE ?3 > end_ns"""
        with self._lock, sqlite.translating_errors(self._path), self._database as database:
            rows = [(origin, station, str(at.sequence), at.time_ns) for station, at in positions.items()]
            sqlite.insert(database, "positions", rows)
            in_time = (packet for packet in packets if packet.end_ns > self.horizon_ns(packet.channel))
            return [
                p
                for p in in_time
                if database.execute(query, (p.channel, p.start_ns, p.end_ns, p.rate_hz, p.raw)).rowcount
            ]

    def positions(self, origin: str) -> dict[str, Position]:
        """Where to resume each station's stream from the feed `origin`."""
        rows = self._rows("SELECT station, sequence, time_ns FROM positions WHERE origin = ?", origin)
        return {station: Position(int(sequence), time_ns) for station, sequence, time_ns in rows}

    def horizon_ns(self, channel: str) -> int:
        """The time before which the channel's packets have been dropped."""
        return self._horizons_ns.get(channel, ALL_TIME.start_ns)

    def lower_horizon(self, channel: str, time_ns: int) -> None:
        """Take a channel's packets again from this time on."""
        with self._lock, sqlite.translating_errors(self._path), self._database as database:
            sqlite.insert(database, "horizons", [(channel, time_ns)])
            self._horizons_ns[channel] = time_ns

    def start_of_last(self, channel: str, duration_ns: int, end_ns: int) -> int:
        """The time from which a channel has so much data, up to a time. Gaps do not count, so no leap expires any."""
        query = """SELECT max(start_ns) FROM (
            SELECT start_ns, sum(end_ns - start_ns) OVER (ORDER BY start_ns DESC) AS held FROM packets
            WHERE channel = ? AND start_ns < ?) WHERE held >= ?"""
        return self._rows(query, channel, end_ns, duration_ns)[0][0] or ALL_TIME.start_ns

    def drop_before(self, channel: str, time_ns: int) -> None:
        """Delete the channel's packets that end by this time. If there were any, it becomes the channel's horizon."""
        if time_ns > self.horizon_ns(channel):
            with self._lock, sqlite.translating_errors(self._path), self._database as database:
                query = "DELETE FROM packets WHERE channel = ?1 AND start_ns < ?2 AND end_ns <= ?2"
                if database.execute(query, (channel, time_ns)).rowcount:
                    sqlite.insert(database, "horizons", [(channel, time_ns)])
                    self._horizons_ns[channel] = time_ns

    def extents(self) -> list[Extent]:
        """The time spans for which each channel has packets."""
        return [e for (name,) in self._rows("SELECT DISTINCT channel FROM packets") for e in self._extents(name)]

    def channels(self) -> list[Channel]:
        """The channels that have packets. They are not cached, since packets keep coming."""
        return self._described(self.extents())

    def channel(self, name: str) -> Channel:
        """The channel with this id, as its buffered packets describe it. It must have some."""
        return self._described(self._extents(name))[0]

    def unread_traces(self, channel: str, span: Span) -> list[UnreadTrace]:
        """The traces in the channel's packets that overlap the span, with their samples not yet decoded."""
        rows = self._rows(f"SELECT record {_TOUCHING} ORDER BY start_ns", channel, span.start_ns, span.end_ns)
        unread_traces, _ = index_bytes(b"".join(raw for (raw,) in rows), f"The stream of {channel}", self._notices)
        return [replace(unread, channel=channel) for unread in unread_traces]

    def stamp(self, channel: str, span: Span) -> int:
        """A number that changes when packets are added in the span: their total duration in nanoseconds."""
        query = f"SELECT coalesce(sum(end_ns - start_ns), 0) {_TOUCHING}"
        return int(self._rows(query, channel, span.start_ns, span.end_ns)[0][0])

    def _extents(self, channel: str) -> list[Extent]:
        rows = self._rows("SELECT rate_hz, start_ns, end_ns FROM packets WHERE channel = ? ORDER BY 2", channel)
        found: list[Extent] = []
        for rate_hz, group in groupby(rows, lambda row: row[0]):
            _, starts, ends = zip(*group, strict=True)
            breaks = [i for i in range(1, len(starts)) if starts[i] - ends[i - 1] > SECOND / 2 / rate_hz]
            pairs = zip([0, *breaks], [*breaks, len(starts)], strict=True)
            found += [Extent(channel, Span(starts[first], ends[stop - 1]), rate_hz) for first, stop in pairs]
        return merge_extents(found)

    def _described(self, extents: Iterable[Extent]) -> list[Channel]:
        """The channels of these extents, with any coordinates and gains that the feed knows."""
        return [
            replace(known, rates_hz=channel.rates_hz, coverage=channel.coverage)
            for channel in describe(extents)
            if (known := self._known.get(channel.id, channel))
        ]

    def _rows(self, query: str, *values: object) -> list[Any]:
        with self._lock, sqlite.translating_errors(self._path):
            return self._database.execute(query, values).fetchall()
