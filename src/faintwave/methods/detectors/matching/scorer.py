"""Turning a window's energies into the match statistic, and that statistic's distribution in noise."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from faintwave.base.signal.arrays import FloatArray
from faintwave.base.signal.compiled import kernel
from faintwave.methods.detectors.matching.projector import Projector
from faintwave.methods.detectors.matching.windows import Present
from faintwave.methods.thresholds import gaussian, paper
from faintwave.methods.thresholds.noise_power import NoisePowerDistribution
from faintwave.methods.thresholds.tail import Tail


@dataclass(frozen=True, eq=False)
class MatchScorer:
    """Computes the match statistic from each window's energy in the subspace and its total energy.

    The statistic is the share of the energy that lies in the subspace. With a noise power distribution, it is the share
    that would be equally strong evidence if the noise level were unknown. Where channels are missing, it is the value
    that would be as rare with the usual channels.
    """

    projector: Projector
    noise_power: NoisePowerDistribution | None
    """It may have been fitted for another family, or in an earlier epoch."""
    _noise_powers: dict[Present, tuple[NoisePowerDistribution, float]] = field(default_factory=dict)
    _tails: dict[Present, Tail] = field(default_factory=dict)

    @cached_property
    def tail(self) -> Tail:
        """The statistic's tail probabilities in noise, with the usual channels."""
        return self._tail(self.projector.windows.usual)

    def of(self, inside: FloatArray, total: FloatArray, present: Present) -> FloatArray:
        """The statistic of windows that all have data on the channels in `present`."""
        if self.noise_power:
            noise_power, gain = self._noise_power(self.noise_power, present)
            values = noise_power.shares(inside, total, gain)
        else:
            values = plain_shares(inside, total)
        if present == self.projector.windows.usual:
            return values
        surprises = -self._tail(present).log_chance(values)
        return np.interp(surprises, -self.tail.log_chances, self.tail.levels).astype(np.float32)

    def bounds(self, inside: FloatArray, total: FloatArray, floor: float) -> FloatArray:
        """Bounds on the statistic of windows on the usual channels that have less energy inside, and more in total.

        Those under `floor` may be loose.
        """
        if not self.noise_power:
            return plain_shares(inside, total)
        noise_power, gain = self._noise_power(self.noise_power, self.projector.windows.usual)
        return noise_power.bounds(inside, total, gain, floor)

    def _noise_power(self, fitted: NoisePowerDistribution, present: Present) -> tuple[NoisePowerDistribution, float]:
        """The distribution for these channels, and the factor that gives the energy in the subspace its units."""
        if present not in self._noise_powers:
            degrees = self.projector.degrees(present)
            own = fitted.for_degrees(degrees)
            self._noise_powers[present] = own, own.degrees.inside_unit / degrees.inside_unit
        return self._noise_powers[present]

    def _tail(self, present: Present) -> Tail:
        if present not in self._tails:
            projector, noise = self.projector, self.projector.multichannel.noises[0]
            if self.noise_power:
                self._tails[present] = self._noise_power(self.noise_power, present)[0].tail
            elif len(present) == 1 and noise:
                self._tails[present] = gaussian.projection_tail(projector.basis(present)[:, 0].astype(float), noise)
            else:
                self._tails[present] = paper.subspace_tail(len(projector.rows), projector.degrees(present).total)
        return self._tails[present]


@kernel
def plain_shares(inside: FloatArray, total: FloatArray) -> FloatArray:
    """The share of each window's total energy that lies inside the subspace."""
    out = np.empty(len(total), np.float32)
    for t in range(len(out)):
        share = inside[t] / total[t]
        out[t] = np.float32(1) if share > 1 else share
    return out
