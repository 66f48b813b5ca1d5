"""The settings of the `separate` command."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from faintwave.base.options import Options, Positive, Time, unset

NamedBand = tuple[Annotated[str, Field(min_length=1, max_length=100)], Positive, Positive]


class SeparationSettings(Options):
    """For the command separate: convolutive ICA, and the monitor of FPSDMA, the frequency of a spectrum's maximum."""

    epoch_s: Annotated[int, Field(ge=300, le=21600)] = 3600
    """Each stretch of this length, counted from 1970 UTC, is separated on its own."""
    frame_s: Annotated[float, Field(ge=0.1, le=300)] | None = unset(example=10.24)
    """The frames of the Fourier transform. They must be several times as long as the differences between paths.
    By default 10.24 s, and less in an epoch with under nine minutes of data."""
    rounds: Annotated[int, Field(ge=1, le=1000)] = 60
    """The most iterations."""
    write_components: bool = False
    """Write each component's part at each station as miniSEED."""
    bands: Annotated[tuple[NamedBand, ...], Field(max_length=50)] = (
        ("LP", 1, 4), ("4-8 Hz", 4, 8), ("8-12 Hz", 8, 12), ("VT", 12, 16), ("16-25 Hz", 16, 25),
    )  # fmt: skip
    """The bands that are watched, each with its name and its corners in Hz."""
    baseline: tuple[Time, Time] | None = unset(example=["2024-01-01T00:00:00", "2024-01-11T00:00:00"])
    """The start and end of a quiet period. By default the days before each hour."""
    baseline_days: Annotated[float, Field(ge=0.5, le=3650)] = 10.0
    """How many days those are."""
    significance: Annotated[float, Field(gt=0, lt=0.5)] = 1e-5
    """The p-value below which a period is hot. Any hour may start one, so it must be small."""
    utc_offset_h: Annotated[float, Field(ge=-14, le=14)] | None = unset(example=1.0)
    """For the report's day and night. By default from the stations' longitude, or else 0."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if any(low >= high for _, low, high in self.bands) or len({band[0] for band in self.bands}) < len(self.bands):
            raise ValueError('give each band its own name and its lower corner first, as in ["VT", 13, 15]')
        if self.baseline and self.baseline[0] >= self.baseline[1]:
            raise ValueError("the baseline must start before it ends")
        return self
