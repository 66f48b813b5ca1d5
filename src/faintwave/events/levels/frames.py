"""Frames: all that tremor, station health and classes need of 20 s of one channel.

A frame has the envelope of each octave, second by second, and the complex spectrum up to 12 Hz. A run keeps the frames
of its last day, so that stations can be compared without reading any recording twice.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from faintwave.base.signal.arrays import BoolArray, FloatArray, IntArray, median_of_known, quantile_of_known
from faintwave.base.times import SECOND, Span

FRAME_S = 20
FRAME_NS = FRAME_S * SECOND
PERIOD_NS = 1800 * SECOND
"""Frames are stored and judged in periods of this length, which count from 1970."""
MARGIN_NS = 300 * SECOND
"""A period is judged with so much of the time on each side of it."""
CORE = slice(MARGIN_NS // FRAME_NS, (MARGIN_NS + PERIOD_NS) // FRAME_NS)
"""Where a period's own frames are, among those of the period with its margins."""
OCTAVES_HZ = tuple((0.25 * 2**number, 0.5 * 2**number) for number in range(7))
"""The corners of each octave, from 0.25 to 32 Hz."""
FLOOR_OCTAVES = 6
"""So many of them have a floor. The last lies above what many stations record."""
BIN_HZ = 1 / FRAME_S
FREQUENCIES_HZ = np.arange(240) * BIN_HZ
FRAME = np.dtype(
    [
        ("time_ns", "<i8"),
        ("seconds", "u1"),  # How many of its seconds have data.
        ("clipped_s", "u1"),
        ("top_db", "<f4"),  # The highest of the envelopes and the levels, which are stored as steps below it.
        ("envelopes", "u1", (len(OCTAVES_HZ), FRAME_S)),
        ("levels", "u1", len(FREQUENCIES_HZ)),
        ("phases", "u1", len(FREQUENCIES_HZ)),
    ]
)
FrameRows = NDArray[Any]
"""A structured array of `FRAME`, in order of time."""
ComplexArray = NDArray[np.complex64]

_STEP_DB, _MISSING = 0.5, 255
_BELOW_TOP_DB = np.append(-_STEP_DB * np.arange(_MISSING), np.nan).astype(np.float32)
_PHASORS = np.exp(2j * np.pi * np.arange(256) / 256).astype(np.complex64)
_FLOOR_QUANTILE = 0.3
_TRANSIENT_DB = 3.5  # Steady noise stands so far above its median in about one frame of fifty.


def frame_rows(times_ns: IntArray, envelopes_db: FloatArray, spectra: ComplexArray, spectra_db: float) -> FrameRows:
    """Frames in the form in which they are stored.

    Parameters
    ----------
    times_ns
        The start of each frame.
    envelopes_db
        The mean absolute amplitude in counts, by frame, octave and second. NaN where there are no data.
    spectra, spectra_db
        The spectral density in counts per root Hz by frame and frequency, and the gain in dB that it still needs.
    """
    rows = np.zeros(len(times_ns), FRAME)
    with np.errstate(divide="ignore"):
        levels_db = 20 * np.log10(abs(spectra)) + np.float32(spectra_db)
    both_db = np.hstack((envelopes_db.reshape(len(rows), -1), levels_db))
    top_db = np.fmax.reduce(both_db, axis=1, initial=-1e4)
    steps = np.nan_to_num(np.minimum(np.rint((top_db[:, None] - both_db) / _STEP_DB), _MISSING - 1), nan=_MISSING)
    rows["time_ns"], rows["top_db"] = times_ns, top_db
    rows["seconds"] = np.isfinite(envelopes_db[:, 0]).sum(axis=1)
    rows["envelopes"] = steps[:, : -len(FREQUENCIES_HZ)].reshape(envelopes_db.shape)
    rows["levels"] = steps[:, -len(FREQUENCIES_HZ) :]
    rows["phases"] = np.rint(np.nan_to_num(np.angle(spectra)) * (128 / np.pi)).astype(np.int16) & 255
    return rows


