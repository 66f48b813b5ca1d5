"""Where and when an event began, and how large it was."""

from typing import NamedTuple

from faintwave.data.waveforms.geometry import Coordinates, Place, Projected

ML, RELATIVE = "ML", "relative"
"""The kinds of magnitude."""


class Origin(NamedTuple):
    """An origin, with `lat` and `lon` or `east_m` and `north_m`, as the stations have. Errors are 90% bounds."""

    origin_time_ns: int | None = None
    lat: float | None = None
    lon: float | None = None
    depth_km: float | None = None
    """Below sea level. None where the stations cannot fix it, and for infrasound."""
    east_m: float | None = None
    north_m: float | None = None
    horizontal_error_km: float | None = None
    depth_error_km: float | None = None

    @property
    def is_known(self) -> bool:
        """Whether the event is located."""
        return self.origin_time_ns is not None

    @property
    def epicentre(self) -> Place | None:
        """The place above the source, if the event is located."""
        if self.lat is not None and self.lon is not None:
            return Coordinates(self.lat, self.lon)
        return None if self.east_m is None or self.north_m is None else Projected(self.east_m, self.north_m)


class Size(NamedTuple):
    """An event's magnitude, its frequency index and, for infrasound, its peak pressure at 1 km."""

    magnitude: float | None = None
    magnitude_type: str | None = None
    frequency_index: float | None = None
    reduced_pressure_pa: float | None = None


NO_ORIGIN, NO_SIZE = Origin(), Size()
