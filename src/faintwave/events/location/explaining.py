"""Explaining events away once they are located, as the associator does with arrivals before: best event first.

An origin tells when its P and S waves come to every station, which onsets alone cannot. An event most of whose picks
are those waves is no event of its own. Nor are the later waves of a regional earthquake.
"""

from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, partial
from typing import NamedTuple

from faintwave.base.times import SECOND
from faintwave.events.catalog.event import FAMILY_PLACE, REGIONAL, Event, Pick
from faintwave.events.location import tuning
from faintwave.events.location.far_sources import is_s_wave, may_be_later_wave
from faintwave.events.location.placement import Placement
from faintwave.events.location.reading_pool import time_scale_of

_LOCAL_NS = 30 * SECOND  # All of a local event's waves have begun within this.
TravelTime = Callable[[Placement, str, str], float | None]
"""Gives the seconds from a placement's source to a channel's station, for a phase."""
_ExpectedTime = Callable[[str, str], float | None]


class PlacedEvent(NamedTuple):
    """An event as it was found, and what its picks say of its source."""

    event: Event
    placement: Placement


def distinct(placed: Sequence[PlacedEvent], travel_s: TravelTime) -> list[PlacedEvent]:
    """Those of the events, which are in order of time, that no other explains."""
    placed = _with_regional_waves_joined(placed)
    times_ns = [each.event.time_ns for each in placed]
    accepted, explained = set[int](), set[int]()
    for i in sorted((i for i, each in enumerate(placed) if _has_own_origin(each)), key=lambda i: _rank(placed[i])):
        if i in explained or not _has_own_origin(placed[i]):
            continue
        accepted.add(i)
        near = range(bisect_left(times_ns, times_ns[i] - _LOCAL_NS), bisect_left(times_ns, times_ns[i] + _LOCAL_NS))
        expected_s = cache(partial(travel_s, placed[i].placement))
        for j in (j for j in near if j not in accepted and not placed[j].event.is_beam):
            event, placement = placed[j]
            confirming = _share_of_waves(event.picks, placed[i], event, expected_s)
            locating = _share_of_waves([pick for pick in placement.picks if pick.weight], placed[i], event, expected_s)
            # With too few stations to be located by itself, an event among another's waves says nothing of its own.
            is_among = event.stations < 3 and times_ns[i] <= event.time_ns < placed[i].event.end_ns
            if confirming > 0.5 or (locating > 0.5 and (confirming > 0.25 or is_among)):
                explained.add(j)
            elif locating > 0.5:  # It is an event of its own, but was located by the other's waves.
                placed[j] = PlacedEvent(event, Placement(event.picks))
    return [each for i, each in enumerate(placed) if i not in explained]


def _has_own_origin(each: PlacedEvent) -> bool:
    return bool(each.placement.point) and not each.event.is_beam and FAMILY_PLACE not in each.placement.flags


def _rank(each: PlacedEvent) -> tuple[int, int]:
    """Two events may come to one origin. The better is that whose own arrivals it explains, and begins with."""
    used_ns = [pick.time_ns for pick in each.placement.picks if pick.weight]
    own = sum(any(abs(pick.time_ns - ns) < SECOND // 2 for ns in used_ns) for pick in each.event.picks)
    return -own - len(used_ns), abs(min(used_ns) - each.event.time_ns)


def _share_of_waves(picks: Sequence[Pick], source: PlacedEvent, other: Event, expected_s: _ExpectedTime) -> float:
    """The share of some of another event's picks that are a source's P or S waves, or its air wave."""
    origin_ns = source.placement.origin.origin_time_ns or 0
    own = {(pick.channel, pick.time_ns) for pick in source.placement.picks if pick.weight}
    least_s = tuning.SAME_ARRIVAL_S * min(time_scale_of(source.event), time_scale_of(other))
    phases = "I" if source.placement.kind == tuning.INFRASOUND else "PS"

    def is_wave(pick: Pick, phase: str) -> bool:
        seconds = expected_s(pick.channel, phase)
        miss_s = abs((pick.time_ns - origin_ns) / SECOND - (seconds or 0))
        return seconds is not None and miss_s <= least_s + tuning.WAVE_MISS_SHARE * seconds

    fits = [(pick.channel, pick.time_ns) in own or any(is_wave(pick, phase) for phase in phases) for pick in picks]
    return sum(fits) / max(1, len(fits))


def _with_regional_waves_joined(placed: Sequence[PlacedEvent]) -> list[PlacedEvent]:
    """The events, where each regional earthquake has taken those that are its later waves."""
    kept, joined = [], set[int]()
    for i, first in enumerate(placed):
        if i in joined:
            continue
        latest_ns = first.event.time_ns + tuning.LONGEST_REGIONAL_S_MINUS_P_S * SECOND
        for j in range(i + 1, len(placed) if first.placement.wave else 0):
            if placed[j].event.time_ns > min(first.event.end_ns, latest_ns):
                break
            if j not in joined and (both := _joined(first, placed[j])):
                first = both
                joined.add(j)
        kept.append(first)
    return kept


def _joined(first: PlacedEvent, later: PlacedEvent) -> PlacedEvent | None:
    """A plane wave with a later event as one regional earthquake, or None if they are not that."""
    wave, second, placement = first.placement.wave, later.placement.wave, first.placement
    after_s = (later.event.time_ns - first.event.time_ns) / SECOND
    if wave and second and is_s_wave(wave, second, after_s):
        p_waves = [pick for pick in placement.picks if pick.phase != "S"] if REGIONAL in placement.flags else wave.picks
        s_waves = (replace(pick, phase="S") for pick in second.picks)
        placement = Placement((*p_waves, *s_waves), flags=(REGIONAL,), wave=wave)
    elif later.event.is_beam or REGIONAL not in placement.flags or not may_be_later_wave(*later):
        return None
    return PlacedEvent(replace(first.event, end_ns=max(first.event.end_ns, later.event.end_ns)), placement)
