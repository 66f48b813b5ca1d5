"""Whether a row is an event that has been seen before, and so which id it inherits.

An event is found anew whenever data for its time arrive: by the next epoch, by a later call, or by the final scan of a
live run. This is the one place where the new rows are paired with the old.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import accumulate
from statistics import median
from typing import NamedTuple

from faintwave.base.times import SECOND
from faintwave.data.waveforms.channels import station_of
from faintwave.data.waveforms.geometry import turn_deg
from faintwave.events.catalog.detection import HOUGH
from faintwave.events.catalog.event import Event

_SAME_ARRIVAL_NS = SECOND
_SAME_DIRECTION_DEG = 15.0
_LONGEST_CROSSING_NS = 30 * SECOND


class Likeness(NamedTuple):
    """How well two rows agree that may be one event. Less is better."""

    is_loose: bool
    """Whether they only overlap in time, and share no arrival."""
    apart_ns: int


def likeness(one: Event, other: Event) -> Likeness | None:
    """How well two rows agree, or None if they cannot be one event."""
    apart_ns = abs(one.time_ns - other.time_ns)
    overlap = max(one.time_ns, other.time_ns) < min(one.end_ns, other.end_ns) + _SAME_ARRIVAL_NS
    if one.is_beam or other.is_beam:
        is_aligned = abs(turn_deg(one.back_azimuth_deg or 0, other.back_azimuth_deg or 0)) <= _SAME_DIRECTION_DEG
        is_same_kind = one.is_beam and other.is_beam and (one.method == HOUGH) == (other.method == HOUGH)
        is_same_array = is_same_kind and not set(one.channels).isdisjoint(other.channels)
        is_together = apart_ns < _SAME_ARRIVAL_NS // 2 if one.family and other.family else overlap
        return Likeness(False, apart_ns) if is_together and is_aligned and is_same_array else None
    times_ns: dict[str, list[int]] = {}
    for pick in one.picks:
        times_ns.setdefault(station_of(pick.channel), []).append(pick.time_ns)
    firsts = {station_of(pick.channel): pick.time_ns for pick in sorted(other.picks, key=lambda pick: -pick.time_ns)}
    misses_ns = [min(abs(ns - own_ns) for ns in times_ns[name]) for name, own_ns in firsts.items() if name in times_ns]
    if misses_ns and (least_ns := min(apart_ns, round(median(misses_ns)))) < _SAME_ARRIVAL_NS:
        return Likeness(False, least_ns)
    return Likeness(True, apart_ns) if overlap else None


class EarlierRow(NamedTuple):
    """A row that has been listed. One of a lower `generation` was listed sooner."""

    event: Event
    generation: int = 0
    is_withdrawn: bool = False


@dataclass(frozen=True)
class Inheritance:
    """Which earlier rows live on in which new ones, all by their indices."""

    ancestors: dict[int, int] = field(default_factory=dict)
    """For a new row, the earlier one whose id it takes."""
    merged: dict[int, int] = field(default_factory=dict)
    """For an earlier row that has no heir, the new one that it has become part of."""


def inheritance(new: Sequence[Event], earlier: Sequence[EarlierRow]) -> Inheritance:
    """Pair new rows with earlier ones, which must be in order of time. Where two become one, the older id stays.

    A new row's `event_id` is the one that it would get by its own time. An earlier row with that id is preferred.
    """
    ranked = []
    for i, j, (is_loose, apart_ns) in _alike(new, [row.event for row in earlier]):
        is_namesake = new[i].event_id == earlier[j].event.event_id
        rank = is_loose and not is_namesake, earlier[j].is_withdrawn, earlier[j].generation, not is_namesake, apart_ns
        ranked.append((rank, i, j))
    found, taken = Inheritance(), set[int]()
    for _, i, j in sorted(ranked):
        if i not in found.ancestors and j not in taken:
            found.ancestors[i] = j
            taken.add(j)
    for _, i, j in sorted(ranked):
        if j not in taken:
            taken.add(j)
            rival = found.ancestors[i]
            if not earlier[j].is_withdrawn and earlier[j].generation < earlier[rival].generation:
                found.ancestors[i], j = j, rival
            found.merged[j] = i
    return found


def known_as(new: Sequence[Event], earlier: Sequence[Event]) -> dict[int, int]:
    """For each new row that is one of the earlier ones, which must be in order of time, the index of that one.

    An array's event may come in many parts, so several beams may be the same earlier row.
    """
    beams = sorted((fit, i, j) for i, j, fit in _alike(new, earlier) if new[i].is_beam)
    return {i: j for _, i, j in reversed(beams)} | inheritance(new, list(map(EarlierRow, earlier))).ancestors


def _alike(new: Sequence[Event], earlier: Sequence[Event]) -> Iterator[tuple[int, int, Likeness]]:
    starts_ns = [event.time_ns for event in earlier]
    latest_ends_ns = list(accumulate((event.end_ns for event in earlier), max))
    for i, event in enumerate(new if earlier else ()):
        first = bisect_left(latest_ends_ns, event.time_ns - _LONGEST_CROSSING_NS)
        for j in range(first, bisect_right(starts_ns, event.end_ns + _LONGEST_CROSSING_NS)):
            if fit := likeness(event, earlier[j]):
                yield i, j, fit
