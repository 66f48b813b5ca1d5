"""The part of an array's event that lies in one epoch."""

from dataclasses import dataclass

from faintwave.data.waveforms.geometry import turn_deg
from faintwave.events.catalog.detection import Detection


@dataclass(frozen=True)
class EventPart:
    """The part of an array's event that lies in one epoch, with what is needed to join it to the next part."""

    detection: Detection
    scan_ns: int
    """Start of the epoch that found this part. Parts from one epoch are different events, and are never joined."""
    first_ns: int
    """The centre of its first beam window."""
    last_ns: int
    """The centre of its last beam window."""
    pause_ns: int
    """The longest time to the next window of the same event."""
    first_deg: float
    """The back azimuth at its start."""
    last_deg: float
    """The back azimuth at its end."""
    reach_deg: float
    """The largest change of back azimuth to the next part of the same event."""
    weight: float
    """Its weight in the event's mean direction: about the sum of F - 1 over its windows."""

    @classmethod
    def whole(cls, detection: Detection) -> "EventPart":
        """A short event, which is never joined with another."""
        time_ns, azimuth_deg = detection.time_ns, detection.back_azimuth_deg or 0.0
        return cls(detection, time_ns, time_ns, time_ns, 0, azimuth_deg, azimuth_deg, -1.0, 1.0)

    def turn_to(self, later: "EventPart") -> float | None:
        """The change of back azimuth to a later part, in degrees, or None if that is not the same event."""
        turn = min(
            abs(float(turn_deg(later.first_deg, self.last_deg))),
            abs(float(turn_deg(later.detection.back_azimuth_deg or 0, self.detection.back_azimuth_deg or 0))),
        )
        follows = self.detection.method == later.detection.method and 0 < later.first_ns - self.last_ns <= self.pause_ns
        return turn if follows and self.scan_ns != later.scan_ns and turn <= self.reach_deg and later.pause_ns else None
