"""VINEDA's section of the config."""

from typing import Annotated, ClassVar

from pydantic import Field

from faintwave.base.errors import InputError
from faintwave.base.options import unset
from faintwave.methods.detectors.base import Detector, DetectorSetup, MethodSettings, PreprocessingNeeds
from faintwave.methods.detectors.presets import Preset
from faintwave.methods.detectors.vineda.default import Vineda
from faintwave.methods.detectors.vineda.design import VinedaFilters
from faintwave.methods.detectors.vineda.published import PublishedVineda

_PAPER_BAND, _PAPER_DURATIONS_S = (1.0, 3.0), (2.0, 5.0)
Duration = Annotated[float, Field(gt=0, le=600)]


class VinedaSettings(MethodSettings):
    """Explosions, by their sharp rise and slow decay. On infrasound the band is 1 to 3 Hz by default."""

    has_own_rule: ClassVar[bool] = True

    bands: Annotated[int, Field(ge=1, le=32)] = 3
    """The number of sub-bands in the filter bank."""
    durations_s: tuple[Duration, Duration] | None = unset(example=[2.0, 5.0])
    """The shortest and longest explosion. By default 2 and 5 s for a high corner of 3 Hz, and in proportion to its
    period otherwise. The published form takes 2 and 5 s in any band."""
    durations: Annotated[int, Field(ge=1, le=16)] = 4
    """The number of discriminant filters, whose durations are spread evenly over that range."""
    beta: Annotated[float, Field(ge=0, le=100)] = 3.0
    """The penalty on what comes before an onset. Raise it to keep only the sharpest."""

    def preprocessing_needs(self, preset: Preset, published: bool, rate_hz: float) -> PreprocessingNeeds:
        """The paper's band for infrasound or the published form. Only the default form mends glitches."""
        band = _PAPER_BAND if published or preset.name == "infrasound" else None
        return PreprocessingNeeds(band, keeps_rate=published, mends_glitches=not published)

    def build(self, setup: DetectorSetup) -> list[Detector]:
        """The VINEDA trigger for one channel, in its default or published form."""
        band = setup.preset.band
        factor = 1.0 if setup.published else _PAPER_BAND[1] / band[1]
        shortest_s, longest_s = self.durations_s or (factor * duration_s for duration_s in _PAPER_DURATIONS_S)
        if shortest_s > longest_s:
            raise InputError("vineda.durations_s has the longer duration first. Swap the two.")
        design = VinedaFilters(band, self.bands, shortest_s, longest_s, self.durations, self.beta)
        return [(PublishedVineda if setup.published else Vineda)(design, setup.grid)]
