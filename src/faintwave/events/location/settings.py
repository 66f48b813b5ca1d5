"""The settings of locating and sizing."""

from typing import Annotated, Literal

from pydantic import Field

from faintwave.base.options import Options, unset


class LocationSettings(Options):
    """Locating and sizing events. They may be changed on a finished run, with faintwave locate."""

    enabled: bool = True
    """If not, events get no fine picks, origins or sizes, and scans take no readings from which to add them."""
    profile: Literal["layers", "gradient"] | None = unset(example="layers")
    """Whether each row of the velocity model is the top of a layer of one speed, or a point on a line of speeds. By
    default "gradient" if a depth is given twice or if that fits the picks clearly better."""
    fit_speeds: bool | None = unset(example=False)
    """Whether the model's P and S speeds are scaled to fit the picks. By default, if they are over 6% off."""
    station_delays: bool = True
    """Fit a delay for each station, and correct its picks by that."""
    spreading: Annotated[float, Field(ge=0, le=5)] = 1.11
    """The factor of log10(r / 100 km) in ML. The defaults are those of Hutton and Boore (1987)."""
    attenuation_per_km: Annotated[float, Field(ge=0, le=1)] = 0.00189
    """The factor of r - 100 km in ML."""
    ml_at_100_km: Annotated[float, Field(ge=-10, le=10)] = 3.0
    """The ML of an event that draws 1 mm on a Wood-Anderson seismometer 100 km away."""
