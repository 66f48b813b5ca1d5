"""Sensor positions, and the offsets, distances and azimuths between them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from faintwave.base.signal.arrays import FloatArray

_EQUATOR_M, _ECCENTRICITY_SQUARED = 6378137.0, 6.69437999014e-3  # WGS 84.
_THINNEST = 0.04  # Width over length. A thinner array cannot tell an azimuth from its mirror image.

Slowness = tuple[float, float]
"""East and north, in seconds per metre. It points to the source."""


@dataclass(frozen=True, slots=True)
class Coordinates:
    """A position on the globe, as WGS 84 latitude and longitude in degrees."""

    latitude_deg: float
    longitude_deg: float
    elevation_m: float | None = field(default=None, compare=False)
    """The sensor's height above sea level, if it is known. Places that differ only in that are equal."""

    def __str__(self) -> str:
        return f"latitude {self.latitude_deg:.5f}, longitude {self.longitude_deg:.5f}"


@dataclass(frozen=True, slots=True)
class Projected:
    """A position in metres east and north on the user's own map grid."""

    east_m: float
    north_m: float
    elevation_m: float | None = field(default=None, compare=False)

    def __str__(self) -> str:
        return f"east {self.east_m:.1f} m, north {self.north_m:.1f} m"


Place = Coordinates | Projected


def offset_m(place: Place, origin: Place) -> tuple[float, float]:
    """The offset of a place from an origin, in metres east and north.

    It has the true azimuth and very nearly the true distance. Both places must be `Coordinates`, or both `Projected`.

    >>> [round(part) for part in offset_m(Coordinates(0.01, -179.995), Coordinates(0, 179.995))]
    [1113, 1106]
    """
    if isinstance(place, Projected):
        assert isinstance(origin, Projected)
        return place.east_m - origin.east_m, place.north_m - origin.north_m
    assert isinstance(origin, Coordinates)
    x, y, z = _from_centre(place, origin.longitude_deg) - _from_centre(origin, origin.longitude_deg)
    latitude = math.radians(origin.latitude_deg)
    east, north = y, z * math.cos(latitude) - x * math.sin(latitude)
    scale = math.hypot(x, y, z) / (math.hypot(east, north) or 1)
    return east * scale, north * scale


def place_at(origin: Place, east_m: float, north_m: float) -> Place:
    """The place that has this offset from an origin: the inverse of `offset_m`.

    >>> origin = Coordinates(64, 179.5)
    >>> [round(part) for part in offset_m(place_at(origin, 300_000, -200_000), origin)]
    [300000, -200000]
    """
    if isinstance(origin, Projected):
        return Projected(origin.east_m + east_m, origin.north_m + north_m)
    start, aim = math.radians(origin.latitude_deg), complex(north_m, east_m)
    for _ in range(4):  # Each step goes along a great circle, and aims off by what the ellipsoid made the last miss.
        arc, azimuth = abs(aim) / _EQUATOR_M, math.atan2(aim.imag, aim.real)
        along, across = math.sin(arc) * math.cos(azimuth), math.sin(arc) * math.sin(azimuth)
        ring = math.cos(arc) * math.cos(start) - along * math.sin(start)
        latitude = math.atan2(math.cos(arc) * math.sin(start) + along * math.cos(start), math.hypot(ring, across))
        longitude_deg = origin.longitude_deg + math.degrees(math.atan2(across, ring))
        place = Coordinates(math.degrees(latitude), (longitude_deg + 180) % 360 - 180)
        aim += complex(north_m, east_m) - complex(*offset_m(place, origin)[::-1])
    return place


def place_from(values: Mapping[str, Any]) -> Place:
    """The place whose fields these are, as a run stores them in JSON."""
    return (Projected if "east_m" in values else Coordinates)(**values)


def _from_centre(place: Coordinates, meridian_deg: float) -> FloatArray:
    """Earth-centred x, y and z of a place in metres, with the x axis through the given meridian."""
    latitude, longitude = math.radians(place.latitude_deg), math.radians(place.longitude_deg - meridian_deg)
    radius = _EQUATOR_M / math.sqrt(1 - _ECCENTRICITY_SQUARED * math.sin(latitude) ** 2)
    ring, height = math.cos(latitude), (1 - _ECCENTRICITY_SQUARED) * math.sin(latitude)
    return np.array([radius * ring * math.cos(longitude), radius * ring * math.sin(longitude), radius * height])


def positions_m(places: Sequence[Place]) -> FloatArray:
    """A row of metres east and north for each place, measured from their mean position."""
    offsets = np.array([offset_m(place, places[0]) for place in places])
    return np.asarray(offsets - offsets.mean(axis=0))


def distances_m(positions: FloatArray) -> FloatArray:
    """The matrix of distances between all pairs of positions, in metres."""
    return np.asarray(np.linalg.norm(positions[:, None] - positions, axis=2))


def spans_a_plane(positions: FloatArray) -> bool:
    """Whether there are three or more positions, and they are not on one line."""
    if len(positions) < 3:
        return False
    length, width = np.linalg.svd(positions - positions.mean(axis=0), compute_uv=False)
    return bool(width > _THINNEST * length)


def turn_deg(azimuth_deg: FloatArray | float, start_deg: FloatArray | float) -> FloatArray:
    """The angle in degrees from `start_deg` to `azimuth_deg`, the shorter way round, clockwise being positive.

    >>> float(turn_deg(1, 359))
    2.0
    """
    return np.asarray((np.subtract(azimuth_deg, start_deg) + 180) % 360 - 180)


def azimuth_apart_deg(ones: FloatArray, others: FloatArray) -> FloatArray:
    """The angle in degrees between vectors whose last axis is east and north.

    >>> float(azimuth_apart_deg(np.array([0.0, 2.0]), np.array([-1.0, 0.0])))
    90.0
    """
    turns = (ones[..., 0] + 1j * ones[..., 1]) * (others[..., 0] - 1j * others[..., 1])
    return np.asarray(abs(np.angle(turns, deg=True)))
