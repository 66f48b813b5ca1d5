"""What a run keeps of the waveforms, so that its report can show them without the data."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from faintwave.signal.arrays import FloatArray
from faintwave.times import DAY

MISSING = -128  # In a snippet.
DRUM_NS = DAY


@dataclass(frozen=True, eq=False)
class Snippet:
    """An event's band-passed waveform in 8 bits. A long one holds the extremes of its stretches in turn."""

    time_ns: int
    channel: str
    start_ns: int
    step_ns: int
    scale: float
    """Counts for each step of `levels`."""
    levels: NDArray[np.int8]

    @property
    def values(self) -> FloatArray:
        return np.where(self.levels == MISSING, np.nan, self.scale * self.levels)


@dataclass(frozen=True, eq=False)
class Strip:
    """A row of values for each step of time."""

    start_ns: int
    step_ns: int
    rows: FloatArray

    @property
    def times_ns(self) -> NDArray[np.int64]:
        return self.start_ns + self.step_ns * np.arange(len(self.rows))


@dataclass(frozen=True)
class Previews:
    snippets: list[Snippet] = field(default_factory=list)
    spectra: Strip | None = None
    """Decibels over 1 count squared per Hz, in even steps of frequency from the first above 0 to Nyquist's."""
    drum: Strip | None = None
    """The waveform's lowest and highest value. Only a scan's last day is kept."""
