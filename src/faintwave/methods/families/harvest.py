"""An epoch's harvest on one channel: the waveforms of its events, from which families are learned."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from faintwave.base.signal.arrays import FloatArray
from faintwave.base.signal.whitening import NO_WHITENING
from faintwave.methods.families.cutouts import Cutout
from faintwave.methods.thresholds.noise import Noise

_NOISE_SAMPLES = 2**14


@dataclass(frozen=True, eq=False)
class Harvest:
    """The cutouts of an epoch in order of time, with a sample of its noise. One with no cutouts needs no noise."""

    cutouts: Sequence[Cutout] = ()
    noise: Noise | None = None
    whitening: FloatArray = field(default_factory=lambda: NO_WHITENING)
    """The taps of the filter behind which the cutouts are compared."""

    @classmethod
    def of(cls, cutouts: Sequence[Cutout], noise: Noise, whitening: FloatArray) -> "Harvest":
        """A harvest that keeps only as much of the noise as learning needs."""
        first = max(0, (len(noise.samples) - _NOISE_SAMPLES) // 2)
        sample = Noise(np.array(noise.samples[first:][:_NOISE_SAMPLES], np.float32), noise.rms)
        return cls(cutouts, sample, whitening) if cutouts else cls()
