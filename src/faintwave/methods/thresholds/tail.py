"""The tail distribution of a detection statistic: the probability that noise takes it above each level."""

from dataclasses import dataclass

import numpy as np

from faintwave.base.signal.arrays import FloatArray
from faintwave.base.signal.look_up import look_up


@dataclass(frozen=True, eq=False)
class Tail:
    """A table of rising levels, and the falling natural logarithm of the chance that one sample exceeds each."""

    levels: FloatArray
    log_chances: FloatArray

    @classmethod
    def through(cls, levels: FloatArray, log_chances: FloatArray) -> "Tail":
        """A tail through computed points, without those that are not finite, and forced to be monotonic."""
        finite = np.isfinite(levels) & np.isfinite(log_chances)
        return cls(np.maximum.accumulate(levels[finite]), np.minimum.accumulate(log_chances[finite]))

    def log_chance(self, level: FloatArray | float) -> FloatArray:
        """The natural logarithm of the probability that one sample of the statistic exceeds `level`."""
        return np.asarray(np.interp(level, self.levels, self.log_chances))

    def log_chance_at(self, level: float) -> float:
        """`log_chance` of a single level."""
        return look_up(float(level), self.levels, self.log_chances)

    def level(self, log_chance: float) -> float:
        """The level that one sample of the statistic exceeds with this log probability."""
        return look_up(float(log_chance), self.log_chances, self.levels)
