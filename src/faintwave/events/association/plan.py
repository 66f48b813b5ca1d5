"""What the associator needs to know of a run."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from faintwave.data.waveforms.geometry import Place
from faintwave.events.catalog.network import Network


@dataclass(frozen=True)
class Sensor:
    """A channel's kind, "seismic" or "infrasound", and its place if that is known."""

    kind: str
    place: Place | None


@dataclass(frozen=True)
class NetworkPlan:
    """The sensors of a run, and the rules by which their detections become events."""

    per_day: float
    """The false events that the whole catalog may hold."""
    sensors: Mapping[str, Sensor]
    scans: Sequence[str]
    """The names of the scans of those sensors."""
    joining: Network = field(default_factory=Network)
    """How far apart detections of one event may be, and the travel times from the named sources."""
    part_count: int = 1
    """The rate is shared equally by each array, and all the other channels together."""
    time_scale: float = 1.0
    """How much longer than usual all durations are, in a band of slow signals."""
    window_s: float | None = None
    """The spread of an event's arrivals, if the user gave one."""
    stacks_sources: bool = True
    air_ratios: Mapping[str, float] = field(default_factory=dict)
    """For each named source, how many times longer its air wave takes to a seismometer than its ground wave."""
    periodic: frozenset[str] = frozenset()
    """The families whose events come at strictly even intervals."""
