"""A source's place, and the picks that go with it."""

import math
from collections.abc import Sequence
from statistics import median
from typing import NamedTuple

from faintwave.data.waveforms.geometry import Coordinates, Place, place_at
from faintwave.events.catalog.event import Pick
from faintwave.events.catalog.origin import NO_ORIGIN, Origin
from faintwave.events.location.candidates import offsets_km

_NEAREST_KM = 0.01


class SourcePoint(NamedTuple):
    """An epicentre and a depth below sea level. It has a depth for distances, even where none is stated."""

    place: Place
    depth_km: float

    @classmethod
    def middle_of(cls, points: Sequence["SourcePoint"]) -> "SourcePoint":
        """The median of some points along each axis."""
        frame = points[0].place
        east_km, north_km, _ = map(median, zip(*(offsets_km(point.place, frame) for point in points), strict=True))
        return cls(place_at(frame, 1000 * east_km, 1000 * north_km), median(point.depth_km for point in points))

    def distance_km(self, station: Place | None) -> float | None:
        """The straight distance to a station. None if that has no place on the same map."""
        if station is None or type(station) is not type(self.place):
            return None
        east_km, north_km, depth_km = offsets_km(station, self.place)
        return max(_NEAREST_KM, math.hypot(east_km, north_km, depth_km - self.depth_km))

    def origin(self, time_ns: int, horizontal_error_km: float, depth_error_km: float | None) -> Origin:
        """The origin at this point. With no error for its depth, it states no depth."""
        place, depth_km = self.place, None if depth_error_km is None else self.depth_km
        if isinstance(place, Coordinates):
            position = place.latitude_deg, place.longitude_deg, depth_km, None, None
            return Origin(time_ns, *position, horizontal_error_km, depth_error_km)
        return Origin(time_ns, None, None, depth_km, place.east_m, place.north_m, horizontal_error_km, depth_error_km)


class PlaneWave(NamedTuple):
    """A wave from afar as it crosses a network, and the first arrivals that fit it."""

    back_azimuth_deg: float
    speed_km_s: float
    picks: tuple[Pick, ...]


class Placement(NamedTuple):
    """An event's picks and, if it is located, its origin and the kind of sensor that gave it."""

    picks: tuple[Pick, ...]
    origin: Origin = NO_ORIGIN
    point: SourcePoint | None = None
    kind: str | None = None
    flags: tuple[str, ...] = ()
    wave: PlaneWave | None = None
    """That which its first arrivals fit, whether or not an origin nearby fits them too."""


def bearing_of(station: Place, source: Place) -> tuple[float, float]:
    """A station's distance in km from an epicentre, and its azimuth from there."""
    east_km, north_km, _ = offsets_km(station, source)
    return math.hypot(east_km, north_km), math.degrees(math.atan2(east_km, north_km)) % 360
