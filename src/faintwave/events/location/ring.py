"""Stations on a line fix a source's place along it and its distance from it, and leave a ring of places about it."""

from functools import cache
from typing import NamedTuple

import numpy as np

from faintwave.base.signal.arrays import FloatArray

_THIN = 0.15  # Stations are on a line if they spread across it by less than this share of their spread along it.
_WIDER = 2.0


class Ring(NamedTuple):
    """Places to try around a line of stations. All are east, north and depth in km."""

    centre_km: FloatArray
    axes: FloatArray
    """Unit rows: along the line, level across it, and at right angles to both."""
    middle_km: FloatArray
    """The place along the line, and the distance from it."""
    widths_km: FloatArray
    """The standard deviations of those two."""

    @classmethod
    def of(cls, stations_km: FloatArray, source_km: FloatArray, covariance: FloatArray) -> "Ring | None":
        """The ring through a source with this covariance, or None if the stations are not on a line."""
        centre_km = stations_km.mean(axis=0)
        spreads, directions = np.linalg.eigh(np.cov(stations_km[:, :2].T))
        if not spreads[0] < _THIN**2 * spreads[1]:
            return None
        (east, north), offsets_km = directions[:, 1], stations_km - centre_km
        along = np.array([east, north, np.polyfit(offsets_km[:, :2] @ directions[:, 1], offsets_km[:, 2], 1)[0]])
        along, across = along / np.linalg.norm(along), np.array([north, -east, 0])
        axes = np.array([along, across, np.cross(along, across)])
        own_km = axes @ (source_km - centre_km)
        radius_km = max(1e-6, float(np.hypot(*own_km[1:])))
        both = np.array([along, own_km[1:] @ axes[1:] / radius_km])
        widths_km = _WIDER * np.sqrt(((both @ covariance) * both).sum(axis=1) + 1e-8)
        return cls(centre_km, axes, np.array([own_km[0], radius_km]), widths_km)

    def mirrored(self, places_km: FloatArray) -> FloatArray:
        """The same places on the other side of the line."""
        return np.asarray(places_km - 2 * np.outer((places_km - self.centre_km) @ self.axes[1], self.axes[1]))

    def draw(self, count: int) -> FloatArray:
        """So many places, evenly around the line."""
        along_km, radii_km = (self.middle_km + self.widths_km * _normals(count)).T
        turns = np.linspace(0, 2 * np.pi, count, endpoint=False)
        own_km = np.column_stack((along_km, abs(radii_km) * np.cos(turns), abs(radii_km) * np.sin(turns)))
        return np.asarray(self.centre_km + own_km @ self.axes)

    def density(self, places_km: FloatArray) -> FloatArray:
        """That of `draw`, for each cubic km."""
        own_km = (places_km - self.centre_km) @ self.axes.T
        radii_km = np.hypot(*own_km[:, 1:].T) + 1e-9
        along = np.exp(-0.5 * ((own_km[:, 0] - self.middle_km[0]) / self.widths_km[0]) ** 2)
        out = sum(np.exp(-0.5 * ((side * radii_km - self.middle_km[1]) / self.widths_km[1]) ** 2) for side in (1, -1))
        return np.asarray(along * out / (4 * np.pi**2 * self.widths_km.prod() * radii_km))


@cache
def _normals(count: int) -> FloatArray:
    return np.random.default_rng(count).standard_normal((count, 2))
