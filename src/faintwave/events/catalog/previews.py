"""What a run keeps of the waveforms, so that its report can show them without the data."""

from dataclasses import astuple, dataclass, field

import numpy as np
from numpy.typing import NDArray

from faintwave.base.signal.arrays import FloatArray
from faintwave.base.signal.compiled import kernel
from faintwave.base.times import DAY, Span

MISSING = -128  # Marks a missing sample in `Snippet.levels`.
BLOCK = 64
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
class RecentSamples:
    """One channel's band-passed samples through an epoch, in 8 bits. They are kept until its events have been cut."""

    channel: str
    start_ns: int
    step_ns: int
    scales: NDArray[np.float32]
    """For each block of `BLOCK` samples, the counts for each step of `levels`."""
    levels: NDArray[np.int8]

    @classmethod
    def of(cls, channel: str, start_ns: int, step_ns: int, samples: FloatArray) -> "RecentSamples":
        """The samples in blocks that each have their own scale, so that a weak event keeps its shape."""
        return cls(channel, start_ns, step_ns, *_in_blocks(samples))

    def cut(self, time_ns: int, span: Span) -> Snippet | None:
        """The waveform in a span, for the event at a time. None if it has no data there."""
        first, stop = (min(len(self.levels), max(0, (ns - self.start_ns) // self.step_ns)) for ns in astuple(span))
        levels = self.levels[first:stop]
        values = np.where(levels == MISSING, 0, levels * self.scales[np.arange(first, stop) // BLOCK])
        if not (scale := float(abs(values).max(initial=0)) / 127):
            return None
        levels = np.where(levels == MISSING, MISSING, np.rint(values / scale)).astype(np.int8)
        return Snippet(time_ns, self.channel, self.start_ns + first * self.step_ns, self.step_ns, scale, levels)


@kernel
def _in_blocks(samples: FloatArray) -> tuple[NDArray[np.float32], NDArray[np.int8]]:
    scales, levels = np.empty(-(-len(samples) // BLOCK), np.float32), np.empty(len(samples), np.int8)
    for block in range(len(scales)):
        own, peak = samples[block * BLOCK :][:BLOCK], 1e-35
        for value in own:
            peak = abs(value) if abs(value) > peak else peak
        scales[block] = min(peak, 1e37) / 127
        for t, value in enumerate(own):
            levels[block * BLOCK + t] = round(value * (127 / peak)) if abs(value) <= peak < np.inf else MISSING
    return scales, levels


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
    recent: RecentSamples | None = None
    """For a station of a network, the samples from which its events' record sections are cut."""
