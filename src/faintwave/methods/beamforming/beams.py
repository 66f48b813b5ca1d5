"""The table of beamforming results: slowness, Fisher ratio and significance for each time window."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from faintwave.base.signal.arrays import BoolArray, FloatArray, IntArray


@dataclass(frozen=True, eq=False)
class Beams:
    """A table of best beams, with a row for each source in each window, in order of window and then of rank."""

    window: IntArray
    """The index of the time window."""
    rank: IntArray
    """1 is the strongest source."""
    fisher: FloatArray
    """The Fisher ratio F: coherent power over incoherent power, about 1 for one beam in noise."""
    snr: FloatArray
    """The signal-to-noise ratio of amplitudes on one element, as estimated from F."""
    slowness: FloatArray
    """East and north components, in samples per metre."""
    has_azimuth: BoolArray
    """False for a wave that is too fast for the grid, as is a signal with no delay."""
    chance: FloatArray
    """The probability that incoherent noise gives a window so strong a beam. Above 1 it is a count of peaks."""
    level: FloatArray
    """The threshold on F for the false-alarm probability that the search was given."""
    width_deg: FloatArray
    """The width of the main lobe in azimuth."""
    freedom: FloatArray
    """The degrees of freedom: the number of independent samples in the window."""

    def __len__(self) -> int:
        return len(self.window)

    @classmethod
    def joined(cls, parts: Sequence["Beams"]) -> "Beams":
        """One table with the rows of all the parts, sorted by window and rank."""
        if not parts:
            whole, real = np.empty(0, np.int64), np.empty(0)
            return cls(whole, whole, real, real, np.empty((0, 2)), np.empty(0, bool), real, real, real, real)
        beams = cls(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(cls)))
        return beams.take(np.lexsort((beams.rank, beams.window)))

    def take(self, rows: IntArray | BoolArray) -> "Beams":
        """A table of only these rows, given as indices or as a mask."""
        return Beams(*(getattr(self, field.name)[rows] for field in fields(self)))

    @property
    def azimuth_deg(self) -> FloatArray:
        """The back azimuth of each beam, clockwise from north. NaN where the wave is too fast to have one."""
        degrees = np.degrees(np.arctan2(*self.slowness.T)).round(9) % 360
        return np.where(self.has_azimuth, degrees, np.nan)

    def velocity_m_s(self, rate_hz: float) -> FloatArray:
        """The apparent velocity of each beam for data at this sampling rate. NaN where it has no azimuth."""
        return np.asarray(rate_hz / np.where(self.has_azimuth, np.hypot(*self.slowness.T), np.nan))
