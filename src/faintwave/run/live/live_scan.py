"""The schedule of one scan in a live run: when it is scanned provisionally, and which epochs are complete."""

import time
from dataclasses import dataclass, field

from faintwave.base.times import SECOND, Span
from faintwave.data.waveforms.data_source import DataSource
from faintwave.methods.families import detector_file
from faintwave.run.live.provisional import ProvisionalDetections, scan_provisionally, with_fixed_thresholds
from faintwave.run.live.stream_progress import LEAP_NS
from faintwave.run.scans.channel_scan import ChannelScan
from faintwave.run.scans.living_scans import Bank, LivingScan
from faintwave.run.scans.scan import Scan

_STRAGGLERS_NS = 10 * SECOND  # An epoch waits so long for packets that are out of order.
# Wall-clock seconds without packets before an epoch is scanned: again after late packets, or while it is incomplete.
_CALM_S, _SILENT_S = 10.0, 300.0
_CALIBRATION_NS = 300 * SECOND  # How often the provisional thresholds are set again, once there are enough data.
# The limits of the pause between provisional scans, and the share of a core that all of them may use.
_LEAST_PAUSE_S, _LONGEST_PAUSE_S, _BUSY_SHARE = 0.25, 30.0, 0.5


@dataclass
class LiveScan:
    """One scan in a live run, with how far its provisional and its final scanning have got.

    Its methods take `reached_ns`, the time up to which the scan's channels have data, and `now`, the monotonic clock in
    seconds.
    """

    scan: Scan
    epoch_ns: int
    provisional_ns: int
    """The time up to which the data have been scanned provisionally."""
    pending: dict[int, float] = field(default_factory=dict)
    """For each epoch with packets that no final scan has seen: its start, and the clock when the last of them came."""
    to_redo: set[int] = field(default_factory=set)
    """The starts of past epochs whose families have changed since their final scan."""
    is_stale: bool = True
    """Whether the incomplete epochs are due to be scanned, to bring the run database up to date."""
    _settled_ns: int | None = None
    """The start of the latest complete epoch that has had its final scan."""
    _provisional_scan: Scan | None = None
    """The scan that gives provisional detections. A channel's has its noise model and thresholds held fixed."""
    _calibrated_ns: int = 0
    _next_scan_at: float = 0.0
    _last_cost_s: float = 0.0

    def __post_init__(self) -> None:
        self.name, self.margin_ns, self._first_ns = self.scan.info.name, self.scan.margin_ns, self.provisional_ns
        self.current = self.scan
        """The scan with the families of its newest epoch."""
        self._bank_key: object = None

    def take_families(self, bank: Bank) -> None:
        """Make provisional detections with these families from now on."""
        key = [detector_file.fingerprint(families) for families in bank.values()]
        if key != self._bank_key and isinstance(self.scan, LivingScan):
            self.current, self._bank_key, self._provisional_scan = self.scan.with_families(bank), key, None

    def note(self, span: Span, now: float) -> None:
        """Mark the epochs that need this span of new data as pending.

        If the data are late, by less than an epoch, what follows them is scanned provisionally again.
        """
        first, last = (span.start_ns - self.margin_ns) // self.epoch_ns, (span.end_ns + self.margin_ns) // self.epoch_ns
        for number in range(first, last + 1):
            self.pending[number * self.epoch_ns] = now
        if self.provisional_ns - self.epoch_ns < span.start_ns < self.provisional_ns - SECOND:
            self.provisional_ns = span.start_ns

    def whole_epochs(self, reached_ns: int, now: float) -> list[Span]:
        """The pending epochs that are ready for their final scan, in order of time.

        A complete epoch is ready at once, unless it has been scanned before: then it waits until the late packets have
        stopped. One whose data ended early waits for a longer silence.
        """
        found = []
        for start_ns, last_packet_at in self.pending.items():
            is_past = start_ns + self.epoch_ns + self.margin_ns + _STRAGGLERS_NS <= reached_ns
            is_new = self._settled_ns is None or start_ns > self._settled_ns
            if now - last_packet_at >= (_SILENT_S if not is_past else 0 if is_new else _CALM_S):
                found.append(Span(start_ns, start_ns + self.epoch_ns))
        return sorted(found)

    def open_epochs(self) -> list[Span]:
        """All epochs that have packets which no final scan has seen, complete or not, in order of time."""
        return [Span(start_ns, start_ns + self.epoch_ns) for start_ns in sorted(self.pending)]

    def settle(self, epoch: Span, reached_ns: int) -> None:
        """Note that the epoch has been scanned with all the packets that have come, so that it is not pending."""
        del self.pending[epoch.start_ns]
        if epoch.end_ns <= reached_ns:
            self._settled_ns = max(epoch.start_ns, self._settled_ns or epoch.start_ns)
            self.provisional_ns = max(self.provisional_ns, epoch.end_ns)

    def needs_calibration(self, reached_ns: int) -> bool:
        """Whether the thresholds for provisional scans are due to be set again.

        That is often at first, while there are few data to estimate the noise from.
        """
        every_ns = min(_CALIBRATION_NS, self._history_ns // 2)
        return (
            isinstance(self.scan, ChannelScan)
            and reached_ns - self._calibrated_ns > every_ns
            and bool(self._provisional_scan)
        )

    def calibrate(self, source: DataSource, reached_ns: int) -> None:
        """Fix the noise model and thresholds for provisional scans, from one epoch's length of the newest data."""
        past, self._calibrated_ns = Span(reached_ns - self.epoch_ns, reached_ns), reached_ns
        self._provisional_scan = (
            with_fixed_thresholds(self.current, source, past) if isinstance(self.current, ChannelScan) else self.scan
        )

    def scan_provisionally(self, source: DataSource, reached_ns: int, among: int) -> ProvisionalDetections | None:
        """Provisional detections in the newest data, or None if it is too soon or there are no new, usable data.

        `among` is the number of live scans. Each pauses so that together their provisional scans keep at most half a
        core busy.
        """
        if (
            self.provisional_ns - reached_ns > LEAP_NS
        ):  # A clock has come back. Its first packets since were passed over.
            self.provisional_ns, self._settled_ns, self._provisional_scan = reached_ns - LEAP_NS // 2, None, None
            self._first_ns = min(self._first_ns, self.provisional_ns)
        if reached_ns <= self.provisional_ns or time.monotonic() < self._next_scan_at:
            return None
        new, self.provisional_ns = Span(max(self.provisional_ns, reached_ns - self.epoch_ns), reached_ns), reached_ns
        if self._provisional_scan is None or reached_ns - self._calibrated_ns > 3 * min(
            _CALIBRATION_NS, self._history_ns
        ):
            self.calibrate(source, reached_ns)
        began = time.thread_time()
        found = scan_provisionally(self._provisional_scan, source, new) if self._provisional_scan else None
        cost_s = time.thread_time() - began
        # The lesser of the last two costs counts, since one slow scan may only have been compiling.
        pause_s = min(cost_s, self._last_cost_s) * among / _BUSY_SHARE
        self._next_scan_at, self._last_cost_s = (
            time.monotonic() + min(max(pause_s, _LEAST_PAUSE_S), _LONGEST_PAUSE_S),
            cost_s,
        )
        return found

    @property
    def _history_ns(self) -> int:
        """How much data the scan had had at the last calibration."""
        return self._calibrated_ns - self._first_ns
