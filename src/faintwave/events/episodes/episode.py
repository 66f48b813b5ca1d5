"""An episode, which is one row of `episodes.csv`, and the stretches of tremor from which it is joined."""

from typing import NamedTuple

from faintwave.base.times import Span
from faintwave.data.waveforms.geometry import Place

TREMOR, SWARM = "tremor", "swarm"
HARMONIC, GLIDING, MERGED_EVENTS = "harmonic", "gliding", "merged_events"
"""The words of the column `flags`, beside `one_station`."""


class TremorStretch(NamedTuple):
    """Tremor of one character within one period, on one network, array or sensor."""

    start_ns: int
    end_ns: int
    channels: tuple[str, ...]
    """Those that feel it, the loudest first."""
    frequency_hz: float
    """The fundamental if it is harmonic, and else the frequency that has half of its power below it."""
    is_harmonic: bool
    is_gliding: bool
    is_merged: bool
    """Whether it has just grown out of a train of events."""
    sizes: tuple[float, ...]
    """On each channel, the root mean square in its band, in counts."""
    lat: float | None = None
    lon: float | None = None
    east_m: float | None = None
    north_m: float | None = None
    back_azimuth_deg: float | None = None

    @property
    def span(self) -> Span:
        """From its start to its end."""
        return Span(self.start_ns, self.end_ns)


class Episode(NamedTuple):
    """Tremor or a swarm. The fields are the columns of `episodes.csv`, and None means "does not apply"."""

    episode_id: str
    kind: str
    time_ns: int
    end_ns: int | None
    """None while it lasts."""
    stations: int | None
    frequency_hz: float | None = None
    amplitude: float | None = None
    unit: str | None = None
    lat: float | None = None
    lon: float | None = None
    back_azimuth_deg: float | None = None
    flags: str | None = None
    east_m: float | None = None
    north_m: float | None = None
    reduced_displacement_cm2: float | None = None
    reduced_pressure_pa: float | None = None
    channel: str | None = None
    """That of the amplitude."""
    events: int | None = None
    """How many of the catalog's events begin in it."""


EPISODE_COLUMNS = tuple(name.removesuffix("_ns") for name in Episode._fields)


def place_columns(place: Place | None) -> dict[str, float]:
    """A place as the fields `lat` and `lon`, or `east_m` and `north_m`."""
    names = {"latitude_deg": "lat", "longitude_deg": "lon", "east_m": "east_m", "north_m": "north_m"}
    return {column: float(getattr(place, name)) for name, column in names.items() if hasattr(place, name)}
