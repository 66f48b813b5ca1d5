"""Associating the arrivals at several arrays by direction and travel time, and crossing their back azimuths."""

import math
from bisect import bisect_left
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np

from faintwave.base.times import SECOND
from faintwave.data.waveforms.geometry import Place, place_at, turn_deg
from faintwave.events.catalog.detection import HOUGH
from faintwave.events.catalog.event import FEW_PICKS, Event
from faintwave.events.location import tuning
from faintwave.events.location.bearing_fit import BearingFit, Bearings, fit_bearings
from faintwave.events.location.candidates import offsets_km
from faintwave.events.location.placement import Placement, SourcePoint, bearing_of
from faintwave.events.location.setup import LocationSetup

_SLOWEST_KM_S, _SLACK_S = 0.22, 400.0
_AIM_KM = 50.0  # A back azimuth is carried onto the map by a point so far along it.
_LEAST_BASELINE_KM = 0.2
_TWIN_NS, _TWIN_AMONG = 300 * SECOND, 4
_LEAST_RATE_NS = 900 * SECOND  # An array's rate of arrivals is counted over at least so long on each side.


class _Arrival(NamedTuple):
    """What one array heard. Two of its methods may each have a row for that, and the first times it."""

    rows: list[Event]
    centre: SourcePoint
    rate: float = 0.0
    """How many arrivals a second the array has at about that time."""

    @property
    def event(self) -> Event:
        return self.rows[0]


class _Group(NamedTuple):
    """Arrivals at different arrays, by their indices, and their source on the map of the first."""

    members: tuple[int, ...]
    fit: BearingFit
    place: Place


def array_centres(arrays: Sequence[Sequence[str]], setup: LocationSetup) -> dict[tuple[str, ...], SourcePoint]:
    """The centre of each infrasound array, by its elements. Empty unless there are two to cross."""
    found = {}
    for elements in arrays:
        places = [place for name in elements if (place := setup.place_of(name))]
        if places and setup.kinds[elements[0]] == tuning.INFRASOUND:
            east_km, north_km, depth_km = np.mean([offsets_km(place, places[0]) for place in places], axis=0).tolist()
            found[tuple(elements)] = SourcePoint(place_at(places[0], 1000 * east_km, 1000 * north_km), depth_km)
    return found if len(found) > 1 else {}


def reach_ns(centres: Mapping[tuple[str, ...], SourcePoint]) -> int:
    """The longest time between the arrivals of one source at two of these arrays."""
    return max((_reach_ns(one, other) for one, other in combinations(centres.values(), 2)), default=0)


def cross_arrays(events: Sequence[Event], centres: Mapping[tuple[str, ...], SourcePoint]) -> dict[Event, Placement]:
    """The placements of those events, in order of time, that share a source with an event of another array."""
    arrivals = [each for array in centres for each in _arrivals_at(array, events, centres)]
    arrivals.sort(key=lambda each: each.event.time_ns)
    times_ns, longest_ns = [each.event.time_ns for each in arrivals], reach_ns(centres)
    groups: dict[tuple[int, ...], _Group | None] = {}
    for i, first in enumerate(arrivals):
        near = range(bisect_left(times_ns, times_ns[i] - longest_ns), bisect_left(times_ns, times_ns[i] + longest_ns))
        for j in (j for j in near if j > i and times_ns[j] - times_ns[i] < _reach_ns(first.centre, arrivals[j].centre)):
            group = _fitted((i, j), arrivals, groups)
            while group:  # Add the arrival that fits best, for as long as one makes the source likelier.
                arrays = {arrivals[k].event.channels for k in group.members}
                others = (
                    k for k in near if arrivals[k].event.channels not in arrays and _points_at(arrivals[k], group)
                )
                wider = [g for k in others if (g := _fitted(tuple(sorted((*group.members, k))), arrivals, groups))]
                group = max((g for g in wider if g.fit.score > group.fit.score), key=_rank, default=None)
    return _chosen(sorted(filter(None, groups.values()), key=_rank, reverse=True), arrivals)


def _chosen(ranked: Sequence[_Group], arrivals: Sequence[_Arrival]) -> dict[Event, Placement]:
    """The placements of the best groups that share no arrival."""
    taken, found = set[int](), dict[Event, Placement]()
    with_arrival: dict[int, list[_Group]] = {}
    for group in ranked:
        for member in group.members:
            with_arrival.setdefault(member, []).append(group)
    chosen = []
    for group in ranked:
        if taken.isdisjoint(group.members):
            taken.update(group.members)
            chosen.append(group)
    for group in chosen:
        others_taken = taken - set(group.members)
        rivals = [g for k in group.members for g in with_arrival[k] if others_taken.isdisjoint(g.members)]
        found |= _placements(group, rivals, arrivals)
    return found


