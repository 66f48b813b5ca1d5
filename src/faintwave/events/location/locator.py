"""Making the catalog's rows: locating and sizing events, with all that a run knows and has fitted to its first ones."""

from bisect import bisect_right
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

from faintwave.events.catalog.event import ELECTRONIC, FEW_PICKS, REGIONAL, Event, id_at
from faintwave.events.location.calibration import Calibration, FamilyFit
from faintwave.events.location.event_picks import EventPicker
from faintwave.events.location.explaining import PlacedEvent, distinct
from faintwave.events.location.far_sources import FirstArrivals
from faintwave.events.location.network_origins import family_origin, network_origin, travel_s
from faintwave.events.location.placement import Placement, SourcePoint, bearing_of
from faintwave.events.location.reading_pool import ReadingPool
from faintwave.events.location.setup import LocationSetup
from faintwave.events.location.size.magnitudes import Sizer
from faintwave.events.location.size.peaks import NextArrival, channel_peaks
from faintwave.events.location.tuning import INFRASOUND, SEISMIC
from faintwave.events.location.velocities.medium import Medium
from faintwave.events.location.velocities.travel_times import TravelTimes

_SURE_MEMBER = 3  # The stations on which it matches its family.
_WORSE_BY = 2.0
_VENT_KM = 0.1  # A named source is taken to reach so far from its coordinates.


