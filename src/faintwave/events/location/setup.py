"""All that locating needs to know of a run: its sensors, its velocity model and its settings."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from statistics import median

from pydantic import TypeAdapter

from faintwave.data.waveforms.channels import Channel, is_horizontal, sensor_of, station_of
from faintwave.data.waveforms.geometry import Place
from faintwave.data.waveforms.velocities import VelocityRow
from faintwave.events.location.settings import LocationSettings
from faintwave.events.location.tuning import SEISMIC


@dataclass(frozen=True)
class LocationSetup:
    """What a run keeps, so that its events can be located again without the recordings or the user's files."""

    channels: dict[str, Channel] = field(default_factory=dict)
    """By id, with their places, sensitivities and responses alone. The elements of arrays are among them."""
    kinds: dict[str, str] = field(default_factory=dict)
    """For each channel, "seismic" or "infrasound"."""
    velocities: tuple[VelocityRow, ...] = ()
    """The user's velocity model, if there is one."""
    sources: dict[str, Place] = field(default_factory=dict)
    """The named sources that have a place."""
    options: LocationSettings = field(default_factory=LocationSettings)

    def to_json(self) -> str:
        """The setup as text, for the run database."""
        return _adapter().dump_json(self).decode()

    @classmethod
    def from_json(cls, text: str) -> "LocationSetup":
        """The setup that `to_json` wrote, or an empty one for no text."""
        return _adapter().validate_json(text) if text else cls()

    def with_channels(self, channels: Mapping[Channel, str]) -> "LocationSetup":
        """The setup with these channels, each of a kind. One keeps what was known of it and is not given now."""
        known = dict(self.channels)
        for new in channels:
            old = known.get(new.id, new)
            gains = (*new.gains, *(g for g in old.gains if not any(each.span.holds(g.span) for each in new.gains)))
            responses = new.responses if new.gains else old.responses
            is_turned = new.is_turned or (old.is_turned and not new.gains)
            known[new.id] = Channel(new.id, (), (), new.coordinates or old.coordinates, gains, responses, is_turned)
        kinds = self.kinds | {channel.id: kind for channel, kind in channels.items()}
        return replace(self, channels=dict(sorted(known.items())), kinds=dict(sorted(kinds.items())))

    def station(self, channel: str) -> str:
        """The name of the place at which a channel records. A station's microphones may stand far apart."""
        return station_of(channel) if self.kinds.get(channel) == SEISMIC else sensor_of(channel).rstrip(".")

    def is_horizontal(self, channel: str) -> bool:
        """Whether a channel records horizontal motion, by its code and its dip."""
        return self.channels[channel].is_horizontal if channel in self.channels else is_horizontal(channel)

    def components(self, channel: str) -> list[str]:
        """All channels of the same kind at a channel's station."""
        return self._components.get((self.kinds.get(channel), self.station(channel)), [])

    def place_of(self, channel: str) -> Place | None:
        """The place of a channel's station, with an elevation."""
        return self.places(self.kinds.get(channel, "")).get(self.station(channel))

    def alters(self, earlier: "LocationSetup") -> bool:
        """Whether events that an earlier setup located may come out otherwise. A new channel does not count."""
        return self._of_channels(earlier.channels).to_json() != earlier.to_json()

    def _of_channels(self, names: Collection[str]) -> "LocationSetup":
        channels = {name: channel for name, channel in self.channels.items() if name in names}
        return replace(self, channels=channels, kinds={name: self.kinds[name] for name in channels})

    @cached_property
    def _components(self) -> dict[tuple[str | None, str], list[str]]:
        found: dict[tuple[str | None, str], list[str]] = {}
        for name, kind in self.kinds.items():
            found.setdefault((kind, self.station(name)), []).append(name)
        return found

    def places(self, kind: str) -> dict[str, Place]:
        """The stations of one kind that have coordinates. One with no elevation has the median of the others."""
        return self._places.get(kind, {})

    @cached_property
    def _places(self) -> dict[str, dict[str, Place]]:
        placed = {name: channel.coordinates for name, channel in self.channels.items() if channel.coordinates}
        usual_m = median([place.elevation_m for place in placed.values() if place.elevation_m is not None] or [0.0])
        found: dict[str, dict[str, Place]] = {}
        for name, place in placed.items():
            known = place if place.elevation_m is not None else replace(place, elevation_m=usual_m)
            found.setdefault(self.kinds[name], {}).setdefault(self.station(name), known)
        return found


@cache
def _adapter() -> TypeAdapter[LocationSetup]:
    return TypeAdapter(LocationSetup)
