"""The groups of sensors that are compared with each other: each array, and each network of one kind of sensor."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from faintwave.base.signal.arrays import FloatArray, IntArray
from faintwave.base.signal.graphs import connected_labels
from faintwave.data.waveforms.channels import is_horizontal, sensor_of, station_of
from faintwave.data.waveforms.geometry import Place, distances_m, positions_m

SEISMIC = "seismic"
_LINK_M = 30_000.0  # Stations further than this from all of a network are not its neighbours.
_ALL_PAIRS_UP_TO, _NEIGHBOURS = 8, 4  # With more stations than the first, each is paired with so many of its nearest.


@dataclass(frozen=True, eq=False)
class SensorGroup:
    """One channel for each of some sensors: a station's vertical, or a microphone."""

    name: str
    """An array's scan, or else the kind of sensor and the first channel."""
    kind: str
    channels: Sequence[str]
    places: Sequence[Place | None]
    is_array: bool = False

    @cached_property
    def apart_m(self) -> FloatArray:
        """The distance between each two, which is NaN if it is not known."""
        placed = [number for number, place in enumerate(self.places) if place]
        apart_m = np.full((len(self.places),) * 2, np.nan)
        if len({type(self.places[number]) for number in placed}) == 1:
            apart_m[np.ix_(placed, placed)] = distances_m(positions_m(list(filter(None, self.places))))
        return apart_m

    @cached_property
    def pairs(self) -> IntArray:
        """The numbers of the two sensors in each pair that is compared. Without places, neighbours are by name."""
        count = len(self.channels)
        by_name = _LINK_M + abs(np.arange(count)[:, None] - np.arange(count))
        nearness = np.where(np.eye(count), -math.inf, np.where(np.isnan(self.apart_m), by_name, self.apart_m))
        nearest = np.argsort(nearness, axis=1, kind="stable")[
            :, 1 : _NEIGHBOURS + 1 if count > _ALL_PAIRS_UP_TO else None
        ]
        pairs = {(min(one, other), max(one, other)) for one, own in enumerate(nearest.tolist()) for other in own}
        return np.array(sorted(pairs), np.int64).reshape(-1, 2)


def sensor_groups(
    kinds: Mapping[str, str], places: Mapping[str, Place | None], arrays: Mapping[str, Collection[str]]
) -> list[SensorGroup]:
    """The groups of a run.

    Parameters
    ----------
    kinds, places
        For each channel, "seismic" or "infrasound", and its place if that is known.
    arrays
        The elements of each array, by the name of its scan.
    """

    def group(name: str, channels: Sequence[str], is_array: bool = False) -> SensorGroup:
        return SensorGroup(name, kinds[channels[0]], channels, [places[channel] for channel in channels], is_array)

    groups = [group(name, own, True) for name, all_ in arrays.items() if (own := [c for c in all_ if c in kinds])]
    in_arrays = {channel for elements in arrays.values() for channel in elements}
    for kind in sorted(set(kinds.values())):
        by_sensor: dict[str, str] = {}
        for channel in sorted(kinds.keys() - in_arrays, key=lambda name: (is_horizontal(name), name)):
            if kinds[channel] == kind:
                by_sensor.setdefault(station_of(channel) if kind == SEISMIC else sensor_of(channel), channel)
        if channels := sorted(by_sensor.values()):
            labels = connected_labels(~(group("", channels).apart_m > _LINK_M))
            networks = [[channels[i] for i in np.flatnonzero(labels == label).tolist()] for label in np.unique(labels)]
            groups += [group(f"{kind} {own[0]}", own) for own in networks]
    return groups
