"""An epoch's samples together with their noise."""

from dataclasses import dataclass, field, replace

from faintwave.signal.arrays import FloatArray
from faintwave.signal.filters import Band
from faintwave.signal.whitening import whiten
from faintwave.thresholds.noise import Noise
from faintwave.waveforms.traces import GriddedTrace


@dataclass(frozen=True, eq=False)
class FilteredEpoch:
    """The detectors of a channel share one, so that it is whitened once."""

    trace: GriddedTrace
    noise: Noise
    band: Band
    unfiltered: GriddedTrace | None = None
    _whitened: "list[tuple[FloatArray, FilteredEpoch]]" = field(default_factory=list, init=False, repr=False)

    def whitened(self) -> "tuple[FloatArray, FilteredEpoch]":
        """The filter that flattens the noise, and the scene behind it."""
        if not self._whitened:
            taps, noise = self.noise.flattened(self.band, self.trace.grid.rate_hz)
            trace = replace(self.trace, samples=whiten(self.trace.samples, taps))
            self._whitened.append((taps, FilteredEpoch(trace, noise, self.band)))
        return self._whitened[0]
