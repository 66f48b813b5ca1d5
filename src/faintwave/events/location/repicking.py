"""Locating an event from the picks that an analyst has made, and making an event where one has seen it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from faintwave.base.times import SECOND
from faintwave.events.catalog.event import ONE_STATION, PERIODIC, REPICKED, Event, Pick, phase_on
from faintwave.events.catalog.readings import READING, ReadingRows, merged
from faintwave.events.catalog.review import ANALYST
from faintwave.events.location import tuning
from faintwave.events.location.event_picks import EventPicker
from faintwave.events.location.locator import Locator
from faintwave.events.location.placement import Placement
from faintwave.events.location.reading_pool import ReadingPool

_UNCERTAINTY_S = 0.02  # Of an analyst's pick.
_EARLY_NS, _LATE_NS = SECOND, 5 * SECOND  # An added event's arrivals are sought within these of its time.
_SAME_PEAK_NS = 2 * SECOND  # A moved pick has the size of a reading so near.
_USUAL_LENGTH_NS = 5 * SECOND
Move = tuple[str, str, int | None]
"""A channel, a phase, and the time of the station's pick of that phase, or None for no pick."""


def event_at(time_ns: int, channel: str | None, pool: ReadingPool) -> Event:
    """An event that an analyst has seen, on a channel if one is named. It has each station's clearest free onset."""
    picker = EventPicker(Event(time_ns, time_ns, (), ANALYST, None, 0, 0), pool, {})
    part, by_station = pool.part(time_ns - _EARLY_NS, time_ns + _LATE_NS), dict[str, tuple[float, Pick]]()
    for number, row_ns in zip(
        *(each[part][~pool.is_claimed[part]].tolist() for each in (pool.numbers, pool.rows["time_ns"])), strict=True
    ):
        name = pool.channels[number]
        reading = pool.on(name, row_ns, row_ns + 1)[0]
        if (
            not pool.setup.is_horizontal(name)
            and reading.rise_db > by_station.get(pool.stations[number], (tuning.CLEAR_PICK_DB / 2,))[0]
        ):
            by_station[pool.stations[number]] = reading.rise_db, picker.pick(name, phase_on(name), reading)
    picks = sorted((pick for _, pick in by_station.values()), key=lambda pick: pick.time_ns)
    if channel or not picks:
        name = channel or next((each for each in pool.channels if not pool.setup.is_horizontal(each)), pool.channels[0])
        own = Pick(name, phase_on(name), time_ns, uncertainty_s=_UNCERTAINTY_S, is_manual=True)
        picks = [own, *(pick for pick in picks if pool.setup.station(pick.channel) != pool.setup.station(name))]
    best = max(picks, key=lambda pick: pick.snr_db or 0)
    channels = tuple(sorted(pick.channel for pick in picks))
    event = Event(
        time_ns, time_ns + _USUAL_LENGTH_NS, channels, ANALYST, None, 0, 0, evidence=ANALYST, picks=tuple(picks)
    )
    return replace(event, snr_db=best.snr_db, amplitude=best.amplitude, unit=best.unit)


def repicked(row: Event, moves: Sequence[Move], locator: Locator, pool: ReadingPool) -> Event:
    """An event's row with these moves made, in their order, and located and sized from its picks alone."""
    station = locator.setup.station
    has_own_origin = any(pick.weight for pick in row.picks)
    picks = {(station(p.channel), p.phase): p for p in row.picks if p.weight or p.is_manual or not has_own_origin}
    for channel, phase, time_ns in moves:
        old = picks.pop((station(channel), phase), None)
        if time_ns is not None:
            sizes = (old.amplitude, old.unit, old.snr_db) if old and old.channel == channel else (None, None, None)
            picks[station(channel), phase] = Pick(channel, phase, time_ns, *sizes, None, _UNCERTAINTY_S, is_manual=True)
    if not picks:
        return row
    own = tuple(sorted((_unplaced(pick) for pick in picks.values()), key=lambda pick: pick.time_ns))
    channels = tuple(sorted({*row.channels, *(pick.channel for pick in own if pick.is_manual)}))
    flags = tuple(flag for flag in row.flags if flag == PERIODIC or (flag == ONE_STATION and channels == row.channels))
    event = replace(row, time_ns=own[0].time_ns, channels=channels, picks=own, scale=None, flags=(*flags, REPICKED))
    event = replace(event, end_ns=max(row.end_ns, event.time_ns + SECOND))
    if not locator.setup.options.enabled:
        return event
    only_picks = ReadingPool(_as_readings(own, pool), locator.setup, [event])
    placement = locator.place(event, only_picks)
    placement = placement if placement.point else locator.or_with_family(event, placement, only_picks)
    return locator.row(event, _with_manual_picks(placement, own), pool, lambda *_: None)


def _unplaced(pick: Pick) -> Pick:
    return replace(
        pick, residual_s=None, weight=None, distance_km=None, azimuth_deg=None, wood_anderson_m=None, magnitude=None
    )


def _as_readings(picks: Sequence[Pick], pool: ReadingPool) -> dict[str, ReadingRows]:
    """A reading at each pick, with the size of the nearest that the scan took."""
    found: dict[str, ReadingRows] = {}
    for pick in picks:
        near = pool.on(pick.channel, pick.time_ns - _SAME_PEAK_NS, pick.time_ns + _SAME_PEAK_NS)
        rows = np.zeros(1, READING)
        rows["snr_db"] = rows["amplitude"] = np.nan
        if near:
            rows[0] = tuple(min(near, key=lambda reading: abs(reading.time_ns - pick.time_ns)))
        rows["time_ns"], rows["uncertainty_s"] = pick.time_ns, pick.uncertainty_s or tuning.COARSE_UNCERTAINTY_S
        rows["family"] = rows["correlation"] = rows["is_brief"] = 0
        found[pick.channel] = merged(found.get(pick.channel, rows[:0]), rows)
    return found


def _with_manual_picks(placement: Placement, picks: Sequence[Pick]) -> Placement:
    """The placement with the analyst's picks marked. One that its origin has no use for is still listed."""
    manual = {(pick.channel, pick.time_ns): pick for pick in picks if pick.is_manual}
    kept = [
        replace(pick, phase=own.phase, is_manual=True)
        if (own := manual.pop((pick.channel, pick.time_ns), None))
        else pick
        for pick in placement.picks
    ]
    unused = (replace(pick, weight=0.0 if placement.point else None) for pick in manual.values())
    return placement._replace(picks=(*kept, *unused))
