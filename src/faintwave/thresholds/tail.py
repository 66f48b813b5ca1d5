"""The chance that noise takes a statistic above each level."""

from dataclasses import dataclass

import numpy as np

from faintwave.signal.arrays import FloatArray


@dataclass(frozen=True, eq=False)
class Tail:
    """A table of rising levels, and the falling natural logarithm of the chance that one sample exceeds each."""

    levels: FloatArray
    log_chances: FloatArray

    @classmethod
    def through(cls, levels: FloatArray, log_chances: FloatArray) -> "Tail":
        """A tail through computed points, dropping those where the arithmetic has run out."""
        finite = np.isfinite(levels) & np.isfinite(log_chances)
        return cls(np.maximum.accumulate(levels[finite]), np.minimum.accumulate(log_chances[finite]))

    def log_chance(self, level: FloatArray | float) -> FloatArray:
        return np.asarray(np.interp(level, self.levels, self.log_chances))

    def level(self, log_chance: float) -> float:
        return float(np.interp(-log_chance, -self.log_chances, self.levels))
