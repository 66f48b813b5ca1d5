"""The part of an array's event that lies in one epoch."""

from dataclasses import dataclass

from faintwave.catalog.detection import Detection
from faintwave.waveforms.geometry import turn_deg


@dataclass(frozen=True)
class EventPart:
    detection: Detection
    scan_ns: int
    """Where the scan that found it began. That scan has told its own events apart."""
    first_ns: int
    last_ns: int
    """The centres of its first and last window."""
    pause_ns: int
    """The longest time to the next window of the same event."""
    first_deg: float
    last_deg: float
    reach_deg: float
    weight: float

    def turn_to(self, later: "EventPart") -> float | None:
        """How far the azimuth turns on the way to another part, or None if that is not the same event."""
        turn = min(
            abs(float(turn_deg(later.first_deg, self.last_deg))),
            abs(float(turn_deg(later.detection.back_azimuth_deg or 0, self.detection.back_azimuth_deg or 0))),
        )
        follows = self.detection.method == later.detection.method and 0 < later.first_ns - self.last_ns <= self.pause_ns
        return turn if follows and self.scan_ns != later.scan_ns and turn <= self.reach_deg else None
