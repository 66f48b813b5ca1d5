"""Gathering the readings that may be an event's arrivals, on all the stations near it."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from faintwave.base.signal.arrays import BoolArray, FloatArray, IntArray
from faintwave.base.times import SECOND
from faintwave.data.waveforms.geometry import Place, offset_m
from faintwave.events.catalog.event import Event
from faintwave.events.catalog.readings import READING, ReadingRows
from faintwave.events.location import tuning
from faintwave.events.location.reading_pool import AFTER_NS, BEFORE_NS, ReadingPool

_MANUAL_LOG_ODDS = 30.0  # An analyst's pick is of the phase that they say, and no stray.
_NEVER = -100.0
_offset_m = lru_cache(maxsize=1 << 16)(offset_m)


@dataclass(frozen=True, eq=False)
class Candidates:
    """The readings that may be one event's arrivals on one kind of sensor, in order of station."""

    time_ns: int
    """The event's first arrival, from which times are counted."""
    frame: Place
    """The place from which east and north are measured."""
    stations: list[str]
    stations_km: FloatArray
    """Rows of east, north, and depth below sea level."""
    rows: ReadingRows
    channels: list[str]
    station_of: IntArray
    """For each reading, the index of its station."""
    log_odds: FloatArray
    """For each reading and phase, the logarithm of the chance of that phase over the rate of stray readings."""
    anchors: IntArray
    """The readings at the event's clearest picks."""
    is_own: BoolArray
    """Which readings are at a pick that confirmed the event."""
    seen_count: int
    """How many of the stations that are near enough have such a pick."""

    @cached_property
    def times_s(self) -> FloatArray:
        """The readings' times."""
        return np.asarray((self.rows["time_ns"] - self.time_ns) / SECOND)

    @cached_property
    def uncertainties_s(self) -> FloatArray:
        """The readings' standard deviations."""
        return np.asarray(self.rows["uncertainty_s"], float)

    def without(self, is_muted: BoolArray) -> "Candidates":
        """The candidates, with these readings fit to be no phase."""
        return replace(self, log_odds=np.where(is_muted[:, None], _NEVER, self.log_odds))