@dataclass(frozen=True, eq=False)
class Frames:
    """One channel's consecutive frames through a span. What is missing is NaN. Levels are in dB of counts."""

    rows: FrameRows

    @classmethod
    def within(cls, rows: FrameRows, span: Span) -> "Frames":
        """A frame for each 20 s of a span, from those rows that there are. The span begins with a frame."""
        every = np.zeros(span.duration_ns // FRAME_NS, FRAME)
        every["time_ns"] = span.start_ns + FRAME_NS * np.arange(len(every))
        every["envelopes"] = every["levels"] = _MISSING
        inside = rows[slice(*rows["time_ns"].searchsorted((span.start_ns, span.end_ns)))]
        every[(inside["time_ns"] - span.start_ns) // FRAME_NS] = inside
        return cls(every)

    @classmethod
    def missing(cls, span: Span) -> "Frames":
        """The frames of a channel that has no data in a span."""
        return cls.within(np.zeros(0, FRAME), span)

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def start_ns(self) -> int:
        """When the first frame begins."""
        return int(self.rows["time_ns"][0])

    def span(self, start: int, stop: int) -> Span:
        """The time from the beginning of one frame to that of another."""
        return Span(self.start_ns + int(start) * FRAME_NS, self.start_ns + int(stop) * FRAME_NS)

    def corrected(self, gains_db: FloatArray) -> "Frames":
        """The frames as they would be without this gain in each. One whose gain is NaN becomes missing."""
        if not gains_db.any():
            return self
        rows = self.rows.copy()
        rows["top_db"] -= gains_db
        return replace(self, rows=rows)

    @cached_property
    def envelopes_db(self) -> FloatArray:
        """The mean absolute amplitude, by frame, octave and second."""
        return np.asarray(_BELOW_TOP_DB[self.rows["envelopes"]] + self.rows["top_db"][:, None, None])

    @cached_property
    def floors_db(self) -> FloatArray:
        """The level between events, by frame and octave. A frame that lacks half of its seconds has none."""
        floors_db = quantile_of_known(self.envelopes_db[:, :FLOOR_OCTAVES], _FLOOR_QUANTILE, axis=2)
        return np.where(2 * self.rows["seconds"][:, None] > FRAME_S, floors_db, np.nan)

    @cached_property
    def has_data(self) -> BoolArray:
        """Which frames have a floor."""
        return np.asarray(np.isfinite(self.floors_db[:, 0]))

    @cached_property
    def is_steady(self) -> BoolArray:
        """Which frames hold no event or gust: for no two seconds do the octaves above 1 Hz stand out together."""
        own = self.envelopes_db[:, 2:FLOOR_OCTAVES]
        own = own - median_of_known(own, axis=2)[:, :, None]
        excess_db = np.nansum(own, axis=1) / np.maximum(1, np.isfinite(own).sum(axis=1))
        return np.asarray(self.has_data & ((excess_db[:, 1:] + excess_db[:, :-1]).max(axis=1) < 2 * _TRANSIENT_DB))

    @cached_property
    def spectra_db(self) -> FloatArray:
        """The spectral density, by frame and frequency."""
        return np.asarray(_BELOW_TOP_DB[self.rows["levels"]] + self.rows["top_db"][:, None])

    @cached_property
    def phasors(self) -> ComplexArray:
        """The spectrum's phase as a number of size 1, by frame and frequency. It is 0 where the spectrum is missing."""
        return np.asarray(_PHASORS[self.rows["phases"]] * np.isfinite(self.spectra_db))

    @cached_property
    def power(self) -> FloatArray:
        """The spectral density of power, in units of `power_unit_db`."""
        return np.asarray(np.exp(np.minimum(self.spectra_db - self.power_unit_db, 300) * np.float32(np.log(10) / 10)))

    @cached_property
    def power_unit_db(self) -> float:
        """A level near which the frames' own lie, so that powers stay in range whatever the scale of the samples."""
        return float(np.median(self.rows["top_db"][self.has_data])) if self.has_data.any() else 0.0

    @cached_property
    def whitened(self) -> ComplexArray:
        """The complex spectrum, with a mean power of 1 in each frame and whole Hz. Missing values are 0."""
        power = np.nan_to_num(self.power / median_of_known(self.power, axis=0)).reshape(len(self), -1, FRAME_S)
        for most in (np.inf, 6):  # No few frequencies may carry a whole band.
            power = np.minimum(power, most)
            power /= np.maximum(power.mean(axis=2, keepdims=True), 1e-30)
        return np.asarray(np.sqrt(power).reshape(len(self), -1) * self.phasors)
