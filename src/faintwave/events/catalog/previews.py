"""What a run keeps of the waveforms, so that its report can show them without the data."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from faintwave.base.signal.arrays import FloatArray
from faintwave.base.times import DAY

MISSING = -128  # Marks a missing sample in `Snippet.levels`.
HELICORDER_NS = DAY  # How much of the newest data is kept for the helicorder.


@dataclass(frozen=True, eq=False)
class Snippet:
    """An event's band-passed waveform in 8 bits.

    A long one is reduced to time bins, and holds each bin's lowest and highest value in turn.
    """

    time_ns: int
    """The onset of the detection that it belongs to."""
    channel: str
    start_ns: int
    step_ns: int
    scale: float
    """Counts for each step of `levels`."""
    levels: NDArray[np.int8]

    @property
    def values(self) -> FloatArray:
        """The waveform in counts, with NaN where samples are missing."""
        return np.where(self.levels == MISSING, np.nan, self.scale * self.levels)


@dataclass(frozen=True, eq=False)
class Strip:
    """A table with one row of values for each time step, such as a spectrogram or a helicorder's extremes."""

    start_ns: int
    step_ns: int
    rows: FloatArray

    @property
    def times_ns(self) -> NDArray[np.int64]:
        """The time at which each row starts."""
        return self.start_ns + self.step_ns * np.arange(len(self.rows))


@dataclass(frozen=True)
class Previews:
    """One epoch's reduced waveforms for the report: event snippets, a spectrogram and helicorder data."""

    snippets: list[Snippet] = field(default_factory=list)
    spectra: Strip | None = None
    """The spectrogram, in dB relative to 1 count squared per Hz.

    Its columns are evenly spaced frequencies, from the first above 0 to the Nyquist frequency.
    """
    drum: Strip | None = None
    """For the helicorder, the waveform's lowest and highest value in each time bin. Only a scan's last day is kept."""
