"""A proposal: some arrivals that may be one event, and how often noise would give as good a reason for one."""

from dataclasses import dataclass, field

from faintwave.base.signal.arrays import IntArray
from faintwave.events.catalog.scales import Scale


@dataclass(eq=False)
class Proposal:
    """What a coincidence, a match, a clear onset or a beam puts to the associator."""

    evidence: str
    per_day: float
    """How often the whole catalog has a false event as sure as this."""
    method: str
    statistic: float
    threshold: float
    scale: Scale
    arrivals: IntArray
    """The indices of the arrivals on which it rests, one for each witness that saw it."""
    onsets: IntArray
    """For each of those, the onset that vouches for it: itself, its S wave, or that at a detection."""
    clear: set[int]
    """Those of the arrivals that are timed surely enough to be the event's first."""
    expected_s: dict[int, float] = field(default_factory=dict)
    """When its moveout reaches the witnesses that did not see it."""
    leaves_noise: bool = False
    """Whether it is so sure that the slides should do without its arrivals."""
