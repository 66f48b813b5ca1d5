"""What is due for one scan of a live run."""

import time
from dataclasses import dataclass, field

from faintwave.live.provisional import ProvisionalDetections, scan_provisionally, with_fixed_thresholds
from faintwave.scans.channel_scan import ChannelScan
from faintwave.scans.scan import Scan
from faintwave.times import SECOND, Span
from faintwave.waveforms.data_source import DataSource

_STRAGGLERS_NS = 10 * SECOND  # An epoch waits so long for packets that are out of order.
_CALM_S, _SILENT_S = 10.0, 300.0
_CALIBRATION_NS = 300 * SECOND
_LEAST_PAUSE_S, _LONGEST_PAUSE_S, _BUSY_SHARE = 0.25, 30.0, 0.5


@dataclass
class LiveScan:
    scan: Scan
    epoch_ns: int
    provisional_ns: int
    """Up to here the data have had a first look."""
    pending: dict[int, float] = field(default_factory=dict)
    """By their starts, the epochs that have packets which no final scan has seen, and when the last of those came."""
    is_stale: bool = True
    """Whether the record is to be brought up to date with the epochs that are not yet whole."""
    _settled_ns: int | None = None
    _held: Scan | None = None
    _calibrated_ns: int = 0
    _next_scan: float = 0.0
    _last_cost_s: float = 0.0

    def __post_init__(self) -> None:
        self.name, self.margin_ns, self._first_ns = self.scan.info.name, self.scan.margin_ns, self.provisional_ns

    def note(self, span: Span, now: float) -> None:
        """That packets have come. If they are late, what follows them is looked at again."""
        first, last = (span.start_ns - self.margin_ns) // self.epoch_ns, (span.end_ns + self.margin_ns) // self.epoch_ns
        for number in range(first, last + 1):
            self.pending[number * self.epoch_ns] = now
        if self.provisional_ns - self.epoch_ns < span.start_ns < self.provisional_ns - SECOND:
            self.provisional_ns = span.start_ns

    def whole_epochs(self, reached_ns: int, now: float) -> list[Span]:
        """One that has been scanned before waits until the late packets have stopped, as does one whose data ended."""
        found = []
        for start_ns, touched in self.pending.items():
            is_past = start_ns + self.epoch_ns + self.margin_ns + _STRAGGLERS_NS <= reached_ns
            is_new = self._settled_ns is None or start_ns > self._settled_ns
            if now - touched >= (_SILENT_S if not is_past else 0 if is_new else _CALM_S):
                found.append(Span(start_ns, start_ns + self.epoch_ns))
        return sorted(found)

    def open_epochs(self) -> list[Span]:
        return [Span(start_ns, start_ns + self.epoch_ns) for start_ns in sorted(self.pending)]

    def settle(self, epoch: Span, reached_ns: int) -> None:
        del self.pending[epoch.start_ns]
        if epoch.end_ns <= reached_ns:
            self._settled_ns = max(epoch.start_ns, self._settled_ns or epoch.start_ns)
            self.provisional_ns = max(self.provisional_ns, epoch.end_ns)

    def needs_calibration(self, reached_ns: int) -> bool:
        """Often at first, while there is little to know the noise by."""
        every_ns = min(_CALIBRATION_NS, self._known_ns // 2)
        return isinstance(self.scan, ChannelScan) and reached_ns - self._calibrated_ns > every_ns and bool(self._held)

    def calibrate(self, source: DataSource, reached_ns: int) -> None:
        past, self._calibrated_ns = Span(reached_ns - self.epoch_ns, reached_ns), reached_ns
        self._held = with_fixed_thresholds(self.scan, source, past) if isinstance(self.scan, ChannelScan) else self.scan

    def scan_provisionally(self, source: DataSource, reached_ns: int, among: int) -> ProvisionalDetections | None:
        """Unless it is too soon. So many followers together keep at most half a core busy with looks."""
        if reached_ns <= self.provisional_ns or time.monotonic() < self._next_scan:
            return None
        new, self.provisional_ns = Span(max(self.provisional_ns, reached_ns - self.epoch_ns), reached_ns), reached_ns
        if self._held is None or reached_ns - self._calibrated_ns > 3 * min(_CALIBRATION_NS, self._known_ns):
            self.calibrate(source, reached_ns)
        began = time.thread_time()
        found = scan_provisionally(self._held, source, new) if self._held else None
        cost_s = time.thread_time() - began
        pause_s = min(cost_s, self._last_cost_s) * among / _BUSY_SHARE  # One slow look may only have been compiling.
        self._next_scan, self._last_cost_s = (
            time.monotonic() + min(max(pause_s, _LEAST_PAUSE_S), _LONGEST_PAUSE_S),
            cost_s,
        )
        return found

    @property
    def _known_ns(self) -> int:
        """How much data there had been at the last survey."""
        return self._calibrated_ns - self._first_ns