@dataclass(frozen=True)
class Locator:
    """Gives each event its picks, its origin and its size. `family_names` has the name for each `family_code`."""

    setup: LocationSetup
    calibration: Calibration
    family_names: Mapping[int, str] = field(default_factory=dict)

    def rows(self, events: Sequence[Event], pool: ReadingPool, known: Mapping[Event, Placement]) -> list[Event]:
        """The rows for events as they were found, in order of time. One that another explains has none.

        `known` has the placements that have been made already: of arrays' events, or by `place`.
        """
        placed = [PlacedEvent(event, self.or_with_family(event, known.get(event), pool)) for event in events]
        placed = distinct(placed, self._travel_s)
        picks_ns: dict[str, list[int]] = {}
        for pick in sorted((pick for each in placed for pick in each.placement.picks), key=lambda pick: pick.time_ns):
            picks_ns.setdefault(self.setup.station(pick.channel), []).append(pick.time_ns)
        rows = [self.row(*each, pool, partial(_next_arrival_ns, picks_ns)) for each in placed]
        return sorted(rows, key=lambda row: row.time_ns)

    def place(self, event: Event, pool: ReadingPool) -> Placement:
        """The event's picks, and the origin that they give. Of a seismic and an acoustic one, the better is taken."""
        if event.is_beam:
            return Placement(event.picks)
        picker = EventPicker(event, pool.for_event(event), self.family_names)
        found = filter(None, (network_origin(picker, *each) for each in self._media.values()))
        local = min(found, key=_error_km, default=None) or Placement(picker.without_origin)
        if not (firsts := FirstArrivals.of(event, picker.without_origin, self.setup)):
            return local
        if firsts.are_electronic(local):
            return Placement(picker.without_origin, flags=(ELECTRONIC,))
        if (wave := firsts.plane_wave()) and firsts.are_regional(wave, local):
            return Placement(picker.without_origin, flags=(REGIONAL,), wave=wave)
        return local._replace(wave=wave)

    def row(self, event: Event, placement: Placement, pool: ReadingPool, next_arrival_ns: NextArrival) -> Event:
        """An event's row at a placement, with its size."""
        source = event.source or self._source_at(placement)
        if not placement.point and event.source in self.setup.sources and self._is_sound(event):
            placement = placement._replace(point=self._named_point(event))
        peaks = channel_peaks(event, placement, pool, next_arrival_ns)
        size, picks, flags = self._sizer.sized(placement, peaks, self._family_fit(event))
        time_ns = min((pick.time_ns for pick in picks), default=event.time_ns)
        row = replace(
            event,
            time_ns=time_ns,
            end_ns=event.end_ns + max(0, time_ns - event.time_ns),
            source=source,
            event_id=id_at(event.time_ns),
            flags=(*event.flags, *placement.flags, *flags),
            picks=picks,
            origin=placement.origin,
            size=size,
        )
        if REGIONAL in placement.flags and (wave := placement.wave):
            return replace(row, back_azimuth_deg=wave.back_azimuth_deg, apparent_velocity_m_s=1000 * wave.speed_km_s)
        return row

    @cached_property
    def _sizer(self) -> Sizer:
        return Sizer(self.setup, self.calibration.sizes)

    @cached_property
    def _media(self) -> dict[str, tuple[Medium, TravelTimes]]:
        kinds = [kind for kind in (SEISMIC, INFRASOUND) if len(self.setup.places(kind)) >= 3]
        media = [self.calibration.media.get(kind) or Medium.usual(kind, self.setup) for kind in kinds]
        return {medium.kind: (medium, medium.tables(self.setup)) for medium in media}

    def _family_fit(self, event: Event) -> FamilyFit:
        return self.calibration.families.get(event.family or "") or FamilyFit()

    def _travel_s(self, placement: Placement, channel: str, phase: str) -> float | None:
        point, kind = placement.point, placement.kind
        return travel_s(channel, phase, point, *self._media[kind], self.setup) if point and kind else None

    def or_with_family(self, event: Event, own: Placement | None, pool: ReadingPool) -> Placement:
        """A member has its family's place where its own picks agree with that, and fix no place about as well."""
        own, place = own or self.place(event, pool), self._family_fit(event).place
        if not place or place.kind not in self._media or {ELECTRONIC, REGIONAL} & set(own.flags):
            return own
        if own.point:
            is_checked = FEW_PICKS not in own.flags
            apart_km = bearing_of(own.point.place, place.point.place)[0] if own.kind == place.kind else 0
            is_elsewhere = is_checked and apart_km > _error_km(own) + place.horizontal_error_km
            is_as_good = _error_km(own) <= place.horizontal_error_km * (_WORSE_BY if is_checked else 1)
            # One waveform on several stations means one place. Picks that say otherwise have been given wrong phases.
            matching = {self.setup.station(pick.channel) for pick in event.picks if pick.family == event.family}
            if (is_elsewhere and len(matching) < _SURE_MEMBER) or (is_as_good and not is_elsewhere):
                return own
        picker = EventPicker(event, pool.for_event(event), self.family_names)
        shared = family_origin(picker, place, *self._media[place.kind])
        return shared._replace(wave=own.wave) if shared else own

    def _source_at(self, placement: Placement) -> str | None:
        """The nearest named source within the error of a source of sound."""
        if not placement.point or placement.kind != INFRASOUND:
            return None
        point, sources = placement.point, self.setup.sources.items()
        near = [(bearing_of(place, point.place)[0], name) for name, place in sources if point.distance_km(place)]
        return min((each for each in near if each[0] <= _error_km(placement) + _VENT_KM), default=(0, None))[1]

    def _is_sound(self, event: Event) -> bool:
        return all(self.setup.kinds.get(name) == INFRASOUND and self.setup.place_of(name) for name in event.channels)

    def _named_point(self, event: Event) -> SourcePoint:
        """The place of an event's named source, at the height of its first microphone, from which it is sized."""
        station = self.setup.place_of(event.channels[0])
        return SourcePoint(self.setup.sources[event.source or ""], -((station and station.elevation_m) or 0) / 1000)


def _next_arrival_ns(picks_ns: Mapping[str, Sequence[int]], station: str, time_ns: int) -> int | None:
    own_ns = picks_ns[station]
    return own_ns[index] if (index := bisect_right(own_ns, time_ns)) < len(own_ns) else None


def _error_km(placement: Placement) -> float:
    return placement.origin.horizontal_error_km or 0.0
