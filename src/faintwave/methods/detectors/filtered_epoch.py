"""One epoch of one channel, band-passed and with its noise model: the input of a search."""

from dataclasses import dataclass, field, replace

from faintwave.base.signal.arrays import FloatArray
from faintwave.base.signal.filters import Band
from faintwave.base.signal.whitening import whiten
from faintwave.data.waveforms.traces import GriddedTrace
from faintwave.methods.thresholds.noise import Noise


@dataclass(frozen=True, eq=False)
class FilteredEpoch:
    """One epoch of filtered samples with its noise model.

    A channel's detectors share it, so that it is whitened only once.
    """

    trace: GriddedTrace
    noise: Noise
    band: Band
    unfiltered: GriddedTrace | None = None
    is_noise_named: bool = False
    """Whether the noise model was given, and not estimated from these samples."""
    _whitened: "list[tuple[FloatArray, FilteredEpoch]]" = field(default_factory=list, init=False, repr=False)

    def whitened(self) -> "tuple[FloatArray, FilteredEpoch]":
        """The taps of the filter that whitens the noise, and this epoch after that filter."""
        if not self._whitened:
            taps, noise = self.noise.flattened(self.band, self.trace.grid.rate_hz)
            trace = replace(self.trace, samples=whiten(self.trace.samples, taps))
            self._whitened.append((taps, FilteredEpoch(trace, noise, self.band)))
        return self._whitened[0]
