"""What a run has learned from its own first events, and uses to locate and size all of them."""

from dataclasses import dataclass, field
from functools import cache
from typing import NamedTuple

from pydantic import TypeAdapter

from faintwave.events.location.placement import SourcePoint
from faintwave.events.location.velocities.medium import Medium


@dataclass(frozen=True)
class FamilyPlace:
    """Where a family's members are, with 90% bounds for any one of them, and the kind of sensor that says so."""

    point: SourcePoint
    horizontal_error_km: float
    depth_error_km: float | None
    kind: str
    moveout_s: dict[str, float] = field(default_factory=dict)
    """How much later than the others each channel's pick usually is. A stack may time a later wave than the first."""


class ChannelIndex(NamedTuple):
    """What one channel says of an event's frequency index."""

    channel: str
    value: float
    side: int
    """0 if both bands stand over the noise. With only one, the index is above the value (1) or below it (-1)."""


@dataclass(frozen=True)
class FamilyFit:
    """What a family's first members say of the others."""

    place: FamilyPlace | None = None
    peak_ratios: dict[str, float] = field(default_factory=dict)
    """A member's recorded peak over that of the fitted stack, by `stack_key`. A stack has only what all share."""
    frequency_indices: list[ChannelIndex] = field(default_factory=list)
    """Those of the clearest members."""


@dataclass(frozen=True)
class SizeFit:
    """What makes sizes agree from station to station, on one kind of sensor."""

    usual_point: SourcePoint | None = None
    """The middle of the located events, from which one with no place is sized."""
    channel_terms: dict[str, float] = field(default_factory=dict)
    """By how much each channel's relative magnitudes lie above the network's."""
    index_terms: dict[str, float] = field(default_factory=dict)
    """The same for its frequency indices."""
    blur_km: float = 0.0
    """The usual error of a hypocentre. No distance counts as less in a relative magnitude."""
    spread_km: float = 0.0
    """How far the events usually lie from `usual_point`, beyond what their errors explain."""


@dataclass(frozen=True)
class Calibration:
    """The fits for each kind of sensor and for each family, and the times of the events that they were made from."""

    media: dict[str, Medium] = field(default_factory=dict)
    sizes: dict[str, SizeFit] = field(default_factory=dict)
    families: dict[str, FamilyFit] = field(default_factory=dict)
    kind_samples: dict[str, list[int]] = field(default_factory=dict)
    family_samples: dict[str, list[int]] = field(default_factory=dict)

    def to_json(self) -> str:
        """The calibration as text, for the run database."""
        return _adapter().dump_json(self).decode()

    @classmethod
    def from_json(cls, text: str) -> "Calibration":
        """The calibration that `to_json` wrote, or an empty one for no text."""
        return _adapter().validate_json(text) if text else cls()


def stack_key(channel: str, family_code: int) -> str:
    """The name of a family's stack on one channel."""
    return f"{channel} {family_code:08x}"


@cache
def _adapter() -> TypeAdapter[Calibration]:
    return TypeAdapter(Calibration)
