"""Correcting a false-alarm rate by the peaks that decoy templates find in the same data.

A decoy has a detector's spectrum and length, and another waveform. Gusts and bursts that fool the one fool the other.
Here a peak's "surprise" is minus the logarithm of the rate a day at which Gaussian noise would give it.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from faintwave.base.signal.arrays import FloatArray

LEAST_SURPRISE = -math.log(24 * 60.0)  # Decoys' peaks are gathered down to 60 an hour.
_FITTED_PEAKS = 24
_NARROWEST = 0.85  # The least scale of a mild tail, since few peaks say little of its slope.
_OUTLIER, _WIDEST = 14.0, 5.0  # One strange event that happens to suit a decoy must not blind a family for an epoch.
_BY_CHANCE = 0.015  # The probability, at each rank, that Gaussian noise is taken for something worse.


@dataclass(frozen=True)
class TailFit:
    """An exponential fit to the rate of the decoys' highest peaks. The default values stand for Gaussian noise.

    Above a surprise of `start`, peaks come at `per_day`, and thin out by a factor of e for each `scale`.
    """

    start: float = 0.0
    per_day: float = 1.0
    scale: float = 1.0
    is_milder: bool = False
    """Whether decoys have clearly fewer peaks than in Gaussian noise, as where tremor swells outside the family's band.
    Otherwise no rate is taken to be below the Gaussian one."""
    in_gusts: "TailFit | None" = None
    """If the fit is of the peaks in calm noise alone, that of the others. Each has had its share of the rate."""

    def for_share(self, share: float) -> "TailFit":
        """The fit whose rates are those of all peaks, if these may be only this share of the false alarms."""
        return replace(self, per_day=self.per_day / share)

    def at_its_mildest(self) -> "TailFit":
        """The fit with its scale lower by a standard error, for noise that is known to be nearly Gaussian."""
        return replace(self, scale=min(self.scale, max(1.0, self.scale * (1 - _FITTED_PEAKS**-0.5))))

    @classmethod
    def among(cls, surprises: FloatArray, days: float, floor: float = LEAST_SURPRISE) -> "TailFit":
        """Fit the peaks above `floor` of decoys that searched `days` in all. The default if they look Gaussian."""
        ranked = np.sort(surprises[surprises > floor])[::-1]
        top = ranked[:_FITTED_PEAKS]
        if not len(top):
            return cls()
        # For each rank, the chance that Gaussian noise gives so many peaks so high.
        chances = special.gammainc(np.arange(1, len(top) + 1), 1.2 * days * np.exp(-top))
        if chances.min() > _BY_CHANCE:
            expected = days * np.exp(-floor)
            if len(ranked) < _FITTED_PEAKS or special.gammaincc(len(ranked) + 1, 0.8 * expected) > _BY_CHANCE:
                return cls()
            scale = float(np.clip(np.mean(ranked - floor), _NARROWEST, 1))
            return cls(floor, len(ranked) / float(days), scale, is_milder=True)
        start = float(ranked[_FITTED_PEAKS]) if len(ranked) > _FITTED_PEAKS else floor
        return cls(
            start, len(top) / float(days), float(np.clip(np.mean(np.minimum(top - start, _OUTLIER)), 1, _WIDEST))
        )

    def log_per_day(self, surprise: float) -> float:
        """The natural logarithm of the false alarms a day with at least this surprise."""
        fitted = math.log(self.per_day) - (surprise - self.start) / self.scale
        return fitted if self.is_milder else max(-surprise, fitted)

    def surprise(self, per_day: float) -> float:
        """The surprise that false alarms exceed `per_day` times a day."""
        fitted = self.start + self.scale * math.log(self.per_day / per_day)
        return fitted if self.is_milder else max(-math.log(per_day), fitted)
