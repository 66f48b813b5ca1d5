"""First-arrival travel times in a flat, layered Earth, for stations at any height.

A table holds the travel time over the straight distance. That is smooth even next to the station, so a coarse table
interpolates well.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from faintwave.base.signal.arrays import FloatArray, IntArray
from faintwave.base.signal.compiled import inlined, kernel
from faintwave.data.waveforms.velocities import VelocityRow

USUAL_VP_OVER_VS = 1.75
# The nth node of a table lies n squared times these from its station, and below its top.
_DISTANCE_UNIT_KM, _DEPTH_UNIT_KM, _NODES = 0.03, 0.008, 112
_SLOWEST = 0.3  # Of a linear medium's speed at its top, however high a summit stands above that.
_LEVEL_KM = 0.05  # Stations whose elevations round to the same multiple share a table.
_SLICES, _RAYS = 2, 160  # Slices of constant speed between two nodes of depth, and rays besides the critical ones.


class TravelTimes(NamedTuple):
    """Tables of mean slowness, by station level, phase (P then S), depth and distance."""

    slownesses: FloatArray
    levels_km: FloatArray
    """The depth of the stations that each table is for."""
    top_km: float

    @classmethod
    def linear(cls, gradient: float, depth_km: float) -> "TravelTimes":
        """For a speed of 1 km/s at a depth, which grows by `gradient` each km further down.

        That has a closed form, so the table's one value is the gradient, and its top is that depth.
        """
        return cls(np.full((1, 1, 1, 1), gradient), np.zeros(1), depth_km)

    @classmethod
    def layered(cls, rows: Sequence[VelocityRow], is_gradient: bool, depths_km: Sequence[float]) -> "TravelTimes":
        """The tables of a velocity model, for stations at these depths below sea level."""
        levels_km = np.unique(np.round(np.array(depths_km) / _LEVEL_KM)) * _LEVEL_KM
        top_km = float(np.floor(levels_km[0])) - 1
        tables = [_level_table(tuple(rows), is_gradient, level_km, top_km) for level_km in levels_km.tolist()]
        return cls(np.array(tables), levels_km, top_km)

    def with_levels(self, stations_km: FloatArray) -> FloatArray:
        """Rows of east, north and depth, with the index of each station's table as a fourth column."""
        return np.column_stack((stations_km, abs(stations_km[:, 2:] - self.levels_km).argmin(axis=1)))


@inlined
def travel_time(
    slownesses: FloatArray, top_km: float, stations: FloatArray, station: int, phase: int, x: float, y: float, z: float
) -> float:
    """The seconds from a source to one of the `stations`, which are as `TravelTimes.with_levels` gives them."""
    across = (x - stations[station, 0]) ** 2 + (y - stations[station, 1]) ** 2
    straight, last = np.sqrt(across + (z - stations[station, 2]) ** 2), slownesses.shape[2] - 1.001
    if last < 1:
        gradient = slownesses[0, 0, 0, 0]
        if not gradient:
            return float(straight)
        speeds = max(_SLOWEST, 1 + gradient * (z - top_km)) * max(
            _SLOWEST, 1 + gradient * (stations[station, 2] - top_km)
        )
        half = gradient * straight / (2 * np.sqrt(speeds))
        return float(2 * np.log(half + np.sqrt(1 + half * half)) / gradient)
    down = min(np.sqrt(max(0.0, z - top_km) / _DEPTH_UNIT_KM), last)
    out = min(np.sqrt(np.sqrt(across) / _DISTANCE_UNIT_KM), last)
    level, i, j = int(stations[station, 3]), int(down), int(out)
    upper = slownesses[level, phase, i, j] * (j + 1 - out) + slownesses[level, phase, i, j + 1] * (out - j)
    lower = slownesses[level, phase, i + 1, j] * (j + 1 - out) + slownesses[level, phase, i + 1, j + 1] * (out - j)
    return float(straight * (upper * (i + 1 - down) + lower * (down - i)))


@kernel
def travel_times(slownesses: FloatArray, top_km: float, stations: FloatArray, source_km: FloatArray) -> FloatArray:
    """The seconds from one source, by station and phase."""
    times_s = np.empty((len(stations), 2))
    for i in range(len(stations)):
        for phase in range(2):
            times_s[i, phase] = travel_time(
                slownesses, top_km, stations, i, phase, source_km[0], source_km[1], source_km[2]
            )
    return times_s