def gather(event: Event, kind: str, pool: ReadingPool, with_faint: bool = False) -> Candidates | None:
    """An event's candidates, or None if it has no pick on a station of this kind, or under three have any.

    An onset too faint to be timed finely has no reading. If `with_faint`, the event's pick there stands for one.
    """
    pool = pool.for_event(event)
    setup, places = pool.setup, pool.setup.places(kind)
    picks = [p for p in event.picks if setup.kinds.get(p.channel) == kind and setup.station(p.channel) in places]
    if not picks or len(places) < 3:
        return None
    first = min(picks, key=lambda pick: pick.time_ns)
    frame = places[setup.station(first.channel)]
    seen = {setup.station(pick.channel) for pick in picks}
    stations, stations_km = _neighbours(frame, places, seen, kind)
    index_of = {name: i for i, name in enumerate(stations)}
    of_channel = np.array(
        [
            index_of.get(s, -1) if setup.kinds[c] == kind else -1
            for c, s in zip(pool.channels, pool.stations, strict=True)
        ]
    )
    part = pool.part(event.time_ns - BEFORE_NS, event.time_ns + AFTER_NS)
    rows, numbers, is_claimed = (each[part][pool.is_best[part]] for each in (pool.rows, pool.numbers, pool.is_claimed))
    picked = np.array([(pool.number_of[pick.channel], pick.time_ns) for pick in picks])
    if not len(rows):  # A run of an earlier format has only the picks that confirmed the event.
        rows, numbers, is_claimed = _as_readings(picked[:, 1]), picked[:, 0], np.zeros(len(picks), bool)
    elif with_faint:
        is_read = abs(rows["time_ns"] - picked[:, 1:]) < pool.own_pick_ns
        is_read &= of_channel[numbers] == of_channel[picked[:, :1]]
        faint = picked[~is_read.any(axis=1) & [not pick.family for pick in picks]]
        rows = np.append(rows, _as_readings(faint[:, 1]))
        numbers = np.append(numbers, faint[:, 0])
        is_claimed = np.append(is_claimed, np.ones(len(faint), bool))
    is_own = ((numbers == picked[:, :1]) & (abs(rows["time_ns"] - picked[:, 1:]) < pool.own_pick_ns)).any(axis=0)
    as_p = np.where(is_own, tuning.OWN_PICK_ODDS, np.where(is_claimed, tuning.OTHERS_PICK_ODDS, 1))
    odds = np.column_stack((as_p, as_p))
    may_be_s = rows["snr_db"] < (event.snr_db or 0) + tuning.LOUDEST_S_DB
    odds[is_claimed & ~is_own & may_be_s, 1] = tuning.OTHERS_S_ODDS
    crossing_s = np.hypot(*stations_km[:, :2].T)[of_channel[numbers]] / tuning.SLOWEST_KM_S[kind]
    after_s = (rows["time_ns"] - first.time_ns) / SECOND
    latest_s = crossing_s + (tuning.LONGEST_S_MINUS_P_S * pool.time_scale**2 if kind == tuning.SEISMIC else 1.0)
    earliest_s = -pool.time_scale - crossing_s / 2
    kept = np.flatnonzero((of_channel[numbers] >= 0) & (after_s > earliest_s) & (after_s < latest_s))
    kept = kept[np.argsort(of_channel[numbers[kept]], kind="stable")]
    present, station_of = np.unique(of_channel[numbers[kept]], return_inverse=True)
    rows, numbers, is_own = rows[kept], numbers[kept], is_own[kept]
    if len(present) < 3 or not is_own.any():
        return None
    rises_db = np.clip(rows["rise_db"].astype(float), 0, 30)
    log_odds = tuning.RARER_EACH_DB * rises_db[:, None] + np.log(odds[kept])
    log_odds = pool.log_chances[numbers] + log_odds - np.log(tuning.STRAY_READINGS_A_SECOND)
    for pick in (pick for pick in picks if pick.is_manual):
        is_it = (numbers == pool.number_of[pick.channel]) & (rows["time_ns"] == pick.time_ns)
        log_odds[is_it] = np.where(np.arange(2) == (pick.phase == "S"), _MANUAL_LOG_ODDS, -_MANUAL_LOG_ODDS)
    own = np.flatnonzero(is_own)
    own = own[np.argsort(-rises_db[own], kind="stable")]
    anchors = own[np.sort(np.unique(station_of[own], return_index=True)[1])][: tuning.ANCHORS]
    channels, names = [pool.channels[i] for i in numbers], [stations[i] for i in present]
    seen_count = len(seen.intersection(stations))
    return Candidates(
        event.time_ns,
        frame,
        names,
        stations_km[present],
        rows,
        channels,
        station_of,
        log_odds,
        anchors,
        is_own,
        seen_count,
    )


def offsets_km(place: Place, frame: Place) -> tuple[float, float, float]:
    """A station's east and north from another place, and its depth below sea level."""
    east_m, north_m = _offset_m(place, frame)
    return east_m / 1000, north_m / 1000, -(place.elevation_m or 0) / 1000


def _neighbours(frame: Place, places: dict[str, Place], seen: set[str], kind: str) -> tuple[list[str], FloatArray]:
    """The nearest stations. Beside those that saw the event, those not much further out may have weak arrivals."""
    names = [name for name, place in places.items() if type(place) is type(frame)]
    stations_km = np.array([offsets_km(places[name], frame) for name in names])
    distances_km = np.hypot(*stations_km[:, :2].T)
    seen_km = max(km for name, km in zip(names, distances_km.tolist(), strict=True) if name in seen)
    reach_km = min(tuning.REACH_KM[kind], 3 * max(seen_km, np.sort(distances_km)[:4][-1]))
    near = [i for i in np.argsort(distances_km, kind="stable")[: tuning.MOST_STATIONS] if distances_km[i] <= reach_km]
    return [names[i] for i in near], stations_km[near]


def _as_readings(times_ns: IntArray) -> ReadingRows:
    rows = np.zeros(len(times_ns), READING)
    rows["time_ns"], rows["uncertainty_s"] = times_ns, tuning.COARSE_UNCERTAINTY_S
    rows["snr_db"] = rows["amplitude"] = np.nan
    return rows
