"""Finding rows that are one event, by their picks and their origins."""

from collections.abc import Mapping, Sequence

from faintwave.base.times import SECOND
from faintwave.events.catalog.event import Event
from faintwave.events.catalog.solution import EventKey, key_of
from faintwave.events.location.placement import Placement, bearing_of

REACH_NS = 30 * SECOND
"""Rows that begin further apart are never compared."""
_NEIGHBOURS = 7
_SHARED = 0.5  # Of the picks of the one that has fewer.
_SAME_TIME_NS = SECOND // 2


def duplicates(events: Sequence[Event], placements: Mapping[EventKey, Placement]) -> set[EventKey]:
    """Those of the events, which are in order of time, that are a second row for another.

    In a swarm, a chance coincidence just before an earthquake, or its S waves, can be confirmed as a row. Of two rows
    that rest on the same picks, the one that begins nearer to those is kept. Of two with one origin, the one with
    more picks is.
    """
    located = [
        (event, placement, {(pick.time_ns, pick.channel) for pick in placement.picks if pick.weight})
        for event in events
        if (placement := placements[key_of(event)]).point and event.back_azimuth_deg is None
    ]
    found = set()
    for number, (event, placement, picks) in enumerate(located, 1):
        for later, its_placement, its_picks in located[number : number + _NEIGHBOURS]:
            if later.time_ns - event.time_ns >= REACH_NS:
                break
            if (shared := picks & its_picks) and len(shared) >= _SHARED * min(len(picks), len(its_picks)):
                first_ns = min(shared)[0]
                found.add(key_of(max(later, event, key=lambda row: abs(row.time_ns - first_ns))))
            elif _is_one_origin(placement, its_placement):
                found.add(key_of(later if len(its_picks) <= len(picks) else event))
    return found


def _is_one_origin(first: Placement, second: Placement) -> bool:
    """Whether two origins agree in time, and in their epicentres within the errors."""
    if not (first.point and second.point and first.origin.origin_time_ns and second.origin.origin_time_ns):
        return False
    if first.kind != second.kind or abs(first.origin.origin_time_ns - second.origin.origin_time_ns) > _SAME_TIME_NS:
        return False
    errors_km = sum(placement.origin.horizontal_error_km or 0 for placement in (first, second))
    return bearing_of(first.point.place, second.point.place)[0] <= errors_km
