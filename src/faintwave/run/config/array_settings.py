"""The settings of arrays, networks and named sources."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from faintwave.base.options import Options, Positive, unset
from faintwave.data.waveforms.geometry import Coordinates, Place, Projected

Azimuth = Annotated[float, Field(ge=-360, le=360)]
Velocity = Annotated[float, Field(ge=10, le=1e6)]


class ArraySettings(Options):
    """Beamforming, for the methods fisher and hough, and for "auto" on an array."""

    recognise: bool = True
    """Whether "auto" beamforms close channels that have coordinates. If not, it scans each on its own."""
    window_s: Positive | None = unset(example=25.6)
    """By default ten of the band's longest periods, or four times what a wave takes to cross the array if that is
    more. The published form takes 25.6 s."""
    overlap: Annotated[float, Field(ge=0, le=0.75)] = 0.5
    """The share of a window that the next one covers too."""
    azimuth_step_deg: Annotated[float, Field(ge=0.1, le=30)] | None = unset(example=2.0)
    """By default what the aperture and the band need, and at most 2 degrees."""
    velocity_m_s: tuple[Velocity, Velocity] | None = unset(example=[250.0, 450.0])
    """The lowest and highest apparent velocity. By default 250 to 450 for infrasound, and for seismic data from 300,
    or more on a wide array, to 10000."""
    velocity_step_m_s: Positive | None = unset(example=5.0)
    """By default, even steps of slowness that suit the aperture and the band. The published form takes 5 m/s."""
    refine: bool | None = unset(example=True)
    """Find the peak between the grid's cells. By default, unless the form is the published one."""
    max_sources: Annotated[int, Field(ge=1, le=8)] | None = unset(example=3)
    """The most sources in one window, which is never more than the elements less two. By default 3, and 1 in the
    published form."""
    pulses: bool = True
    """Whether "auto" gives each short pulse on an infrasound array its own row, and learns families on the beams."""
    check_elements: bool = True
    """Drop dead, noisy and incoherent elements, and correct those that are reversed or far off in gain."""
    reversed: tuple[str, ...] = ()
    """Globs for elements that are known to be reversed. They are corrected also where no signal shows it."""
    write_beam: bool = False
    """Write the best beam as miniSEED, a file for each epoch, in the run's folder beam."""

    @model_validator(mode="after")
    def _check_velocities(self) -> Self:
        if self.velocity_m_s and self.velocity_m_s[0] > self.velocity_m_s[1]:
            raise ValueError("give the lower of velocity_m_s first")
        return self


class AssociationSettings(Options):
    """Making one row of each event from the detections on all channels."""

    enabled: bool = True
    """If not, nothing is confirmed or joined, and each channel's detections are rows of their own."""
    window_s: Annotated[float, Field(gt=0, le=600)] | None = unset(example=5.0)
    """How far apart two onsets of one event may be. By default "auto" tries the moveouts that one source could give.
    A named method allows 2 s, plus what a slow wave takes between the two stations if they have coordinates."""
    slack_s: Annotated[float, Field(ge=0.01, le=10)] | None = unset(example=0.5)
    """How far an onset may be from what a named source's travel time gives. By default 0.4 s, and more on a wide
    network."""
    stack: bool = True
    """Stack the stations' statistics along each named source's travel times, to find what no station finds alone."""
    min_stations: Annotated[int, Field(ge=1)] = 1
    """Leave out events that fewer stations saw."""


class NamedSource(Options):
    """Named sources, such as a vent or a glacier, fill the column "source".

    Give one table like this for each, with lat and lon, or east_m and north_m, or azimuth_deg.
    """

    name: Annotated[str, Field(min_length=1, max_length=200)]
    """As the catalog shows it."""
    lat: Annotated[float, Field(ge=-90, le=90)] | None = None
    """Degrees north."""
    lon: Annotated[float, Field(ge=-180, le=360)] | None = None
    """Degrees east."""
    east_m: float | None = None
    """On the inventory's map."""
    north_m: float | None = None
    """On the inventory's map."""
    azimuth_deg: tuple[Azimuth, Azimuth] | None = None
    """A sector of back azimuths that runs clockwise, as in [350, 10]."""
    tolerance_deg: Annotated[float, Field(gt=0, le=180)] = 5.0
    """How far an array's back azimuth may be from the source's."""
    sound_m_s: Velocity = 340.0
    """For travel times to single infrasound stations."""
    seismic_m_s: Velocity = 2500.0
    """For travel times to single seismic stations."""

    @model_validator(mode="after")
    def _check_place(self) -> Self:
        given = [key for key in ("lat", "lon", "east_m", "north_m", "azimuth_deg") if getattr(self, key) is not None]
        if given not in (["lat", "lon"], ["east_m", "north_m"], ["azimuth_deg"]):
            raise ValueError(f"give {self.name!r} either lat and lon, or east_m and north_m, or azimuth_deg")
        return self

    @property
    def place(self) -> Place | None:
        """The source's position, or None if it is given as a sector of back azimuths."""
        if self.lat is not None and self.lon is not None:
            return Coordinates(self.lat, self.lon)
        return None if self.east_m is None or self.north_m is None else Projected(self.east_m, self.north_m)
