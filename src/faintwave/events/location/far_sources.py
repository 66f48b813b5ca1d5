"""Events that no source near the stations gives: regional and distant earthquakes, and electronic pulses.

Both cross a network as a plane wave. An earthquake's has a direction, and a pulse in the telemetry takes no time.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from faintwave.base.signal.arrays import FloatArray
from faintwave.base.times import SECOND
from faintwave.data.waveforms.geometry import distances_m, spans_a_plane, turn_deg
from faintwave.events.catalog.event import OUTSIDE_NETWORK, Event, Pick
from faintwave.events.location import tuning
from faintwave.events.location.association import extent_of
from faintwave.events.location.candidates import offsets_km
from faintwave.events.location.placement import Placement, PlaneWave
from faintwave.events.location.setup import LocationSetup

_KM_A_SECOND_OF_S_MINUS_P = 8.0


@dataclass(frozen=True, eq=False)
class FirstArrivals:
    """An event's clear, well-timed first arrivals on seismometers that have a place."""

    event: Event
    picks: Sequence[Pick]
    stations_km: FloatArray
    """Rows of east, north and depth, from the first of them."""
    setup: LocationSetup

    @classmethod
    def of(cls, event: Event, picks: Sequence[Pick], setup: LocationSetup) -> "FirstArrivals | None":
        """Those among an event's picks. None if there are fewer than three."""
        placed = [
            (pick, place)
            for pick in picks
            if pick.phase == "P"
            and (pick.snr_db or 0) >= tuning.CLEAR_PICK_DB
            and (pick.uncertainty_s or 0) < tuning.COARSE_UNCERTAINTY_S
            and (place := setup.place_of(pick.channel))
        ]
        placed = [(pick, place) for pick, place in placed if type(place) is type(placed[0][1])]
        if len(placed) < 3:
            return None
        stations_km = np.array([offsets_km(place, placed[0][1]) for _, place in placed])
        return cls(event, [pick for pick, _ in placed], stations_km, setup)

    @property
    def times_s(self) -> FloatArray:
        """After the first of them."""
        return np.array([(pick.time_ns - self.picks[0].time_ns) / SECOND for pick in self.picks])

    def are_electronic(self, local: Placement) -> bool:
        """Whether most come at once on stations far apart, and no origin explains further picks along with them."""
        times_s = self.times_s
        is_together = abs(times_s - np.median(times_s)) <= tuning.AT_ONCE_S
        if is_together.sum() < max(3, len(times_s) / 2):
            return False
        width_km = distances_m(self.stations_km[is_together, :2]).max()
        is_too_fast = width_km >= max(1.0, tuning.FASTEST_KM_S * np.ptp(times_s[is_together]))
        return bool(is_too_fast and sum(bool(pick.weight) for pick in local.picks) < is_together.sum() + 2)

    def plane_wave(self) -> PlaneWave | None:
        """The plane wave that nearly all of them fit, if there is one and it lasts as a distant earthquake's does."""
        if self.event.end_ns - self.event.time_ns < tuning.SHORTEST_REGIONAL_S * SECOND:
            return None
        times_s, kept = self.times_s, np.arange(len(self.picks))
        terms = np.column_stack((self.stations_km[:, :2], np.ones(len(kept))))
        while len(kept) >= max(3, tuning.PLANE_SHARE * len(self.picks)) and spans_a_plane(1000 * terms[kept, :2]):
            fit = np.linalg.lstsq(terms[kept], times_s[kept], rcond=None)[0]
            misses_s = abs(times_s[kept] - terms[kept] @ fit)
            if misses_s.max() <= tuning.PLANE_MISS_S + tuning.PLANE_MISS_SHARE * np.ptp(times_s[kept]):
                east, north, _ = fit.tolist()
                speed_km_s = 1 / max(math.hypot(east, north), 1 / tuning.FASTEST_KM_S)
                back_azimuth_deg = math.degrees(math.atan2(-east, -north)) % 360
                return PlaneWave(back_azimuth_deg, speed_km_s, tuple(self.picks[i] for i in kept.tolist()))
            if times_s[worst := kept[np.argmax(misses_s)]] < terms[worst] @ fit:
                return None  # A late pick may be wrong, but an early one is near the source.
            kept = kept[kept != worst]
        return None

    def are_regional(self, wave: PlaneWave, local: Placement) -> bool:
        """Whether a plane wave that further stations check explains them better than an origin nearby does."""
        spare = len(wave.picks) - 3
        if (
            spare < (1 if len(wave.picks) == self.event.stations else 2)
            or wave.speed_km_s < tuning.SLOWEST_REGIONAL_KM_S
        ):
            return False
        used = [pick for pick in local.picks if pick.weight]
        explained = sum(
            any(
                self.setup.station(own.channel) == self.setup.station(pick.channel)
                and abs(own.time_ns - pick.time_ns) <= tuning.SAME_ARRIVAL_S * SECOND
                for own in used
            )
            for pick in wave.picks
        )
        if not local.point or explained < tuning.PLANE_SHARE * len(wave.picks):
            return wave.speed_km_s >= tuning.SLOWEST_REGIONAL_P_KM_S
        radius_km = extent_of(self.stations_km)[1]
        nearest_km = min(local.point.distance_km(self.setup.place_of(pick.channel)) or 0 for pick in wave.picks)
        has_both_waves = all(sum(pick.phase == phase for pick in used) >= 2 for phase in "PS")
        return nearest_km > max(tuning.LOCAL_KM, 2 * radius_km) and not has_both_waves


def is_s_wave(first: PlaneWave, later: PlaneWave, after_s: float) -> bool:
    """Whether a plane wave that comes so long after another is its S wave: from the same side, and slower."""
    low, high = tuning.REGIONAL_VP_OVER_VS
    is_aligned = abs(turn_deg(first.back_azimuth_deg, later.back_azimuth_deg)) <= tuning.SAME_SIDE_DEG
    is_slower = low <= first.speed_km_s / later.speed_km_s <= high and later.speed_km_s >= tuning.SLOWEST_REGIONAL_KM_S
    return bool(is_aligned and is_slower and after_s >= tuning.LOCAL_KM / _KM_A_SECOND_OF_S_MINUS_P)


def may_be_later_wave(event: Event, placement: Placement) -> bool:
    """Whether an event in a regional earthquake's coda shows nothing that would make it a local one."""
    is_local = placement.point and OUTSIDE_NETWORK not in placement.flags
    is_long = event.end_ns - event.time_ns >= tuning.SHORTEST_REGIONAL_S * SECOND
    return not is_local and (is_long or not (event.family or placement.point))
