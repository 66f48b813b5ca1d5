"""Turning a window's energies into the match statistic, and that statistic's distribution in noise."""

from dataclasses import dataclass, field, replace

import numpy as np

from faintwave.detectors.matching.multichannel import Present
from faintwave.detectors.matching.projector import Projector
from faintwave.signal.arrays import FloatArray
from faintwave.thresholds import gaussian, paper
from faintwave.thresholds.noise_power import NoisePowerDistribution
from faintwave.thresholds.tail import Tail


@dataclass(frozen=True, eq=False)
class MatchScorer:
    """Computes the match statistic from each window's energy in the subspace and its total energy.

    The statistic is the share of the energy that lies in the subspace. With a noise power distribution, it is the share
    that would be equally strong evidence if the noise level were unknown. Where channels are missing, it is the value
    that would be as rare with the usual channels.
    """

    projector: Projector
    noise_power: NoisePowerDistribution | None
    _noise_powers: dict[Present, NoisePowerDistribution] = field(default_factory=dict)
    _tails: dict[Present, Tail] = field(default_factory=dict)

    @property
    def tail(self) -> Tail:
        """The statistic's tail probabilities in noise, with the usual channels."""
        return self._tail(self.projector.usual)

    def statistic(self, inside: FloatArray, total: FloatArray, floor: float = -1.0) -> FloatArray:
        """The statistic of every window of the epoch, NaN where there are no data. Values under `floor` may be 0."""
        out, done = np.empty(len(total), np.float32), 0
        for start, stop, present in self.projector.runs:
            out[done:start], done = np.nan, stop
            out[start:stop] = self.of(inside[start:stop], total[start:stop], present, floor)
        out[done:] = np.nan
        return out

    def of(self, inside: FloatArray, total: FloatArray, present: Present, floor: float = -1.0) -> FloatArray:
        """The statistic of windows that all have data on the channels in `present`."""
        noise_power = self._noise_power(present)
        if noise_power:
            values = noise_power.shares(inside, total, floor if present == self.projector.usual else -1.0)
        else:
            with np.errstate(divide="ignore", invalid="ignore"):
                values = np.minimum(inside / total, 1)
        if present == self.projector.usual:
            return values
        return np.interp(-self._tail(present).log_chance(values), -self.tail.log_chances, self.tail.levels).astype(
            np.float32
        )

    def _noise_power(self, present: Present) -> NoisePowerDistribution | None:
        if self.noise_power is None or self.projector.degrees(present) == self.noise_power.degrees:
            return self.noise_power
        return self._noise_powers.setdefault(
            present, replace(self.noise_power, degrees=self.projector.degrees(present))
        )

    def _tail(self, present: Present) -> Tail:
        if present not in self._tails:
            projector, noise = self.projector, self.projector.multichannel.noises[0]
            if noise_power := self._noise_power(present):
                self._tails[present] = Tail(noise_power.as_share(noise_power.tail.levels), noise_power.tail.log_chances)
            elif len(present) == 1 and noise:
                self._tails[present] = gaussian.projection_tail(projector.basis(present)[:, 0].astype(float), noise)
            else:
                self._tails[present] = paper.subspace_tail(len(projector.rows), projector.degrees(present).total)
        return self._tails[present]
