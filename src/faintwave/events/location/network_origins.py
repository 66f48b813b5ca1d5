"""An event's origin from the arrival times on a local network, or from the place of its family."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from statistics import median_low

import numpy as np

from faintwave.base.leap_seconds import has_leap_second
from faintwave.base.signal.arrays import FloatArray
from faintwave.base.times import SECOND
from faintwave.data.waveforms.geometry import place_at
from faintwave.events.catalog.event import (
    FAMILY_PLACE,
    FEW_PICKS,
    LEAP_SECOND,
    OUTSIDE_NETWORK,
    STATIONS_IN_LINE,
    Pick,
    azimuthal_gap_deg,
)
from faintwave.events.catalog.readings import Reading
from faintwave.events.location import tuning
from faintwave.events.location.association import Association, associate, extent_of
from faintwave.events.location.calibration import FamilyPlace
from faintwave.events.location.candidates import gather, offsets_km
from faintwave.events.location.event_picks import EventPicker
from faintwave.events.location.placement import Placement, SourcePoint, bearing_of
from faintwave.events.location.posterior import hypocentre, pick_weights
from faintwave.events.location.setup import LocationSetup
from faintwave.events.location.velocities.medium import Medium
from faintwave.events.location.velocities.travel_times import TravelTimes, travel_times

_OUTSIDE_GAP_DEG = 180.0
_LEAST_TRAVEL_NS = SECOND // 100  # A station right above the source may have a pick that seems to come before it.


def network_origin(picker: EventPicker, medium: Medium, tables: TravelTimes) -> Placement | None:
    """The event's place by the stations of the medium's kind, or None if they cannot fix it.

    The picks at faint onsets are coarse, so they count only if the finely timed ones do not suffice.
    """
    searched = None
    for with_faint in (False, True):
        candidates = gather(picker.event, medium.kind, picker.pool, with_faint)
        if candidates and not (searched and np.array_equal(candidates.times_s, searched.times_s)):
            found, searched = associate(candidates, medium, tables), candidates
            if not found.is_the_events:  # A louder neighbour has drawn the search.
                found = associate(found.other_candidates(), medium, tables)
            if placement := _placement(picker, found, medium, tables):
                return placement
    return None


def _placement(picker: EventPicker, found: Association, medium: Medium, tables: TravelTimes) -> Placement | None:
    """The event at a source, with its errors and its picks. None if they are too few or the place is too uncertain."""
    candidates = found.candidates
    if found.station_count < 3 or len(found.terms) < medium.unknowns or not found.is_the_events:
        return None
    centre, aperture_km = hypocentre(found, medium), 2 * extent_of(candidates.stations_km)[1]
    if not centre.horizontal_error_km <= aperture_km:
        return None
    east_km, north_km, depth_km = centre.place_km.tolist()
    point = SourcePoint(place_at(candidates.frame, 1000 * east_km, 1000 * north_km), depth_km)
    has_depth = medium.kind == tuning.SEISMIC and centre.depth_error_km <= aperture_km / 2
    time_ns = candidates.time_ns + round(centre.origin_s * SECOND)
    used = _used_picks(picker, found, medium, centre.origin_s + found.travel_times_s(centre.place_km), point)
    first_ns = min(pick.time_ns for pick in used)
    time_ns = min(time_ns, first_ns - _LEAST_TRAVEL_NS)
    origin = point.origin(time_ns, centre.horizontal_error_km, centre.depth_error_km if has_depth else None)
    placement = Placement((), origin, point, medium.kind)
    stations = {picker.pool.setup.station(pick.channel) for pick in used}
    # A pick that fits nothing, and comes before the first that does, is noise or another event's.
    others = [
        pick
        for pick in picker.without_origin
        if picker.pool.setup.station(pick.channel) not in stations
        and pick.time_ns >= (first_ns if picker.pool.setup.kinds.get(pick.channel) == medium.kind else time_ns)
    ]
    picks = *used, *(_left_out(pick, placement, medium, tables, picker.pool.setup) for pick in others)
    flags = (OUTSIDE_NETWORK,) * (azimuthal_gap_deg(used) > _OUTSIDE_GAP_DEG)
    flags += (LEAP_SECOND,) * has_leap_second(time_ns, max(pick.time_ns for pick in picks))
    flags += (STATIONS_IN_LINE,) * centre.is_from_a_line
    flags += (FEW_PICKS,) * (len(used) < medium.unknowns + tuning.CHECKED_PICKS)
    return placement._replace(picks=picks, flags=flags)


def family_origin(picker: EventPicker, family: FamilyPlace, medium: Medium, tables: TravelTimes) -> Placement | None:
    """The event at its family's place, with the origin time that its first arrivals give.

    Returns None unless its clear arrivals, and its matches to the family, fit that origin or the family's usual
    moveout. Events from places far apart can look alike on one station, and in a swarm one station's match can lie
    within a larger event from elsewhere.
    """
    setup, event, origins_ns = picker.pool.setup, picker.event, {}
    for pick in picker.without_origin:
        seconds = travel_s(pick.channel, pick.phase, family.point, medium, tables, setup)
        if pick.phase != "S" and seconds is not None:
            origins_ns[pick] = pick.time_ns - round(seconds * SECOND)
    if not origins_ns:
        return None
    misfit_ns = tuning.FAMILY_MISFIT_S * picker.pool.time_scale * SECOND
    telling = [pick for pick in picker.telling if pick in origins_ns]
    if fitting := _agreeing(origins_ns, telling, event.family, misfit_ns):
        time_ns = median_low(origins_ns[pick] for pick in fitting if pick in telling or not telling)
    else:
        known = [pick for pick in origins_ns if pick.channel in family.moveout_s]
        usual_ns = {pick: pick.time_ns - round(family.moveout_s[pick.channel] * SECOND) for pick in known}
        fitting = _agreeing(usual_ns, telling, event.family, misfit_ns)
        time_ns = min((origins_ns[pick] for pick in fitting), default=0)  # The others are of later waves.
    if not fitting or time_ns > event.time_ns + misfit_ns:
        return None
    first_ns = min(pick.time_ns for pick in fitting)
    time_ns = min(time_ns, first_ns - _LEAST_TRAVEL_NS)
    origin = family.point.origin(time_ns, family.horizontal_error_km, family.depth_error_km)
    placement = Placement((), origin, family.point, medium.kind, (FAMILY_PLACE,))
    picks = (pick for pick in picker.without_origin if pick.time_ns >= first_ns)
    return placement._replace(picks=tuple(_left_out(pick, placement, medium, tables, setup) for pick in picks))


def _agreeing(
    times_ns: Mapping[Pick, int], telling: Sequence[Pick], family: str | None, within_ns: float
) -> list[Pick]:
    """The picks whose times here are near those of the family's matches. Empty unless most telling ones are."""
    anchors = [pick for pick in times_ns if pick.family == family] or telling or list(times_ns)
    middle_ns = median_low([times_ns[pick] for pick in anchors if pick in times_ns] or [0])
    near = [pick for pick, time_ns in times_ns.items() if abs(time_ns - middle_ns) <= within_ns]
    return near if sum(pick in near for pick in telling) >= tuning.AGREEING_SHARE * len(telling) else []


