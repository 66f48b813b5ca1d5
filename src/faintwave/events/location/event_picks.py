"""Turning readings into an event's picks: one first arrival for each station, and an S wave where it is seen."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

from faintwave.base.times import SECOND
from faintwave.data.waveforms.channels import in_units
from faintwave.events.catalog.event import Event, Pick
from faintwave.events.catalog.readings import Reading
from faintwave.events.location import tuning
from faintwave.events.location.reading_pool import ReadingPool

_LEAST_S_RISE_DB = 3.0


@dataclass(frozen=True, eq=False)
class EventPicker:
    """Makes one event's picks. `family_names` gives the name for each `family_code`."""

    event: Event
    pool: ReadingPool
    family_names: Mapping[int, str]

    def pick(self, channel: str, phase: str, reading: Reading) -> Pick:
        """The pick at a reading. One that stands for a pick of the detection keeps the size that was measured there."""
        coarse = next((pick for pick in self.event.picks if pick.channel == channel), None)
        family = self.family_names.get(reading.family)
        if coarse and coarse.amplitude is not None and abs(coarse.time_ns - reading.time_ns) <= self.pool.own_pick_ns:
            amplitude, unit, snr_db = coarse.amplitude, coarse.unit, coarse.snr_db
        elif math.isfinite(reading.amplitude):
            amplitude, unit = in_units(reading.amplitude, [self.pool.setup.channels[channel]], reading.time_ns)
            snr_db = reading.snr_db
        else:
            amplitude, unit, snr_db = None, None, None
        sizes, correlation = (amplitude, unit, snr_db), reading.correlation if family else None
        family = family or (coarse.family if coarse else None)
        return Pick(channel, phase, reading.time_ns, *sizes, family, reading.uncertainty_s, correlation=correlation)

    @cached_property
    def without_origin(self) -> tuple[Pick, ...]:
        """The event's own picks, timed by the readings, where no origin tells the phases apart."""
        by_station: dict[str, list[Pick]] = {}
        for pick in self.event.picks:
            by_station.setdefault(self.pool.setup.station(pick.channel), []).append(pick)
        found = []
        for own in by_station.values():
            found.append(
                first := self._timed(
                    min(own, key=lambda pick: (self.pool.setup.is_horizontal(pick.channel), pick.time_ns))
                )
            )
            if self.pool.setup.kinds.get(first.channel) == tuning.SEISMIC and (second := self._s_wave(first)):
                found.append(second)
        return tuple(found)

    @cached_property
    def telling(self) -> list[Pick]:
        """Those of `without_origin` that are first arrivals, and are clear or match the event's family."""
        return [
            pick
            for pick in self.without_origin
            if pick.phase != "S"
            if (pick.snr_db or 0) >= tuning.CLEAR_PICK_DB or (pick.family and pick.family == self.event.family)
        ]

    def _timed(self, coarse: Pick) -> Pick:
        reach_ns = self.pool.own_pick_ns
        near = self.pool.on(coarse.channel, coarse.time_ns - reach_ns, coarse.time_ns + reach_ns, only_best=True)
        if not near and coarse.family and len(self.event.channels) > 1:
            # A family of several channels has one time for all, and its stack has an onset on each.
            later = self.pool.on(coarse.channel, coarse.time_ns, self.event.end_ns)
            near = [row for row in later if self.family_names.get(row.family) == coarse.family][:1]
        if not near:
            return replace(coarse, uncertainty_s=tuning.COARSE_UNCERTAINTY_S)
        reading, setup = min(near, key=lambda row: abs(row.time_ns - coarse.time_ns)), self.pool.setup
        if self.event.stations == 1 and len(setup.places(setup.kinds[coarse.channel])) < 3:
            # Nothing can be located, so the one pick agrees with the event's row.
            apart_s = (reading.time_ns - coarse.time_ns) / SECOND
            return replace(coarse, uncertainty_s=math.hypot(reading.uncertainty_s, apart_s))
        return self.pick(coarse.channel, coarse.phase, reading)

    def _s_wave(self, first: Pick) -> Pick | None:
        """The onset of the horizontals' largest motion, if that comes clearly after P and within the event."""
        second_ns = round(self.pool.time_scale * SECOND)
        earliest_ns = round(tuning.SAME_ARRIVAL_S * second_ns)
        end_ns = min(self.event.end_ns + second_ns, first.time_ns + round(tuning.LONGEST_S_MINUS_P_S * second_ns))
        found = [
            (channel, reading)
            for channel in filter(self.pool.setup.is_horizontal, self.pool.setup.components(first.channel))
            for reading in self.pool.on(channel, first.time_ns - earliest_ns, end_ns, only_best=True)
        ]
        if not found:
            return None
        channel, largest = max(found, key=lambda pair: pair[1].amplitude)
        is_clear = largest.rise_db >= _LEAST_S_RISE_DB and largest.time_ns - first.time_ns > earliest_ns
        return self.pick(channel, "S", largest) if is_clear else None
