"""An event while it is being put together from onsets and detections."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from faintwave.events.association import tuning
from faintwave.events.catalog.detection import Detection
from faintwave.events.catalog.event import COINCIDENCE, Pick
from faintwave.events.catalog.network import ScanDetection


@dataclass(frozen=True)
class Arrival:
    """An event at one witness. Times are on the network stage's clock."""

    time_s: float
    claim_end_s: float
    """Until here, a further onset is the event's S wave or its growth, and no new event."""
    end_s: float
    weight: float = 0.0
    """How much it adds to the evidence. It is 0 where the event is only expected."""
    pick: Pick | None = None
    frequency_hz: float | None = None
    is_clear: bool = False
    """Whether it is timed surely enough to be the event's first arrival."""


@dataclass(eq=False)
class EventCandidate:
    """An event's evidence, its arrival at each witness by number, and the detections that are part of it."""

    evidence: str
    per_day: float
    """How often the whole catalog has a false event as sure as this."""
    method: str
    statistic: float
    threshold: float
    arrivals: dict[int, Arrival]
    rise: float = 0.0
    is_emergent: bool = False
    source: str | None = None
    detections: list[ScanDetection] = field(default_factory=list)

    @property
    def seen(self) -> dict[int, Arrival]:
        """The arrivals that were observed."""
        return {i: arrival for i, arrival in self.arrivals.items() if arrival.weight}

    @property
    def time_s(self) -> float:
        """The first arrival."""
        seen = self.seen.values()
        return min(arrival.time_s for arrival in [a for a in seen if a.is_clear] or seen)

    @property
    def end_s(self) -> float:
        """The end at the middle station, since noise may prolong it at any one."""
        ends_s = sorted(arrival.end_s for arrival in self.seen.values())
        return ends_s[len(ends_s) // 2]

    @property
    def matches(self) -> list[Detection]:
        """The detections by families, surest first."""
        return sorted((row for _, row in self.detections if row.family), key=lambda row: row.false_alarms_per_day or 0)

    def explains(self, later: "EventCandidate") -> bool:
        """Whether a later candidate is only this one's S wave, its growth or a swell in its coda."""
        shared = {i: arrival for i, arrival in later.seen.items() if i in self.arrivals}
        is_close, kinds = later.time_s - self.time_s < tuning.LEAST_APART_S, (self.evidence, later.evidence)
        is_minor = later.evidence != COINCIDENCE and len(later.seen) <= tuning.MINOR_SHARE * len(self.seen)
        if shared and ((is_close and COINCIDENCE in kinds) or (is_minor and later.time_s < self.end_s)):
            return True
        if not shared or any(self.has_rival(scan, row) for scan, row in later.detections):
            return False
        if is_close:
            return True
        is_long = self.end_s - self.time_s >= tuning.LONG_EVENT_S
        is_swell = later.is_emergent or (is_long and later.rise < tuning.SWELL_RISE and not later.matches)
        if (is_swell and later.time_s < self.end_s) or self._has_in_its_coda(later):
            return True
        claimed = sum(
            arrival.weight
            for i, arrival in shared.items()
            if self.arrivals[i].time_s - 1 <= arrival.time_s <= self.arrivals[i].claim_end_s
        )
        is_much_larger = later.rise >= max(tuning.NEW_EVENT_RISE, self.rise)
        return 2 * claimed > sum(arrival.weight for arrival in later.seen.values()) and not is_much_larger

    def _has_in_its_coda(self, later: "EventCandidate") -> bool:
        """Whether a later coincidence is faint, and comes while this event's waves still cross the network.

        A coda stirs all stations at once, which the time slides cannot show. So it gives more such than chance would.
        """
        is_faint = later.rise < min(tuning.SWELL_RISE, tuning.CODA_RISE_SHARE * self.rise)
        end_s = max(self.end_s, *(arrival.claim_end_s for arrival in self.arrivals.values()))
        is_unsure = later.evidence == COINCIDENCE and later.statistic < tuning.CODA_STRENGTH and not later.matches
        return is_faint and is_unsure and later.time_s < end_s

    def has_rival(self, scan: str, row: Detection) -> bool:
        """Whether a match must be another event, since this one has a match from its scan already.

        On a network, a match to another family may well be this event's S wave.
        """
        own = [other.family for name, other in self.detections if name == scan and other.family]
        return row.family is not None and (row.family in own if len(self.seen) > 1 else bool(own))


def one_for_each_event(candidates: Sequence[EventCandidate]) -> list[EventCandidate]:
    """The candidates in order of time, where each that an earlier one explains has become part of it."""
    kept: list[EventCandidate] = []
    for candidate in sorted(candidates, key=lambda each: each.time_s):
        earlier = next((each for each in reversed(kept[-8:]) if each.explains(candidate)), None)
        if earlier is None:
            kept.append(candidate)
            continue
        earlier.detections += candidate.detections
        if len(candidate.seen) > 2 * len(earlier.seen):  # A glitch just before an event is not its first arrival.
            earlier.arrivals = {i: replace(a, is_clear=False) for i, a in earlier.arrivals.items()} | candidate.arrivals
        else:
            earlier.arrivals = candidate.arrivals | earlier.arrivals
        if (candidate.evidence != COINCIDENCE, candidate.per_day) < (earlier.evidence != COINCIDENCE, earlier.per_day):
            earlier.evidence, earlier.per_day, earlier.method = candidate.evidence, candidate.per_day, candidate.method
            earlier.statistic, earlier.threshold = candidate.statistic, candidate.threshold
    return kept
