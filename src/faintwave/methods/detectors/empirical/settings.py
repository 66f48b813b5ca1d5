"""The empirical noise test's section of the config."""

from typing import Annotated, ClassVar, Literal

from pydantic import Field

from faintwave.base.errors import InputError
from faintwave.base.options import Positive, unset
from faintwave.methods.detectors.base import Detector, DetectorSetup, MethodSettings, PreprocessingNeeds
from faintwave.methods.detectors.empirical.default import Empirical
from faintwave.methods.detectors.empirical.noise_model import Sampling
from faintwave.methods.detectors.empirical.published import PublishedEmpirical
from faintwave.methods.detectors.presets import Preset

_HIGHEST_HZ = 40.0
_WINDOW_S, _WINDOW_SAMPLES = 5.0, range(50, 20_001)


class EmpiricalSettings(MethodSettings):
    """Windows whose samples do not follow the noise's own distribution.

    By default the band reaches up to 40 Hz, and the published form filters only if a band is given.
    """

    has_own_rule: ClassVar[bool] = True

    window_s: Positive | None = unset(example=5.0)
    """The length of the blocks and of the sliding window. By default 5 s, and more in a band of slow signals."""
    distribution: Literal["noise", "residuals", "both"] | None = unset(example="both")
    """Test the samples themselves ("noise"), what an autoregressive model leaves of them ("residuals"), or "both".
    By default both. The published form takes one, by default the residuals."""
    blocks: Annotated[int, Field(ge=20, le=5000)] | None = unset(example=500)
    """How many blocks are drawn from each epoch. By default 250, and 500 in the published form."""
    highest_order: Annotated[int, Field(ge=2, le=40)] = 10
    """Each block's model has the order, up to this, with the least AICc."""
    angle_deg: Annotated[float, Field(gt=0, le=180)] = 1.0
    """Blocks whose models are within this angle of the median one are noise. It is widened to hold half of the blocks,
    or a tenth in the published form."""
    bins: Annotated[int, Field(ge=4, le=1000)] = 20
    """For the published form: the number of equal bins over the noise's range. The paper leaves it open. With many
    more, the end bins are so nearly empty that two stray samples pass for an event."""
    alpha: Annotated[float, Field(gt=0, lt=0.5)] = 0.01
    """For the published form: the probability in the tails that S2 leaves out."""

    def preprocessing_needs(self, preset: Preset, published: bool, rate_hz: float) -> PreprocessingNeeds:
        """A wide band, up to 40 Hz, at the recording's own rate. Only the default form mends glitches."""
        high = min(_HIGHEST_HZ, float(f"{0.4 * rate_hz:.3g}"))
        return PreprocessingNeeds(
            (preset.band[0], high) if high >= 2 * preset.band[0] else None, True, mends_glitches=not published
        )

    def build(self, setup: DetectorSetup) -> list[Detector]:
        """The empirical noise test for one channel, in its default or published form."""
        grid, band = setup.grid, setup.preset.band
        length = grid.samples_in(self.window_s or max(_WINDOW_S, 25 / band[1]))
        if not self.window_s and length > _WINDOW_SAMPLES[-1]:  # At kilohertz rates, as many samples as at 100 Hz.
            length = max(round(100 * _WINDOW_S), grid.samples_in(25 / band[1]))
        if length not in _WINDOW_SAMPLES:
            low, high = (samples / grid.rate_hz for samples in (_WINDOW_SAMPLES[0], _WINDOW_SAMPLES[-1]))
            raise InputError(f"At {grid.rate_hz:g} Hz, empirical.window_s must be from {low:g} to {high:g}.")
        sampling = Sampling(
            length, self.blocks or (500 if setup.published else 250), self.highest_order, self.angle_deg
        )
        if not setup.published:
            kinds = ("noise", "residuals") if self.distribution in (None, "both") else (str(self.distribution),)
            return [Empirical(sampling, kinds, band, grid)]
        if self.distribution == "both":
            raise InputError(
                'The published form tests one distribution. Set empirical.distribution to "noise" or "residuals".'
            )
        return [
            PublishedEmpirical(sampling, self.bins, self.alpha, self.distribution != "noise", not setup.band_is_asked)
        ]
