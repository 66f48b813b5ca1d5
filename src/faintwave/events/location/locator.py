"""Locating and sizing events, with all that a run knows of its sensors and has fitted to its first events."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from faintwave.events.catalog.event import DUPLICATE, FEW_PICKS, Event
from faintwave.events.catalog.solution import EventKey, Solution, key_of
from faintwave.events.location.calibration import Calibration, FamilyFit
from faintwave.events.location.duplicates import duplicates
from faintwave.events.location.event_picks import EventPicker
from faintwave.events.location.network_origins import family_origin, network_origin
from faintwave.events.location.placement import Placement, SourcePoint, bearing_of
from faintwave.events.location.reading_pool import ReadingPool
from faintwave.events.location.setup import LocationSetup
from faintwave.events.location.size.magnitudes import Sizer
from faintwave.events.location.size.peaks import channel_peaks
from faintwave.events.location.tuning import INFRASOUND, SEISMIC
from faintwave.events.location.velocities.medium import Medium
from faintwave.events.location.velocities.travel_times import TravelTimes

_WORSE_BY = 2.0
_VENT_KM = 0.1  # A named source is taken to reach so far from its coordinates.


@dataclass(frozen=True)
class Locator:
    """Gives each event its picks, its origin and its size. `family_names` has the name for each `family_code`."""

    setup: LocationSetup
    calibration: Calibration
    family_names: Mapping[int, str] = field(default_factory=dict)

    def solve(
        self, events: Sequence[Event], pool: ReadingPool, placed: Mapping[EventKey, Placement]
    ) -> dict[EventKey, Solution]:
        """The events' solutions. `placed` has the placements that are known: of arrays' events, or from `place`."""
        sizer, found, placements = Sizer(self.setup, self.calibration.sizes), {}, {}
        for event in events:
            key, family = key_of(event), self.calibration.families.get(event.family or "", FamilyFit())
            placement = self._or_with_family(event, placed.get(key) or self.place(event, pool), family, pool)
            source, placements[key] = self._source_at(placement), placement
            if not placement.point and event.source in self.setup.sources and self._is_sound(event):
                placement = placement._replace(point=self._named_point(event))
            solution = sizer.solution(placement, channel_peaks(event, placement, pool), family)
            found[key] = solution._replace(source=source)
        for key in duplicates(events, placements):
            found[key] = found[key]._replace(flags=(*found[key].flags, DUPLICATE))
        return found

    def place(self, event: Event, pool: ReadingPool) -> Placement:
        """The event's picks, and the origin that they give. Of a seismic and an acoustic one, the better is taken."""
        if event.back_azimuth_deg is not None:
            return Placement(event.picks)
        picker = EventPicker(event, pool, self.family_names)
        found = filter(None, (network_origin(picker, *each) for each in self._media.values()))
        return min(found, key=_error_km, default=None) or Placement(picker.without_origin())

    @cached_property
    def _media(self) -> dict[str, tuple[Medium, TravelTimes]]:
        kinds = [kind for kind in (SEISMIC, INFRASOUND) if len(self.setup.places(kind)) >= 3]
        media = [self.calibration.media.get(kind) or Medium.usual(kind, self.setup) for kind in kinds]
        return {medium.kind: (medium, medium.tables(self.setup)) for medium in media}

    def _or_with_family(self, event: Event, own: Placement, family: FamilyFit, pool: ReadingPool) -> Placement:
        """A member has its family's place, unless its own picks fix it about as well as those of the clear members."""
        place = family.place
        if not place or place.kind not in self._media:
            return own
        if own.point and _error_km(own) <= place.horizontal_error_km * (1 if FEW_PICKS in own.flags else _WORSE_BY):
            return own
        return family_origin(EventPicker(event, pool, self.family_names), place, *self._media[place.kind]) or own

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


def _error_km(placement: Placement) -> float:
    return placement.origin.horizontal_error_km or 0.0