def _arrivals_at(
    array: tuple[str, ...], events: Sequence[Event], centres: Mapping[tuple[str, ...], SourcePoint]
) -> list[_Arrival]:
    groups: list[list[Event]] = []
    for event in (event for event in events if event.channels == array and _is_sound(event)):
        if twin := next((group for group in reversed(groups[-_TWIN_AMONG:]) if _are_twins(group, event)), None):
            twin.append(event)
        else:
            groups.append([event])
    times_ns, reach = [group[0].time_ns for group in groups], max(reach_ns(centres), _LEAST_RATE_NS)
    counts = [bisect_left(times_ns, ns + reach) - bisect_left(times_ns, ns - reach) for ns in times_ns]
    return [
        _Arrival(sorted(group, key=lambda row: row.method == HOUGH), centres[array], count * SECOND / (2 * reach))
        for group, count in zip(groups, counts, strict=True)
    ]


def _are_twins(group: Sequence[Event], later: Event) -> bool:
    """Whether a row of another method is the same arrival as the group's."""
    first = group[0]
    is_aligned = abs(turn_deg(later.back_azimuth_deg or 0, first.back_azimuth_deg or 0)) < 2 * tuning.AZIMUTH_DEG
    is_together = later.time_ns < min(first.end_ns, first.time_ns + _TWIN_NS)
    return bool(is_aligned and is_together and all((row.method == HOUGH) != (later.method == HOUGH) for row in group))


def _is_sound(event: Event) -> bool:
    """Whether it crossed the array as sound does, and not as a seismic wave that shook the microphones."""
    return event.is_beam and (event.apparent_velocity_m_s or 0) < tuning.FASTEST_SOUND_M_S


def _reach_ns(one: SourcePoint, other: SourcePoint) -> int:
    apart_km = one.distance_km(other.place) and bearing_of(other.place, one.place)[0]
    if not apart_km or not _LEAST_BASELINE_KM < apart_km < 2 * tuning.FARTHEST_KM:
        return 0
    return round((min(apart_km, tuning.FARTHEST_KM) / _SLOWEST_KM_S + min(_SLACK_S, 15 + apart_km)) * SECOND)


def _rank(group: _Group) -> float:
    return group.fit.score


def _points_at(arrival: _Arrival, group: _Group) -> bool:
    """A quick test of whether an arrival comes from anywhere near a group's source."""
    if type(group.place) is not type(arrival.centre.place):
        return False
    distance_km, azimuth_deg = bearing_of(group.place, arrival.centre.place)
    off_deg = abs(float(turn_deg(azimuth_deg, arrival.event.back_azimuth_deg or 0)))
    return off_deg < 4 * tuning.AZIMUTH_DEG + math.degrees(math.atan2(2 * group.fit.error_km, distance_km))


def _fitted(
    members: tuple[int, ...], arrivals: Sequence[_Arrival], known: dict[tuple[int, ...], _Group | None]
) -> _Group | None:
    """The group of these arrivals, or None if no source explains them all. It is kept in `known`."""
    if members not in known:
        own, rows = [arrivals[k] for k in members], []
        frame = own[0].centre.place
        for event, centre in ((each.event, each.centre) for each in own):
            turn = math.radians(event.back_azimuth_deg or 0)
            ahead = place_at(centre.place, 1000 * _AIM_KM * math.sin(turn), 1000 * _AIM_KM * math.cos(turn))
            (east, north, _), (to_east, to_north, _) = offsets_km(centre.place, frame), offsets_km(ahead, frame)
            after_s = (event.time_ns - own[0].event.time_ns) / SECOND
            rows.append((east, north, math.atan2(to_east - east, to_north - north), after_s))
        fit = fit_bearings(Bearings(*np.array(rows).T), [each.rate for each in own])
        known[members] = fit and _Group(members, fit, place_at(frame, 1000 * fit.east_km, 1000 * fit.north_km))
    return known[members]


def _placements(group: _Group, rivals: Sequence[_Group], arrivals: Sequence[_Arrival]) -> dict[Event, Placement]:
    """One origin for all of a group's events. Its error holds any source that explains some of them nearly as well."""
    own, fit = [arrivals[k] for k in group.members], group.fit
    near = (bearing_of(g.place, group.place)[0] for g in rivals if g.fit.score > fit.score - tuning.RIVAL_SCORE)
    error_km, bearings = max(fit.error_km, *near), [bearing_of(each.centre.place, group.place) for each in own]
    if error_km > np.mean([distance_km for distance_km, _ in bearings]):
        return {}
    point = SourcePoint(group.place, float(np.mean([each.centre.depth_km for each in own])))
    origin = point.origin(own[0].event.time_ns + round(fit.origin_s * SECOND), error_km, None)
    found = {}
    for arrival, residual_s, (distance_km, azimuth_deg) in zip(own, fit.residuals_s, bearings, strict=True):
        for row in arrival.rows:
            late_s, weight = residual_s + (row.time_ns - arrival.event.time_ns) / SECOND, float(row is arrival.event)
            picks = tuple(
                replace(pick, residual_s=late_s, weight=weight, distance_km=distance_km, azimuth_deg=azimuth_deg)
                for pick in row.picks
            )
            found[row] = Placement(picks, origin, point, tuning.INFRASOUND, (FEW_PICKS,) * (len(own) < 3))
    return found
