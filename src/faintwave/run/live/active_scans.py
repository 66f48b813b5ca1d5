"""The scans of a live run, which change as channels appear."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, field

from faintwave.base.errors import InputError
from faintwave.base.notices import LOGGER, Notices
from faintwave.base.times import SECOND, Span
from faintwave.data.feeds.packet_buffer import PacketBuffer
from faintwave.data.feeds.packets import Packet
from faintwave.data.waveforms.channels import Channel, split_ids
from faintwave.data.waveforms.selection import check_channel_count
from faintwave.run.jobs.detect_job import DetectJob
from faintwave.run.live.live_scan import LiveScan
from faintwave.run.live.stream_progress import StreamProgress
from faintwave.run.planning.array_finding import close_groups
from faintwave.run.scans.channel_scan import ChannelScan
from faintwave.run.scans.scan import Scan
from faintwave.run.store.run_store import RunStore

# How much data a channel needs before it is planned: to estimate its noise, to see whether it has neighbours, and to
# calibrate an array.
_LEAST_NS, _FOR_NEIGHBOURS_NS, _FOR_AN_ARRAY_NS = 20 * SECOND, 60 * SECOND, 300 * SECOND
# Wall-clock seconds: without a new channel before planning, and of failed planning before that is an error.
_CALM_S, _PATIENCE_S = 1.0, 60.0
_RETRY_S = 2.0  # While nothing can be scanned, planning is tried this often, with or without new data.


@dataclass
class ActiveScans:
    """The scans that a live run has under way. It plans them again when a channel has gathered enough data."""

    job: DetectJob
    buffer: PacketBuffer
    progress: StreamProgress
    store: RunStore | None
    live_scans: list[LiveScan] = field(default_factory=list)
    _planned: set[str] = field(default_factory=set)
    _by_channel: dict[str, list[LiveScan]] = field(default_factory=dict)
    _needs_ns: dict[str, int] = field(default_factory=dict)
    _planning_error: tuple[InputError, float] | None = None
    """The last error from planning, and the monotonic time in seconds at which planning began to fail."""
    _retry_at: float = math.inf

    def take(self, packets: Sequence[Packet], origin: str) -> None:
        """Buffer packets, and tell the stream progress, and each scan that uses their channels, of the new ones.

        Packets from before those that are kept have mostly been scanned. Where they have not, they are taken too.
        """
        for packet in (each for each in packets if each.end_ns <= self.buffer.horizon_ns(each.channel)):
            middle_ns, scans = (packet.start_ns + packet.end_ns) // 2, self._by_channel.get(packet.channel, ())
            if self.store and not any(self.store.has_scanned(scan.name, middle_ns, scan.epoch_ns) for scan in scans):
                reach_ns = max((scan.epoch_ns + scan.margin_ns for scan in scans), default=0)
                self.buffer.lower_horizon(packet.channel, packet.start_ns - reach_ns)
        now = time.monotonic()
        for packet in self.buffer.add(packets, origin):
            self.progress.note(packet)
            for live_scan in self._by_channel.get(packet.channel, ()):
                live_scan.note(Span(packet.start_ns, packet.end_ns), now)

    def admit(self, is_last: bool) -> None:
        """Plan the scans again if new channels have enough data. With `is_last`, take them however little they have.

        If planning fails, it warns and waits for more data, since the first channels may only be a station's state of
        health. The error is raised with `is_last`, or after a minute if every selected channel has come.
        """
        waiting = [name for name in self.progress if name not in self._planned]
        is_ready = any(self.progress.age_ns(name) >= self._needs_ns.get(name, _LEAST_NS) for name in waiting)
        is_ready |= not self._planned and time.monotonic() > self._retry_at
        if (is_last and waiting) or (is_ready and time.monotonic() - self.progress.changed_at >= _CALM_S):
            check_channel_count(len(self.progress))
            try:
                self.plan(is_last)
                self._planning_error = None
            except InputError as error:
                self._needs_ns |= {name: 2 * self.progress.age_ns(name) + _LEAST_NS for name in waiting}
                self._retry_at = time.monotonic() + _RETRY_S
                if self._planning_error is None:
                    LOGGER.warning("%s Waiting for more data.", error)
                self._planning_error = error, self._planning_error[1] if self._planning_error else time.monotonic()
        if self._planning_error and not self._planned:
            refusal, since = self._planning_error
            if is_last or (time.monotonic() - since > _PATIENCE_S and self._has_all_channels()):
                raise refusal

    def _has_all_channels(self) -> bool:
        return set(self.job.planner.settings.selection.patterns) <= set(self.progress)

    def plan(self, takes_all: bool = False) -> None:
        """Plan scans for the channels that have enough data, or with `takes_all` for all.

        A scan whose channels and families are unchanged keeps its state.
        """
        settings, notices = self.job.planner.settings, self.job.planner.notices
        channels = self.job.planner.described([c for c in self.buffer.channels() if settings.selection.has(c.id)])
        self._needs_ns |= dict.fromkeys(self.progress, 2**63) | self._needed_ns(channels)
        ready = [c for c in channels if takes_all or c.id in self._planned or self._has_enough(c.id)]
        if not ready:
            return
        self.store, scans = self.job.plan(ready, self.store)
        self.store.commit([], notices.all())
        self._planned |= {channel.id for channel in ready}
        earlier = {_scan_identity(live_scan.scan): live_scan for live_scan in self.live_scans}
        self.live_scans, self._by_channel = (
            [earlier.get(_scan_identity(scan)) or self._live_scan(scan) for scan in scans],
            {},
        )
        for live_scan in self.live_scans:
            for channel in live_scan.scan.channels:
                self._by_channel.setdefault(channel.id, []).append(live_scan)
        self.hand_out_families()

    def hand_out_families(self) -> None:
        """Give each scan the living families of its newest epoch, for its provisional detections."""
        for live_scan in self.live_scans if self.job.life else ():
            newest_ns = max(self.progress.newest_ns(channel.id) for channel in live_scan.scan.channels)
            if self.job.life and (bank := self.job.life.bank(live_scan.scan, newest_ns)):
                live_scan.take_families(bank)

    def scan(self, scan: Scan, epochs: Sequence[Span], lists: bool = True) -> None:
        """Scan the epochs into the run database. One whose oldest packets have been dropped is left as it was."""
        assert self.store is not None
        first_ns = max(self.buffer.horizon_ns(channel.id) for channel in scan.channels) + scan.margin_ns
        wanted = self.job.planner.settings.span
        intact = [epoch for epoch in epochs if epoch.start_ns >= first_ns and epoch.overlaps(wanted)]
        self.job.scan([scan], iter([intact]), self.store, lists)
        while self.job.failures:
            LOGGER.warning("Could not scan %s.", self.job.failures.pop())

    def prune(self) -> None:
        """Drop all but the last `watch.keep_h` hours of each channel's packets, and those that a scan still needs."""
        keep_ns = round(self.job.planner.settings.watch.keep_h * 3600 * SECOND)
        for name in self._planned:
            kept_ns = self.buffer.start_of_last(name, keep_ns, self.progress.newest_ns(name))
            needed = (ns - s.margin_ns for s in self._by_channel.get(name, ()) for ns in (*s.pending, *s.to_redo))
            self.buffer.drop_before(name, min([kept_ns, *needed]))

    def _has_enough(self, name: str) -> bool:
        return self.progress.age_ns(name) >= self._needs_ns[name]

    def _needed_ns(self, channels: Sequence[Channel]) -> dict[str, int]:
        """How much data each channel must have before it is planned.

        A run's array keeps its elements, and a channel that began alone stays so. So a channel that may belong to an
        array waits longer.
        """
        settings, needs = self.job.planner.settings, dict.fromkeys((channel.id for channel in channels), _LEAST_NS)
        strategy = self.job.planner.strategy
        if not strategy.beamforms or self.job.given:
            return needs
        known = {name for info in (self.store.scans() if self.store else ()) for name in split_ids(info.name)}
        needs |= {c.id: _FOR_NEIGHBOURS_NS for c in channels if c.coordinates and c.id not in known}
        groups = (
            close_groups(channels, settings.preset, Notices(logs=False), settings.source_places)
            if not strategy.requires_arrays
            else [list(channels)]
        )
        for group in ([channel.id for channel in group if channel.id not in known] for group in groups):
            oldest_ns = max(map(self.progress.age_ns, group), default=0)
            needs |= dict.fromkeys(group, 0 if oldest_ns >= _FOR_AN_ARRAY_NS else _FOR_AN_ARRAY_NS)
        return needs

    def _live_scan(self, scan: Scan) -> LiveScan:
        """A new live scan, with all buffered data pending. Epochs that the run has scanned are skipped quickly."""
        live_scan = LiveScan(scan, self.job.planner.settings.epoch_ns, min(c.span.start_ns for c in scan.channels))
        for part in (part for channel in scan.channels for part in channel.coverage):
            live_scan.note(part, time.monotonic())
        return live_scan


def _scan_identity(scan: Scan) -> tuple[object, ...]:
    """A scan's name, channels and family names, which tell whether planning again has changed it."""
    members = getattr(scan, "scans", [scan])
    families = [d.family for member in members if isinstance(member, ChannelScan) for d in member.detectors]
    return scan.info.name, *(channel.id for channel in scan.channels), *families