@lru_cache(maxsize=128)
def _level_table(rows: tuple[VelocityRow, ...], is_gradient: bool, level_km: float, top_km: float) -> FloatArray:
    depths_km, distances_km = (
        top_km + _DEPTH_UNIT_KM * np.arange(_NODES) ** 2,
        _DISTANCE_UNIT_KM * np.arange(_NODES) ** 2,
    )
    distances_km[0] = 1e-4
    listed_km = np.array([row.depth_km for row in rows])
    slices_km = top_km + _DEPTH_UNIT_KM * (np.arange(_SLICES * (_NODES - 1) + 1) / _SLICES) ** 2
    edges_km = np.unique([*slices_km, *listed_km[(listed_km > top_km) & (listed_km < depths_km[-1])], level_km])
    middles_km, tables = (edges_km[1:] + edges_km[:-1]) / 2, []
    for speeds in ([row.vp_km_s for row in rows], [row.vs_km_s or row.vp_km_s / USUAL_VP_OVER_VS for row in rows]):
        if is_gradient:
            slownesses = 1 / np.interp(middles_km, listed_km, speeds)
        else:
            slownesses = 1 / np.take(speeds, np.maximum(0, listed_km.searchsorted(middles_km) - 1))
        ends = edges_km.searchsorted(np.append(depths_km, level_km) - 1e-9)
        times_s = _first_arrivals(np.diff(edges_km), slownesses, ends[:-1], int(ends[-1]), distances_km)
        tables.append(times_s / np.hypot(distances_km, depths_km[:, None] - level_km))
    return np.array(tables)


def _first_arrivals(
    thicknesses: FloatArray,
    slownesses: FloatArray,
    sources: IntArray,
    station: int,
    distances: FloatArray,
) -> FloatArray:
    """Travel times by source and distance. Sources and station are given as indices of the edges between slices.

    A ray with horizontal slowness p takes p x + tau(p). The direct wave's time is the greatest of these, and a head
    wave along a faster slice has that slice's p, from its critical distance on.
    """
    rays = np.unique([*slownesses, *slownesses.max() * np.sin(np.linspace(0, np.pi / 2, _RAYS))])
    vertical = np.sqrt(np.maximum(slownesses**2 - rays[:, None] ** 2, 0))
    taus = np.pad(np.cumsum(thicknesses * vertical, axis=1), ((0, 0), (1, 0)))
    spans = np.pad(
        np.cumsum(thicknesses * rays[:, None] / np.where(vertical, vertical, np.inf), axis=1), ((0, 0), (1, 0))
    )
    times = np.zeros((len(sources), len(distances)))
    _fastest_waves(slownesses, rays, rays.searchsorted(slownesses), taus, spans, sources, station, distances, times)
    return times


@kernel
def _fastest_waves(
    slownesses: FloatArray, rays: FloatArray, ray_of: IntArray, taus: FloatArray, spans: FloatArray, sources: IntArray,
    station: int, distances: FloatArray, times: FloatArray,
) -> None:  # fmt: skip
    """Raise `times` to those of the direct wave, and then lower them to those of any earlier head wave.

    `ray_of` has each slice's critical ray. `taus` and `spans` are sums from the top, by ray and edge.
    """
    for row in range(len(sources)):
        source, own = min(sources[row], len(slownesses) - 1), times[row]
        upper, lower = min(source, station), max(source, station)
        flattest = ray_of[upper]
        for layer in range(upper, lower):
            flattest = min(flattest, ray_of[layer])
        for ray in range(flattest + 1):
            slowness, delay = rays[ray], taus[ray, lower] - taus[ray, upper]
            for i in range(len(own)):
                own[i] = max(own[i], slowness * distances[i] + delay)
        for layer in range(lower, len(slownesses)):
            if ray_of[layer] < flattest:
                flattest = ray = ray_of[layer]
                slowness, delay = rays[ray], 2 * taus[ray, layer] - taus[ray, upper] - taus[ray, lower]
                critical = 2 * spans[ray, layer] - spans[ray, upper] - spans[ray, lower]
                for i in range(len(own)):
                    own[i] = min(own[i], slowness * distances[i] + delay) if distances[i] >= critical else own[i]
