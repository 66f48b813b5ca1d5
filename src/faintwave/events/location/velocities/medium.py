"""What the picks of a run say of the ground or the air: speeds, station delays, and how far picks scatter."""

from dataclasses import dataclass, field
from statistics import median

import numpy as np

from faintwave.base.signal.arrays import FloatArray
from faintwave.events.location.placement import SourcePoint
from faintwave.events.location.setup import LocationSetup
from faintwave.events.location.tuning import INFRASOUND, SEISMIC
from faintwave.events.location.velocities.travel_times import USUAL_VP_OVER_VS, TravelTimes


@dataclass(frozen=True)
class Medium:
    """The fitted medium for one kind of sensor. Before any fit, it holds what is usual on a volcano."""

    kind: str
    speed: float
    """That of P or of sound in km/s. With a velocity model, the factor by which its speeds are multiplied."""
    speed_ratio: float
    """That of P over that of S. With a velocity model, the factor by which its ratio is multiplied."""
    speed_errors: tuple[float, float]
    """The standard deviations of the logarithms of those two."""
    scatter: float
    """The standard deviation in seconds of a travel time of 1 s. Its square grows in proportion to the time."""
    pick_factor: float = 1.0
    """How much more the picks scatter than their uncertainties say."""
    delay_scatter: float = 0.0
    """As `scatter`, for the part of the stations' delays that the events cannot tell from their own places."""
    profile: str | None = None
    """How the velocity model is read: "layers" or "gradient". None if there is no model."""
    gradient: float = 0.0
    """With no model: the share by which the speeds grow each km below `reference_km`. It is 0 for a uniform medium."""
    reference_km: float = 0.0
    """The stations' median depth, at which `speed` holds."""
    model_errors_km: tuple[float, float] = (0.0, 0.0)
    """How far across and down events would move with another gradient, or profile, that fits as well."""
    delays_s: dict[str, tuple[float, float]] = field(default_factory=dict)
    """How late each station's P, or air wave, and its S are."""
    late: tuple[str, ...] = ()
    """The stations whose delay is far beyond the others'."""
    event_count: int = 0
    """How many events it was fitted to."""
    active: tuple[SourcePoint, ...] = ()
    """Where those events were. Later ones are likelier there than elsewhere."""

    @classmethod
    def usual(cls, kind: str, setup: LocationSetup, profile: str = "layers") -> "Medium":
        """The medium that is assumed before any event is seen."""
        if kind == INFRASOUND:
            return cls(kind, 0.34, 1.0, (0.04, 1e-3), 0.03)
        if setup.velocities:
            return cls(kind, 1.0, 1.0, (0.08, 0.04), 0.06, profile=profile)
        depth_km = median([-(place.elevation_m or 0) / 1000 for place in setup.places(kind).values()] or [0.0])
        return cls(kind, 4.0, USUAL_VP_OVER_VS, (0.3, 0.06), 0.08, reference_km=depth_km)

    @property
    def unknowns(self) -> int:
        """How many picks an origin needs: for its time, its epicentre and, in the ground, its depth."""
        return 4 if self.kind == SEISMIC else 3

    @property
    def time_factors(self) -> FloatArray:
        """What the tables' times for P and for S are multiplied by."""
        return np.array([1 / self.speed, self.speed_ratio / self.speed])

    def tables(self, setup: LocationSetup) -> TravelTimes:
        """The travel times before they are multiplied by `time_factors`."""
        if self.profile is None:
            return TravelTimes.linear(self.gradient, self.reference_km)
        depths_km = [-(place.elevation_m or 0) / 1000 for place in setup.places(SEISMIC).values()]
        return TravelTimes.layered(setup.velocities, self.profile == "gradient", depths_km)
