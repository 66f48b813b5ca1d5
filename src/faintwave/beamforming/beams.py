"""The result of beamforming."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from faintwave.signal.arrays import BoolArray, FloatArray, IntArray


@dataclass(frozen=True, eq=False)
class Beams:
    """Columns with a row for each source in each window, in order of window and then of rank."""

    window: IntArray
    rank: IntArray
    """1 is the strongest source."""
    fisher: FloatArray
    snr: FloatArray
    slowness: FloatArray
    """East and north, in samples a metre."""
    has_azimuth: BoolArray
    """False for a wave that is too fast for the grid, as is a signal with no delay."""
    chance: FloatArray
    """That incoherent noise gives a window so strong a beam."""
    level: FloatArray
    """The F that has the chance which the search was given."""
    width_deg: FloatArray
    """Of the main lobe."""
    freedom: FloatArray
    """The number of independent samples in the window."""

    def __len__(self) -> int:
        return len(self.window)

    @classmethod
    def joined(cls, parts: Sequence["Beams"]) -> "Beams":
        if not parts:
            whole, real = np.empty(0, np.int64), np.empty(0)
            return cls(whole, whole, real, real, np.empty((0, 2)), np.empty(0, bool), real, real, real, real)
        beams = cls(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(cls)))
        return beams.take(np.lexsort((beams.rank, beams.window)))

    def take(self, rows: IntArray | BoolArray) -> "Beams":
        return Beams(*(getattr(self, field.name)[rows] for field in fields(self)))

    @property
    def azimuth_deg(self) -> FloatArray:
        """NaN where there is none."""
        degrees = np.degrees(np.arctan2(*self.slowness.T)).round(9) % 360
        return np.where(self.has_azimuth, degrees, np.nan)

    def velocity_m_s(self, rate_hz: float) -> FloatArray:
        return np.asarray(rate_hz / np.where(self.has_azimuth, np.hypot(*self.slowness.T), np.nan))