def _used_picks(
    picker: EventPicker, found: Association, medium: Medium, expected_s: FloatArray, point: SourcePoint
) -> list[Pick]:
    candidates, picks = found.candidates, []
    places = picker.pool.setup.places(medium.kind)
    for (station, phase), weight in zip(np.argwhere(found.chosen >= 0), pick_weights(found.terms), strict=True):
        index = found.chosen[station, phase]
        name = "PS"[phase] if medium.kind == tuning.SEISMIC else "I"
        pick = picker.pick(candidates.channels[index], name, Reading._make(candidates.rows[index].item()))
        distance_km, azimuth_deg = bearing_of(places[candidates.stations[station]], point.place)
        residual_s = float(found.problem.times_s[index, phase] - expected_s[station, phase])
        picks.append(
            replace(pick, residual_s=residual_s, weight=float(weight), distance_km=distance_km, azimuth_deg=azimuth_deg)
        )
    return picks


def _left_out(pick: Pick, placement: Placement, medium: Medium, tables: TravelTimes, setup: LocationSetup) -> Pick:
    """A pick that has no part in the origin, with its distance and, if it is of the medium's kind, its residual."""
    point, station = placement.point, setup.place_of(pick.channel)
    if not (point and station and point.distance_km(station)):
        return replace(pick, weight=0.0)
    seconds = travel_s(pick.channel, pick.phase, point, medium, tables, setup)
    distance_km, azimuth_deg = bearing_of(station, point.place)
    after_s = (pick.time_ns - (placement.origin.origin_time_ns or 0)) / SECOND
    residual_s = None if seconds is None else after_s - seconds
    return replace(pick, residual_s=residual_s, weight=0.0, distance_km=distance_km, azimuth_deg=azimuth_deg)


def travel_s(
    channel: str, phase: str, point: SourcePoint, medium: Medium, tables: TravelTimes, setup: LocationSetup
) -> float | None:
    """The time of a phase from a point to a channel, with its station's delay. None if the medium cannot tell."""
    station, column = setup.place_of(channel), int(phase == "S")
    if setup.kinds.get(channel) != medium.kind or not station or not point.distance_km(station):
        return None
    stations = tables.with_levels(np.array([offsets_km(station, point.place)]))
    seconds = travel_times(tables.slownesses, tables.top_km, stations, np.array([0, 0, point.depth_km]))[0, column]
    return float(seconds * medium.time_factors[column] + medium.delays_s.get(setup.station(channel), (0, 0))[column])
